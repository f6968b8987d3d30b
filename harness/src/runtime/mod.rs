//! Running the closure for real: its threads are coroutines that pause before every operation.
//!
//! The code that runs on a thread's own stack is kept small. Whatever it needs of the execution it
//! asks for through [`call`], which leaves no trace on that stack.

#[cfg(unix)]
mod abort;
mod context;
mod data;
mod evidence;
mod execution;
mod host;
mod life;
mod object;
mod panics;
mod place;
mod pulse;
mod teardown;
mod world;

use std::any::Any;
use std::collections::BTreeSet;
use std::fmt::Debug;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use context::{Context, Stop, call, hint, may_be_spurious, perform, spend_spurious, try_call};
pub use data::Version;
pub use evidence::Evidence;
pub use execution::{Execution, Reading, Standing, Stepped};
pub use life::{Owned, Spawned, spawn};
pub use object::Object;
pub use panics::{has_leaked, install_hook, is_panicking, is_spoiled, rethrow};
pub use place::{Parcel, allocate, allocate_seen, deallocate, free_seen, is_seen};
pub use pulse::Pulse;
pub use world::{Journal, Mirror, OpenScope, Slot, World};

use crate::names::Names;
use crate::operation::Site;
use crate::settings::{Mode, Settings};
use crate::sight::{self, Extent};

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
pub struct Program {
    /// Runs the closure, and leaves its value in the [`World`].
    main: Box<dyn Fn() + Send + Sync>,
    /// Where the closure's captures are.
    captures: Extent,
    pub site: Site,
    pub settings: Settings,
    pub sees_heap: bool,
    pub pulse: Pulse,
    ledger: Mutex<Ledger>,
}

/// What the executions of one program keep between them.
#[derive(Default)]
pub struct Ledger {
    pub names: Names,
    /// The calls that asked for less than `SeqCst`, and did not get it.
    pub weak_orderings: BTreeSet<Site>,
    /// The threads that could not be brought to an end.
    pub leaked: usize,
    /// How many OS threads have been [spoiled](is_spoiled).
    pub spoiled: usize,
}

/// What the executions of one search have in common.
#[derive(Clone, Default)]
pub struct Regime {
    pub mode: Mode,
    /// The calls of `spawn` whose threads are interchangeable.
    pub groups: Vec<Site>,
    /// Marks the objects of an execution, so that those of another can be told.
    pub serial: u32,
}

impl Program {
    #[track_caller]
    pub fn new<T: Answer>(
        closure: impl Fn() -> T + Send + Sync + 'static,
        settings: Settings,
    ) -> Arc<Self> {
        let main: Box<dyn Fn() + Send + Sync> = Box::new(move || {
            let mut value = Some(closure());
            try_call(|context| context.world().answer = value.take().map(|v| Arc::new(v) as _));
        });
        let captures = sight::extent_of(&*main);
        Arc::new(Self {
            captures: captures.start..captures.end + 1,
            main,
            site: std::panic::Location::caller(),
            settings,
            sees_heap: sight::allocator_is_installed(),
            pulse: Pulse::default(),
            ledger: Mutex::default(),
        })
    }

    pub fn ledger(&self) -> MutexGuard<'_, Ledger> {
        locked(&self.ledger)
    }
}

/// Locks one of the harness's own mutexes, none of which is held across a step.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
