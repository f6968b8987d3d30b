//! Reasons to stop without an answer, and the flag that asks every phase to do so.

use std::fmt;
use std::ops::{Deref, DerefMut};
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
pub struct Budget(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    exhausted: AtomicBool,
    reason: Mutex<Option<String>>,
    exiting: AtomicBool,
}

/// Something large, which is not worth freeing if the process is [about to exit](Budget::exit_soon).
pub struct Bulky<T: Default>(T, Budget);

impl<T: Default> Deref for Bulky<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: Default> DerefMut for Bulky<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T: Default> Drop for Bulky<T> {
    fn drop(&mut self) {
        if self.1.0.exiting.load(Ordering::Relaxed) {
            std::mem::forget(std::mem::take(&mut self.0));
        }
    }
}

impl Budget {
    /// Asks everything that polls this budget to stop. The first reason given is kept.
    pub fn exhaust(&self, reason: impl Into<String>) {
        let mut current = self.reason();
        current.get_or_insert_with(|| reason.into());
        self.0.exhausted.store(true, Ordering::Relaxed);
    }

    /// Lowers the flag, so that a last phase can salvage something from a search that was stopped.
    pub fn renew(&self) {
        let mut current = self.reason();
        *current = None;
        self.0.exhausted.store(false, Ordering::Relaxed);
    }

    /// Says that time is up for good. Freeing millions of states would take seconds more.
    pub fn exit_soon(&self) {
        self.0.exiting.store(true, Ordering::Relaxed);
    }

    /// Holds `value`, and frees it only if there is time.
    pub fn bulky<T: Default>(&self, value: T) -> Bulky<T> {
        Bulky(value, self.clone())
    }

    fn reason(&self) -> MutexGuard<'_, Option<String>> {
        self.0.reason.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fails with [`Halt::Limit`] once the budget is exhausted.
    #[inline]
    pub fn check(&self) -> Result<(), Halt> {
        if !self.0.exhausted.load(Ordering::Relaxed) {
            return Ok(());
        }
        self.reason().clone().map_or(Ok(()), |reason| Err(Halt::Limit(reason)))
    }
}
