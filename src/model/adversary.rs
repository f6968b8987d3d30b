//! Which adversary each check is worked out under.

use crate::cli::Adversaries;

/// Who decides which thread runs next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Adversary {
    #[default]
    Strong,
    Oblivious,
    Random,
}

impl Adversary {
    pub const ALL: [Adversary; 3] = [Adversary::Strong, Adversary::Oblivious, Adversary::Random];

    pub fn name(self) -> &'static str {
        ["strong", "oblivious", "random"][self as usize]
    }
}

/// One way in which a check is worked out.
#[derive(Clone, Copy, Default)]
pub struct Setting {
    pub adversary: Adversary,
    /// It only stands beside the check's own adversary, and cannot fail the model.
    pub for_comparison: bool,
}

impl Setting {
    /// What `--adversary` makes of a check's `own`.
    pub fn all(own: Adversary, flag: Option<Adversaries>) -> Vec<Setting> {
        let only = |adversary| vec![Setting { adversary, for_comparison: false }];
        match flag {
            None => only(own),
            Some(Adversaries::Strong) => only(Adversary::Strong),
            Some(Adversaries::Oblivious) => only(Adversary::Oblivious),
            Some(Adversaries::Random) => only(Adversary::Random),
            Some(Adversaries::All) => Adversary::ALL
                .map(|adversary| Setting { adversary, for_comparison: adversary != own })
                .into(),
        }
    }
}
