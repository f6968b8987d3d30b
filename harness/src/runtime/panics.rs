//! Catching the closure's panics quietly.

use std::any::Any;
use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe, PanicHookInfo};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use polaris_core::{Fault, FaultKind, Place};

use super::context::{Context, try_call};
use super::locked;
use crate::operation::place;
use crate::settings::{Mode, Panics};

/// The payload with which an abandoned thread unwinds.
struct Abandoned;

std::thread_local! {
    static SPOILED: Cell<bool> = const { Cell::new(false) };
    static LEAKED: Cell<bool> = const { Cell::new(false) };
}

/// Whether our hook is thought to be in place.
static HOOKED: AtomicBool = AtomicBool::new(false);

/// Whether a coroutine was left in mid-panic on this OS thread. `std` then takes the thread to be
/// panicking for good, so no more of the user's code may run on it.
pub fn is_spoiled() -> bool {
    SPOILED.get()
}

pub(super) fn spoil() {
    SPOILED.set(true);
}

/// Whether a coroutine was leaked on this OS thread, which must then never end. The coroutine may
/// have lent one of its thread-locals to a thread of `std`, which can still be running.
pub fn has_leaked() -> bool {
    LEAKED.get()
}

pub(super) fn note_leak() {
    LEAKED.set(true);
}

/// Dropped with our hook, when something replaces that.
struct Tenancy;

impl Drop for Tenancy {
    fn drop(&mut self) {
        HOOKED.store(false, Ordering::Relaxed);
    }
}

/// Puts a hook before the process's own, unless it is still there. The process's own gets every
/// panic from outside an execution.
pub fn install_hook() {
    static INSTALLING: Mutex<()> = Mutex::new(());
    let _alone = locked(&INSTALLING);
    if HOOKED.swap(true, Ordering::Relaxed) {
        return;
    }
    let (outer, tenancy) = (panic::take_hook(), Tenancy);
    panic::set_hook(Box::new(move |info| {
        let _ = &tenancy;
        let mut is_silenced = 0usize;
        try_call(|context| is_silenced = context.note_panic(info).into());
        if is_silenced == 0 {
            outer(info);
        }
    }));
}

pub(super) fn fault(payload: &dyn Any, place: Option<Place>) -> Fault {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let text = text.or(payload.downcast_ref::<&str>().copied());
    let message = text.unwrap_or("a panic with no message").to_owned();
    Fault { kind: FaultKind::Assertion, message, place }
}

impl Context {
    /// Records a panic, and says whether it can go unprinted.
    fn note_panic(&self, info: &PanicHookInfo) -> bool {
        // A fault in the harness itself must be heard.
        let Ok(mut world) = self.shared.world.try_borrow_mut() else { return false };
        let (local, fault) =
            (&mut world.locals[self.index], fault(info.payload(), info.location().map(place)));
        local.doomed = std::mem::replace(&mut local.unwinding, true);
        #[cfg(unix)]
        if local.doomed {
            super::abort::intercept(&fault.message);
        }
        local.panic.get_or_insert_with(|| fault.clone());
        local.latest_panic = Some(fault);
        cfg!(unix) || !local.doomed
    }

    /// Fails the thread for a panic that nothing will catch.
    pub fn fail(&self, payload: &dyn Any) {
        let mut local = self.local();
        let (unplaced, latest) = (fault(payload, None), local.latest_panic.take());
        if latest.is_none() && !payload.is::<Abandoned>() {
            // Either the panic passed by every hook, or ours has been taken out.
            HOOKED.store(false, Ordering::Relaxed);
        }
        if self.settings().panics != Panics::All || local.panic.is_none() {
            local.panic = latest.filter(|at| at.message == unplaced.message).or(Some(unplaced));
        }
        local.failed = true;
    }

    /// Whether a lock that this thread leaves while it unwinds is to be poisoned. In an execution
    /// that has failed or is being ended, that would only make destructors panic.
    pub fn poisons(&self) -> bool {
        self.settings().panics != Panics::All
            && self.mode().contains(Mode::HOSTED)
            && !self.world().is_ending
    }
}

/// Whether the current thread is unwinding.
pub fn is_panicking() -> bool {
    let mut panicking = 0usize;
    crate::sight::unseen(|_| panicking = std::thread::panicking().into());
    panicking == 1
}

/// Runs a thread's work, and keeps any panic within the thread.
#[inline(always)]
pub(super) fn contain(work: impl FnOnce()) {
    if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(work)) {
        try_call(|context| context.fail(&*payload));
        // Its destructor could panic in turn.
        if let Err(again) = panic::catch_unwind(AssertUnwindSafe(|| drop(payload))) {
            std::mem::forget(again);
        }
    }
}

pub(super) fn abandon() -> ! {
    rethrow(Box::new(Abandoned))
}

/// Unwinds the current thread without calling the hook.
pub fn rethrow(payload: Box<dyn Any + Send>) -> ! {
    try_call(|context| context.local().unwinding = true);
    panic::resume_unwind(payload)
}
