//! A failing schedule as one line of text.

use std::fmt;

use polaris_checker::Move;
use polaris_core::{FaultKind, ThreadId};

/// The steps to a fault, and the settings that decide what a step is.
pub struct Ticket {
    pub kind: FaultKind,
    pub max_steps: usize,
    pub spurious: u32,
    pub tracks_arcs: bool,
    pub picks: Vec<Move>,
}

impl fmt::Display for Ticket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pick = |pick: &Move| match (pick.thread.0, pick.choice, pick.outcome) {
            (thread, 0, 0) => thread.to_string(),
            (thread, choice, outcome) => format!("{thread}:{choice}:{outcome}"),
        };
        let picks: Vec<String> = self.picks.iter().map(pick).collect();
        let Self { kind, max_steps, spurious, tracks_arcs, .. } = self;
        write!(f, "{kind}/{max_steps}/{spurious}/{}/{}", u8::from(*tracks_arcs), picks.join(","))
    }
}

impl Ticket {
    pub fn parse(text: &str) -> Option<Self> {
        let fields: Vec<&str> = text.trim().split('/').collect();
        let [kind, max_steps, spurious, tracks_arcs @ ("0" | "1"), picks] = fields[..] else {
            return None;
        };
        let pick = |text: &str| {
            let numbers: Option<Vec<u32>> = text.split(':').map(|n| n.parse().ok()).collect();
            match numbers?[..] {
                [thread] => Some(Move { thread: ThreadId(thread), choice: 0, outcome: 0 }),
                [thread, choice, outcome] => {
                    Some(Move { thread: ThreadId(thread), choice, outcome })
                }
                _ => None,
            }
        };
        Some(Self {
            kind: FaultKind::named(kind)?,
            max_steps: max_steps.parse().ok().filter(|steps| *steps > 0)?,
            spurious: spurious.parse().ok()?,
            tracks_arcs: tracks_arcs == "1",
            picks: picks.split_terminator(',').map(pick).collect::<Option<_>>()?,
        })
    }
}
