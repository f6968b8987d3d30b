//! Faults and warnings, and the places in users' files that they point at.

use std::fmt;
use std::sync::Arc;

/// A position in a user's file.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Place {
    /// The file's name as the user gave it.
    pub file: Arc<str>,
    /// The line, from 1.
    pub line: u32,
    /// The column in characters, from 1.
    pub column: u32,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}

/// The ways in which a program can go wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum FaultKind {
    /// An assertion is false.
    Assertion,
    /// No rule of the language applies.
    Stuck,
    /// The main thread has not returned and no thread can step.
    Deadlock,
    /// Threads can step, but no continuation lets the main thread return.
    Livelock,
    /// An annotation is violated.
    Logic,
}

impl FaultKind {
    /// Every kind.
    pub const ALL: [FaultKind; 5] =
        [Self::Assertion, Self::Stuck, Self::Deadlock, Self::Livelock, Self::Logic];

    /// The name used in model files and reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Assertion => "assertion",
            Self::Stuck => "stuck",
            Self::Deadlock => "deadlock",
            Self::Livelock => "livelock",
            Self::Logic => "logic",
        }
    }

    /// The kind with the given [name](Self::name).
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }
}

impl fmt::Display for FaultKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// One thing gone wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    /// Its kind.
    pub kind: FaultKind,
    /// What happened, in the user's terms. May span several lines.
    pub message: String,
    /// Where, if one place is to blame.
    pub place: Option<Place>,
}

/// Something legal that is almost surely a mistake.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    /// The name of its kind in reports, such as `unused-annotation`.
    pub kind: &'static str,
    /// What is suspect, in the user's terms.
    pub message: String,
    /// Where, if one place is to blame.
    pub place: Option<Place>,
}
