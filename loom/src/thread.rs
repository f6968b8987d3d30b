//! Stands in for [`std::thread`].

pub use polaris_harness::thread::{
    AccessError, Builder, JoinHandle, LocalKey, Thread, ThreadId, current, panicking, park,
    yield_now,
};

/// Starts a thread that runs `f`. As under loom, neither `f` nor its value need be `Send`.
#[track_caller]
pub fn spawn<F, T>(f: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + 'static,
    T: 'static,
{
    polaris_harness::loom_support::spawn(f)
}
