//! What a thread asks of the scheduler, what it is told, and what it then reports.

use std::fmt;
use std::panic::Location;

use polaris_core::{Place, Rational};

use crate::names::Name;

/// A call in the user's code.
pub type Site = &'static Location<'static>;

pub fn place(site: &Location) -> Place {
    Place { file: site.file().into(), line: site.line(), column: site.column() }
}

/// Stands for an object's value. Equal tokens in one object mean equal values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Token {
    /// The value that the object was created with.
    #[default]
    Initial,
    Number(u64),
    /// Data that cannot be inspected. The state of the thread that wrote it determines it.
    Stamp(u32),
}

/// What may end a sleep on a condition variable, besides a notification.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alarm {
    Never,
    /// A spurious wake-up, which may also never come.
    Spurious,
    Timeout,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Start,
    Spawn,
    /// Many spin hints in a row.
    Idle,
    Join {
        scoped: bool,
    },
    /// Sees the value, and may replace it.
    Observe,
    /// Replaces the value without seeing it.
    Overwrite,
    /// As `Observe`, but may be told to fail if the value is the expected one, or if that is unknown.
    Attempt {
        expected: Option<Token>,
    },
    Acquire {
        shared: bool,
        blocking: bool,
    },
    Release {
        shared: bool,
        mutated: bool,
    },
    /// Joins the sleepers of a condition variable.
    Enlist,
    Sleep(Alarm),
    Notify {
        all: bool,
    },
    /// Adds a reference to an `Arc`.
    Retain,
    /// Gives up a reference, and sees whether it was the last.
    Relinquish,
    /// Sees the number of references. That is only meaningful if they were `tracked`.
    Count {
        tracked: bool,
    },
    Flip {
        numerator: u64,
        denominator: u64,
    },
    Uniform {
        first: i128,
        count: u32,
    },
    TrailingZeros {
        cap: u32,
    },
    Choose {
        count: u32,
    },
}

impl Kind {
    /// Whether a pick among its options is made by chance and not by the scheduler.
    pub fn is_draw(self) -> bool {
        matches!(self, Kind::Flip { .. } | Kind::Uniform { .. } | Kind::TrailingZeros { .. })
    }

    pub fn probability(self, pick: u32) -> Rational {
        let ratio = |above: u64, below: u64| Rational::from(above) / Rational::from(below);
        match self {
            Kind::Flip { numerator, denominator } => {
                ratio(if pick == 1 { numerator } else { denominator - numerator }, denominator)
            }
            Kind::Uniform { count, .. } => ratio(1, count.into()),
            Kind::TrailingZeros { cap } => ratio(1, 2).pow(cap.min(pick + 1).into()),
            _ => Rational::ONE,
        }
    }
}

/// The verb of the steps that destructors take on the harness's own behalf.
pub const DROP: &str = "drop";

/// The step that a thread waits to take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operation {
    pub kind: Kind,
    /// The object, with the name of its type.
    pub target: Option<(Name, &'static str)>,
    /// How many objects the thread has created. Loops that create some never repeat a state.
    pub created: u32,
    pub verb: &'static str,
    pub site: Site,
}

impl Operation {
    pub fn start(site: Site) -> Self {
        Self { kind: Kind::Start, target: None, created: 0, verb: "start", site }
    }

    pub fn object(&self) -> Option<Name> {
        self.target.map(|(name, _)| name)
    }

    /// Whether a trace can leave it out.
    pub fn is_quiet(&self) -> bool {
        matches!(self.kind, Kind::Start | Kind::Enlist | Kind::Retain) || self.verb == DROP
    }

    /// Whether it must complete even in a thread that is being abandoned.
    pub fn is_cleanup(&self) -> bool {
        self.is_quiet() || matches!(self.kind, Kind::Release { .. } | Kind::Join { scoped: true })
    }

    /// Roughly how long it takes to get to, in ordinary steps.
    pub fn weight(&self) -> usize {
        if self.kind == Kind::Idle { 256 } else { 1 }
    }
}

/// All that a step tells the thread that takes it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Observation {
    pub token: Token,
    /// An outcome, a choice, a count, or one of the constants below.
    pub number: u32,
}

impl Observation {
    /// A lock was not taken, or an attempt must fail.
    pub const REFUSED: u32 = 1;
    /// A sleep ended without a notification.
    pub const ALARMED: u32 = 1;
    /// A sleep goes on, and no spurious wake-up will end it.
    pub const SETTLED: u32 = 2;
}

/// A new value for an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Write {
    Token(Token),
    /// The [`Token::Stamp`] of the writer, which only the model knows.
    Stamp,
}

/// The value of an atomic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scalar {
    Signed(i64),
    Unsigned(u64),
    Bool(bool),
    Null,
    /// Its address is left out, because it differs from one execution to the next.
    Pointer,
}

impl fmt::Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Scalar::Signed(value) => value.fmt(f),
            Scalar::Unsigned(value) => value.fmt(f),
            Scalar::Bool(value) => value.fmt(f),
            Scalar::Null => f.write_str("null"),
            Scalar::Pointer => f.write_str("a pointer"),
        }
    }
}

/// What the thread did with its step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Report {
    pub write: Option<Write>,
    pub read: Option<Scalar>,
    pub wrote: Option<Scalar>,
}

impl Report {
    pub fn writing(write: Write) -> Self {
        Self { write: Some(write), ..Self::default() }
    }
}
