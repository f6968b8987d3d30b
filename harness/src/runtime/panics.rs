//! Catching the closure's panics quietly.

use std::any::Any;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use polaris_core::{Fault, FaultKind, Place};

use super::context::Context;
use crate::operation::place;

/// The payload with which an abandoned thread unwinds.
struct Abandoned;

thread_local! {
    static SPOILED: Cell<bool> = const { Cell::new(false) };
}

/// Whether a coroutine was left in mid-panic on this OS thread. `std` then takes the thread to be
/// panicking for good, so no more of the user's code may run on it.
pub fn is_spoiled() -> bool {
    SPOILED.get()
}

pub(super) fn spoil() {
    SPOILED.set(true);
}

/// Puts a hook before the process's own, which still gets every panic from outside an execution.
pub(super) fn install_hook() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        let outer = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            let Some(context) = Context::current() else { return outer(info) };
            context.note_panic(info.payload(), info.location().map(place));
            if context.unwinding.replace(true) {
                #[cfg(unix)]
                super::abort::intercept();
                #[cfg(not(unix))]
                outer(info);
            }
        }));
    });
}

impl Context {
    pub(super) fn note_panic(&self, payload: &dyn Any, place: Option<Place>) {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied());
        let message = text.unwrap_or("a panic with no message").to_owned();
        self.panic.borrow_mut().get_or_insert(Fault { kind: FaultKind::Assertion, message, place });
    }
}

/// Runs a thread's work, and keeps any panic within the thread.
pub(super) fn contain<R>(work: impl FnOnce() -> R) -> Option<R> {
    let caught = panic::catch_unwind(AssertUnwindSafe(work));
    let context = Context::required();
    caught.map_err(|payload| context.note_panic(&*payload, None)).ok()
}

pub(super) fn abandon() -> ! {
    rethrow(Box::new(Abandoned))
}

/// Unwinds the current thread without calling the hook.
pub fn rethrow(payload: Box<dyn Any + Send>) -> ! {
    Context::required().unwinding.set(true);
    panic::resume_unwind(payload)
}
