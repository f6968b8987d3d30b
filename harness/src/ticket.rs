//! A failing schedule as one line of text.

use std::fmt;

use polaris_checker::Move;
use polaris_core::{FaultKind, ThreadId};

use crate::model::{LEAK, RACE};
use crate::settings::{Memory, Mode, Panics, Settings};

const PANICS: [Panics; 3] = [Panics::All, Panics::Uncaught, Panics::Unjoined];

/// The steps to a fault, and the settings that decide what a step is.
///
/// It reads `kind/max_steps/spurious/mode/moves`. In the first format the mode is 0 or 1. Now it is
/// `mode.weak.stale_stores.panics.as_loom`.
pub struct Ticket {
    pub kind: FaultKind,
    pub settings: Settings,
    pub moves: Vec<Move>,
}

impl fmt::Display for Ticket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = |step: &Move| match (step.thread.0, step.choice, step.outcome) {
            (thread, 0, 0) => thread.to_string(),
            (thread, choice, outcome) => format!("{thread}:{choice}:{outcome}"),
        };
        let moves: Vec<String> = self.moves.iter().map(text).collect();
        let Settings { max_steps, spurious, memory, stale_stores, panics, as_loom, mode, .. } =
            &self.settings;
        let kind = match self.kind {
            RACE => "race",
            LEAK => "leak",
            kind => kind.name(),
        };
        write!(f, "{kind}/{max_steps}/{spurious}/")?;
        if mode.contains(Mode::FIRST_FORMAT) {
            write!(f, "{}", u8::from(mode.contains(Mode::COUNTED)))?;
        } else {
            let (weak, as_loom) = (u8::from(*memory == Memory::Weak), u8::from(*as_loom));
            write!(f, "{}.{weak}.{stale_stores}.{}.{as_loom}", mode.bits(), *panics as u8)?;
        }
        write!(f, "/{}", moves.join(","))
    }
}

fn numbers(text: &str, separator: char) -> Option<Vec<u32>> {
    text.split(separator).map(|number| number.parse().ok()).collect()
}

impl Ticket {
    pub fn parse(text: &str) -> Option<Self> {
        let fields: Vec<&str> = text.trim().split('/').collect();
        let [kind, max_steps, spurious, mode, moves] = fields[..] else { return None };
        let mut settings = match numbers(mode, '.')?[..] {
            [counted @ (0 | 1)] => Settings {
                mode: Mode::from_bits(counted)? | Mode::FIRST_FORMAT,
                ..Settings::default()
            },
            [mode, weak @ (0 | 1), stale_stores @ 1..=u32::MAX, panics, as_loom @ (0 | 1)] => {
                Settings {
                    mode: Mode::from_bits(mode)?,
                    memory: if weak == 1 { Memory::Weak } else { Memory::SequentiallyConsistent },
                    stale_stores: stale_stores as usize,
                    panics: *PANICS.get(panics as usize)?,
                    as_loom: as_loom == 1,
                    ..Settings::default()
                }
            }
            _ => return None,
        };
        settings.max_steps = max_steps.parse().ok().filter(|steps| *steps > 0)?;
        settings.spurious = spurious.parse().ok()?;
        let step = |text: &str| match numbers(text, ':')?[..] {
            [thread] => Some(Move { thread: ThreadId(thread), choice: 0, outcome: 0 }),
            [thread, choice, outcome] => Some(Move { thread: ThreadId(thread), choice, outcome }),
            _ => None,
        };
        let kind = match kind {
            "race" => RACE,
            "leak" => LEAK,
            kind => FaultKind::named(kind)?,
        };
        Some(Self {
            kind,
            settings,
            moves: moves.split_terminator(',').map(step).collect::<Option<_>>()?,
        })
    }
}
