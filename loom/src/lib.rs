#![doc = include_str!("../README.md")]

pub mod alloc;
#[cfg(feature = "futures")]
pub mod future;
pub mod lazy_static;
pub mod model;
pub mod sync;
pub mod thread;

pub use model::{model, replay};
pub use polaris_harness::thread_local;

/// Cells whose uses are checked for data races.
pub mod cell {
    pub use polaris_harness::cell::{Cell, ConstPtr, MutPtr, UnsafeCell};
}

/// Stands in for [`std::hint`].
pub mod hint {
    /// Marks a spin loop, as [`yield_now`](crate::thread::yield_now) does.
    #[track_caller]
    pub fn spin_loop() {
        polaris_harness::hint::spin_loop();
    }

    /// Fails the model, where `std`'s would be undefined behaviour.
    ///
    /// # Safety
    /// None is needed. It is `unsafe` so that the same call compiles with `std`.
    #[allow(unsafe_code)]
    #[track_caller]
    pub unsafe fn unreachable_unchecked() -> ! {
        unreachable!("`unreachable_unchecked` is reached")
    }
}

/// The most threads that loom allows. Here a model may have up to 1,024.
pub const MAX_THREADS: usize = 5;

/// Under loom, resumes the exploration. Here it never stops, so this has nothing to do.
pub fn explore() {}

/// Under loom, explores only one schedule from here on. Here all are, which finds no fewer faults.
pub fn stop_exploring() {}

/// Under loom, gives up on the rest of this execution's schedules. Here they are all explored.
pub fn skip_branch() {}
