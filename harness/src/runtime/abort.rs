//! Surviving a destructor that panics while its thread unwinds.
//!
//! Rust answers that by calling `abort`, which first raises `SIGABRT`, and POSIX lets the handler
//! of that signal never return. Ours pauses the coroutine for good. The panic hook would be too
//! early a place for that: `std` holds a lock around it, which the test runner needs in order to
//! exit.

// Signals can only be handled through `libc`.
#![allow(unsafe_code)]

use std::sync::OnceLock;

use super::context::Context;

/// What the process did on `SIGABRT` before.
static OUTER: OnceLock<libc::sigaction> = OnceLock::new();

/// Prepares for an abort by the current thread of an execution, which has panicked with `message`.
/// A process in which that never threatens keeps its own handler.
pub fn intercept(message: &str) {
    // SAFETY: all zeros are a valid `sigaction`, and the handler has the type that goes with no
    // flags. Without `SA_ONSTACK` it runs on the stack of the coroutine that it pauses.
    OUTER.get_or_init(|| unsafe {
        let [mut ours, mut outer]: [libc::sigaction; 2] = std::mem::zeroed();
        ours.sa_sigaction = on_abort as extern "C" fn(libc::c_int) as libc::sighandler_t;
        libc::sigaction(libc::SIGABRT, &ours, &mut outer);
        outer
    });
    if message == "panic in a destructor during cleanup" {
        fall_silent();
    }
}

/// Takes all files from this OS thread, which is about to be given up, so that `std` cannot
/// announce an abort that will not happen.
#[cfg(target_os = "linux")]
fn fall_silent() {
    // SAFETY: with this flag the thread first gets a table of its own, so no other thread loses a
    // file, and this one opens no more. A kernel without the call changes nothing.
    unsafe { libc::syscall(libc::SYS_close_range, 0, u32::MAX, libc::CLOSE_RANGE_UNSHARE) };
}

#[cfg(not(target_os = "linux"))]
fn fall_silent() {}

extern "C" fn on_abort(signal: libc::c_int) {
    Context::with_current(|context| {
        let is_doomed = |world: std::cell::Ref<super::World>| world.locals[context.index].doomed;
        if context.shared.world.try_borrow().is_ok_and(is_doomed) {
            context.pause(None);
        }
    });
    if let Some(outer) = OUTER.get() {
        // SAFETY: `outer` came from `sigaction`, and both calls are allowed in a handler.
        unsafe {
            libc::sigaction(signal, outer, std::ptr::null_mut());
            libc::raise(signal);
        }
    }
}
