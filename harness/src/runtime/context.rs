//! The running thread's side of a step.

// A coroutine's yielder can only be reached through a pointer.
#![allow(unsafe_code)]

use std::cell::{Cell, RefCell, RefMut};
use std::panic::Location;
use std::rc::Rc;
use std::sync::Arc;

use corosensei::Yielder;

use super::world::{Local, World};
use super::{Program, Regime, panics};
use crate::names::{Name, Origin, Sort};
use crate::operation::{Kind, Operation, Site};
use crate::settings::{Mode, Settings};
use crate::sight;

/// How many hints in a row make one [`Kind::Idle`] step.
const HINTS_PER_STEP: u32 = 1 << 16;

/// What a step tells the thread, in the terms of one execution.
#[derive(Clone, Copy, Default)]
pub struct Grant {
    pub number: u32,
    /// The bits of an atomic, unless it has its initial value.
    pub value: Option<u64>,
    /// Whether a store would be the atomic's latest.
    pub is_latest: bool,
}

/// What a paused thread is resumed with. `None` tells it to unwind.
pub type Resumption = Option<Grant>;
/// What a thread pauses with. `None` if it can never be resumed.
pub type Pause = Option<Operation>;

/// What the threads of one execution share.
pub struct Shared {
    pub program: Arc<Program>,
    pub regime: Regime,
    pub world: RefCell<World>,
}

/// One thread of one execution.
pub struct Context {
    /// By order of birth.
    pub index: usize,
    /// As the model knows it.
    pub name: Name,
    pub shared: Rc<Shared>,
    pub yielder: Cell<*const Yielder<Resumption, Pause>>,
    /// The lowest address of its state, as of its latest call.
    pub floor: Cell<usize>,
}

/// Why a call does not return.
#[derive(Clone, Copy)]
#[repr(usize)]
pub enum Stop {
    Outside = 1,
    Abandoned,
    LeftOver,
}

std::thread_local! {
    static CURRENT: Cell<*const Context> = const { Cell::new(std::ptr::null()) };
}

/// Runs `work` out of sight for the current thread, and gives its result or a [`Stop`]'s number.
/// Both are whole words.
#[inline(always)]
fn cross(work: impl FnOnce(&Context) -> Result<u64, Stop>) -> (u64, usize) {
    let mut result = (0, 0);
    sight::unseen(|floor| {
        let outcome = Context::with_current(|context| {
            context.floor.set(floor);
            work(context)
        });
        result = match outcome.unwrap_or(Err(Stop::Outside)) {
            Ok(value) => (value, 0),
            Err(stop) => (0, stop as usize),
        };
    });
    result
}

/// Runs `work` for the current thread, and leaves no trace of it on that thread's stack. `work`
/// must not panic, nor run or drop anything of the user's.
///
/// # Panics
/// If `work` says so, or outside an execution.
#[inline(always)]
#[track_caller]
pub fn call(work: impl FnOnce(&Context) -> Result<u64, Stop>) -> u64 {
    match cross(work) {
        (value, 0) => value,
        (_, stop) => raise(stop),
    }
}

/// As [`call`], for work that is skipped outside an execution. Says whether it was done.
#[inline(always)]
pub fn try_call(work: impl FnOnce(&Context)) -> bool {
    let work = |context: &Context| {
        work(context);
        Ok(0)
    };
    cross(work).1 == 0
}

#[cold]
#[track_caller]
fn raise(stop: usize) -> ! {
    if stop == Stop::Abandoned as usize {
        panics::abandon();
    } else if stop == Stop::LeftOver as usize {
        panic!(
            "this object has been freed, or is left over from another execution. One that must \
             outlive the closure belongs in a `sync::Global`"
        );
    }
    panic!(
        "polaris_harness's types work only inside `explore`, on threads started by its own \
         `thread` module"
    );
}

impl Context {
    /// Makes this the current thread for as long as `resume` runs its coroutine.
    pub fn enter<R>(&self, resume: impl FnOnce() -> R) -> R {
        CURRENT.set(self);
        let paused = resume();
        sight::watch(false);
        CURRENT.set(std::ptr::null());
        paused
    }

