//! Reasons to stop without an answer, and the flag that asks every phase to do so.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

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
pub struct Budget(Arc<(AtomicBool, Mutex<Option<String>>)>);

impl Budget {
    /// Asks everything that polls this budget to stop. The first reason given is kept.
    pub fn exhaust(&self, reason: impl Into<String>) {
        let mut current = self.reason();
        current.get_or_insert_with(|| reason.into());
        self.0.0.store(true, Ordering::Relaxed);
    }

    /// Lowers the flag, so that a last phase can salvage something from a search that was stopped.
    pub fn renew(&self) {
        let mut current = self.reason();
        *current = None;
        self.0.0.store(false, Ordering::Relaxed);
    }

    fn reason(&self) -> MutexGuard<'_, Option<String>> {
        self.0.1.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fails with [`Halt::Limit`] once the budget is exhausted.
    #[inline]
    pub fn check(&self) -> Result<(), Halt> {
        if !self.0.0.load(Ordering::Relaxed) {
            return Ok(());
        }
        self.reason().clone().map_or(Ok(()), |reason| Err(Halt::Limit(reason)))
    }
}
