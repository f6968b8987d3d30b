//! Surviving a destructor that panics while its thread unwinds.
//!
//! Rust answers that by calling `abort`, which first raises `SIGABRT`, and POSIX lets the handler
//! of that signal never return. Ours pauses the coroutine for good. The panic hook would be too
//! early a place for that: `std` holds a lock around it, which the test runner needs in order to
//! exit.

// Signals can only be handled through `libc`.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::sync::OnceLock;

use super::context::Context;

/// What the process did on `SIGABRT` before.
static OUTER: OnceLock<libc::sigaction> = OnceLock::new();

thread_local! {
    static EXPECTED: Cell<bool> = const { Cell::new(false) };
}

/// Prepares for an abort by the current thread of an execution. A process in which that never
/// threatens keeps its own handler.
pub fn intercept() {
    EXPECTED.set(true);
    // SAFETY: all zeros are a valid `sigaction`, and the handler has the type that goes with no
    // flags. Without `SA_ONSTACK` it runs on the stack of the coroutine that it pauses.
    OUTER.get_or_init(|| unsafe {
        let [mut ours, mut outer]: [libc::sigaction; 2] = std::mem::zeroed();
        ours.sa_sigaction = on_abort as extern "C" fn(libc::c_int) as libc::sighandler_t;
        libc::sigaction(libc::SIGABRT, &ours, &mut outer);
        outer
    });
}

extern "C" fn on_abort(signal: libc::c_int) {
    if EXPECTED.get()
        && let Some(context) = Context::current()
    {
        context.pause(None);
    }
    if let Some(outer) = OUTER.get() {
        // SAFETY: `outer` came from `sigaction`, and both calls are allowed in a handler.
        unsafe {
            libc::sigaction(signal, outer, std::ptr::null_mut());
            libc::raise(signal);
        }
    }
}