    pub fn with_current<R>(work: impl FnOnce(&Self) -> R) -> Option<R> {
        // SAFETY: a context is current only while `enter` borrows it. A caller that pauses is
        // resumed within another `enter` of the same context, which its coroutine keeps alive.
        unsafe { CURRENT.get().as_ref() }.map(work)
    }

    pub fn world(&self) -> RefMut<'_, World> {
        self.shared.world.borrow_mut()
    }

    pub fn local(&self) -> RefMut<'_, Local> {
        RefMut::map(self.world(), |world| &mut world.locals[self.index])
    }

    pub fn settings(&self) -> &Settings {
        &self.shared.program.settings
    }

    pub fn mode(&self) -> Mode {
        self.shared.regime.mode
    }

    /// Asks for some machinery to be turned on.
    pub fn need(&self, mode: Mode) {
        self.world().journal.needs |= mode;
    }

    /// Notes that the thread does something by which it could be told from the rest of its group.
    pub fn stand_out(&self) {
        if self.local().own != self.name {
            self.need(Mode::NAMED);
        }
    }

    /// Gives control to the scheduler. This must be the current thread, within a [`call`].
    pub fn pause(&self, pause: Pause) -> Resumption {
        self.world().stacks[self.index].live.start = self.floor.get();
        // SAFETY: a context is current only while its coroutine runs. The coroutine's first act is
        // to store its yielder here, and the yielder lives as long as the coroutine does.
        let yielder = unsafe { &*self.yielder.get() };
        yielder.suspend(pause)
    }

    /// Waits until the scheduler grants a step.
    pub fn perform(
        &self,
        kind: Kind,
        target: Option<(Name, &'static str)>,
        verb: &'static str,
        site: Site,
    ) -> Result<Grant, Stop> {
        let (created, is_joining) = {
            let tally = &mut self.local().tally;
            if !matches!(kind, Kind::Yield | Kind::Idle) {
                tally.hints = 0;
            }
            (tally.objects, tally.is_joining())
        };
        if is_joining && !matches!(kind, Kind::Join { .. }) {
            self.need(Mode::NAMED);
        }
        self.pause(Some(Operation { kind, target, created, verb, site })).ok_or(Stop::Abandoned)
    }

    pub fn name_for(&self, creator: Name, sort: Sort, ordinal: u32, site: Site) -> Name {
        self.shared.program.ledger().names.name(Origin { creator, sort, ordinal }, site)
    }

    /// Whether the thread may suffer another spurious failure or wake-up.
    pub fn may_be_spurious(&self) -> bool {
        self.local().tally.spurious < self.settings().spurious
    }
}

/// Takes a step that concerns no object, and gives its number.
#[inline(always)]
#[track_caller]
pub fn perform(verb: &'static str, kind: impl FnOnce() -> Kind) -> u32 {
    let site = Location::caller();
    call(|context| Ok(context.perform(kind(), None, verb, site)?.number.into())) as u32
}

/// The first `steps` hints in a row are steps, at which other threads may run. The rest are not,
/// but a loop of nothing else must not keep the scheduler from running.
#[track_caller]
pub fn hint(verb: &'static str, steps: u32) {
    let site = Location::caller();
    call(|context| {
        let steps = if context.mode().contains(Mode::FIRST_FORMAT) { 0 } else { steps };
        let before = context.local().tally.hints;
        let is_idle = before + 1 == HINTS_PER_STEP;
        context.local().tally.hints = if is_idle { steps } else { before + 1 };
        if is_idle || before < steps {
            context.perform(if is_idle { Kind::Idle } else { Kind::Yield }, None, verb, site)?;
        }
        Ok(0)
    });
}

/// Whether the thread may suffer another spurious failure or wake-up.
#[track_caller]
pub fn may_be_spurious() -> bool {
    call(|context| Ok(context.may_be_spurious().into())) == 1
}

pub fn spend_spurious() {
    try_call(|context| context.local().tally.spurious += 1);
}
