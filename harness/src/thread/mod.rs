//! Stands in for [`std::thread`].
//!
//! A panic in any thread fails the exploration, so `join` returns an error only with
//! [`Builder::catch_panics`](crate::Builder::catch_panics).

mod handle;
mod identity;
mod local;
mod scope;

use std::any::TypeId;
use std::io;
use std::panic::Location;
pub use std::thread::Result;
use std::time::Duration;

pub use handle::JoinHandle;
pub(crate) use identity::Signal;
pub use identity::{Thread, ThreadId, current, park, park_timeout};
pub use local::{AccessError, LocalKey};
pub use scope::{Scope, ScopedJoinHandle, scope};

use crate::runtime::{self, Spawned};

/// How many calls of `yield_now` in a row are steps.
const YIELDS: u32 = 4;

/// The settings of a new thread.
#[derive(Debug, Default)]
#[must_use]
pub struct Builder {
    /// The number of its name, or 0. All fields are whole words.
    label: usize,
    stack_bytes: usize,
}

impl Builder {
    /// A thread with no name, and a stack of 2 MiB.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the thread.
    pub fn name(self, name: String) -> Self {
        Self { label: identity::label(&name), ..self }
    }

    /// Gives the thread a stack of at least so many bytes.
    pub fn stack_size(self, size: usize) -> Self {
        Self { stack_bytes: size, ..self }
    }

    #[track_caller]
    fn plan(self) -> Spawned {
        let (site, label) = (Location::caller(), self.label as u32);
        Spawned { site, stack_bytes: self.stack_bytes, has_value: false, label, scope: None }
    }

    /// Starts the thread. That never fails.
    #[track_caller]
    pub fn spawn<F, T>(self, f: F) -> io::Result<JoinHandle<T>>
    where
        F: FnOnce() -> T + Send + 'static,
        T: Send + 'static,
    {
        Ok(self.spawn_local(f))
    }

    /// Starts the thread, whatever it holds. Only one thread of an execution runs at a time.
    #[track_caller]
    pub(crate) fn spawn_local<T: 'static>(self, f: impl FnOnce() -> T + 'static) -> JoinHandle<T> {
        // SAFETY: it borrows nothing.
        #[allow(unsafe_code)]
        unsafe {
            JoinHandle::launch(f, self.plan(), Some(TypeId::of::<T>))
        }
    }
}

/// Starts a thread that runs `f`.
#[track_caller]
pub fn spawn<F, T>(f: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    Builder::new().spawn_local(f)
}

/// Offers to let other threads run, as they may at any other step.
#[track_caller]
pub fn yield_now() {
    runtime::hint("yield_now", YIELDS);
}

/// Returns at once. The scheduler may hold any thread back for any time, so that is all that a
/// sleep can promise.
#[track_caller]
pub fn sleep(_duration: Duration) {
    runtime::hint("sleep", YIELDS);
}

/// Whether the current thread is unwinding.
pub fn panicking() -> bool {
    runtime::is_panicking()
}
