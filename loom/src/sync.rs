//! Stands in for [`std::sync`].

use polaris_harness::loom_support::Signal;
pub use polaris_harness::sync::{
    Arc, Barrier, Condvar, LockResult, Mutex, MutexGuard, RwLock, RwLockReadGuard,
    RwLockWriteGuard, TryLockResult, WaitTimeoutResult,
};

/// Stands in for [`std::sync::atomic`].
pub mod atomic {
    pub use polaris_harness::sync::atomic::{
        AtomicBool, AtomicI8, AtomicI16, AtomicI32, AtomicI64, AtomicIsize, AtomicPtr, AtomicU8,
        AtomicU16, AtomicU32, AtomicU64, AtomicUsize, Ordering, fence,
    };

    /// The same as [`hint::spin_loop`](crate::hint::spin_loop).
    #[track_caller]
    pub fn spin_loop_hint() {
        crate::hint::spin_loop();
    }
}

/// Stands in for [`std::sync::mpsc`].
pub mod mpsc {
    pub use polaris_harness::sync::mpsc::{Receiver, Sender, channel};
}

/// Parking without a thread's handle. A notification that comes first is kept for the next wait, and
/// happens before that returns.
#[derive(Debug)]
pub struct Notify(Signal);

impl Notify {
    /// One with no notification.
    #[track_caller]
    pub fn new() -> Notify {
        Self(Signal::new("Notify"))
    }

    /// Ends the present or the next wait.
    #[track_caller]
    pub fn notify(&self) {
        self.0.give("notify");
    }

    /// Waits for a notification.
    #[track_caller]
    pub fn wait(&self) {
        self.0.take("wait");
    }
}

impl Default for Notify {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}
