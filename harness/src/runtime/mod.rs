//! Running the closure for real: its threads are coroutines that pause before every operation.

#[cfg(unix)]
mod abort;
mod context;
mod execution;
mod object;
mod panics;
mod teardown;

use std::any::Any;
use std::collections::BTreeSet;
use std::fmt::Debug;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use context::{
    hint, is_active, lineage, may_be_spurious, note_ordering, perform, report, spawn,
    spend_spurious,
};
pub use execution::{Execution, State, Stepped};
pub use object::{Object, Version};
pub use panics::{is_spoiled, rethrow};

use crate::names::Names;
use crate::operation::Site;

/// What the closure returns.
pub trait Answer: Any + Debug + Send + Sync {
    fn equals(&self, other: &dyn Answer) -> bool;
}

impl<T: Any + Debug + PartialEq + Send + Sync> Answer for T {
    fn equals(&self, other: &dyn Answer) -> bool {
        // A value that differs from itself, such as NaN, can only be compared as text.
        let alike = |other: &T| self == other || format!("{self:?}") == format!("{other:?}");
        (other as &dyn Any).downcast_ref().is_some_and(alike)
    }
}

/// A closure under test, and how to run it.
#[derive(Clone)]
pub struct Program {
    pub closure: Arc<dyn Fn() -> Arc<dyn Answer> + Send + Sync>,
    pub site: Site,
    /// How many spurious failures and wake-ups each thread may suffer.
    pub spurious: u32,
    /// Whether the references of every `Arc` are counted in steps.
    pub tracks_arcs: bool,
    ledger: Arc<Mutex<Ledger>>,
}

/// What the executions of one program keep between them.
#[derive(Default)]
pub struct Ledger {
    pub names: Names,
    /// The calls that asked for less than `SeqCst`.
    pub weak_orderings: BTreeSet<Site>,
    /// The threads that could not be brought to an end.
    pub leaked: usize,
    /// How many OS threads have been [spoiled](is_spoiled).
    pub spoiled: usize,
}

impl Program {
    #[track_caller]
    pub fn new<T: Answer>(closure: impl Fn() -> T + Send + Sync + 'static, spurious: u32) -> Self {
        Self {
            closure: Arc::new(move || Arc::new(closure())),
            site: std::panic::Location::caller(),
            spurious,
            tracks_arcs: false,
            ledger: Arc::default(),
        }
    }

    pub fn ledger(&self) -> MutexGuard<'_, Ledger> {
        locked(&self.ledger)
    }
}

/// Locks one of the harness's own mutexes, none of which is held across a step.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
