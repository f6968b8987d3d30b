//! Reasons to stop without an answer, and the flag that asks every phase to do so.

use std::fmt;
use std::sync::{Arc, OnceLock};

use crate::Place;

/// Why a computation ended without an answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Halt {
    /// A limit was reached. The verdict is `unknown`.
    Limit(String),
    /// The input is wrong in a way that only running it shows.
    Invalid(String, Option<Place>),
    /// The system has refined its own abstraction, so everything computed so far is void.
    Restart,
}

impl fmt::Display for Halt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Halt::Limit(reason) | Halt::Invalid(reason, None) => f.write_str(reason),
            Halt::Invalid(reason, Some(place)) => write!(f, "{place}: {reason}"),
            Halt::Restart => f.write_str("the classes of a random draw had to be refined"),
        }
    }
}

impl std::error::Error for Halt {}

/// A shared stop flag. Whoever watches the clock or the memory raises it; long loops poll it.
#[derive(Clone, Debug, Default)]
pub struct Budget(Arc<OnceLock<String>>);

impl Budget {
    /// Asks everything that polls this budget to stop. The first reason given is kept.
    pub fn exhaust(&self, reason: impl Into<String>) {
        self.0.get_or_init(|| reason.into());
    }

    /// Fails with [`Halt::Limit`] once the budget is exhausted.
    #[inline]
    pub fn check(&self) -> Result<(), Halt> {
        match self.0.get() {
            None => Ok(()),
            Some(reason) => Err(Halt::Limit(reason.clone())),
        }
    }
}
