//! The running thread's side of a step.

use std::cell::{Cell, RefCell};
use std::panic::Location;
use std::rc::Rc;
use std::sync::atomic::Ordering;

use corosensei::Yielder;
use polaris_core::Fault;

use super::{Object, Program, panics};
use crate::names::{Name, Origin};
use crate::operation::{Kind, Observation, Operation, Report, Site};

/// How many hints in a row make one [`Kind::Idle`] step.
const HINTS_PER_STEP: u32 = 1 << 16;

/// What a paused thread is resumed with. `None` tells it to unwind.
pub type Grant = Option<Observation>;
/// What a thread pauses with. `None` if it can never be resumed.
pub type Pause = Option<Operation>;

/// A thread that has been spawned and has no coroutine yet.
pub struct Newborn {
    pub name: Name,
    pub site: Site,
    pub work: Box<dyn FnOnce()>,
    pub telling: bool,
}

/// What the threads of one execution share.
pub struct Shared {
    pub program: Program,
    /// Different for every execution in the process.
    pub serial: u64,
    pub newborn: Cell<Option<Newborn>>,
}

/// One thread of one execution.
pub struct Context {
    pub name: Name,
    pub shared: Rc<Shared>,
    pub yielder: Cell<*const Yielder<Grant, Pause>>,
    pub report: Cell<Report>,
    /// Its first panic.
    pub panic: RefCell<Option<Fault>>,
    /// Whether it may be unwinding. `std` only knows that of the OS thread as a whole.
    pub unwinding: Cell<bool>,
    objects: Cell<u32>,
    children: Cell<u32>,
    hints: Cell<u32>,
    spurious: Cell<u32>,
}

thread_local! {
    static CURRENT: RefCell<Option<Rc<Context>>> = const { RefCell::new(None) };
}

impl Context {
    pub fn new(name: Name, shared: Rc<Shared>) -> Rc<Self> {
        Rc::new(Self {
            name,
            spurious: shared.program.spurious.into(),
            shared,
            yielder: Cell::new(std::ptr::null()),
            report: Cell::default(),
            panic: RefCell::default(),
            unwinding: Cell::default(),
            objects: Cell::default(),
            children: Cell::default(),
            hints: Cell::default(),
        })
    }

    /// Makes this the current thread for as long as `resume` runs its coroutine.
    pub fn enter<R>(self: &Rc<Self>, resume: impl FnOnce() -> R) -> R {
        CURRENT.set(Some(self.clone()));
        let paused = resume();
        CURRENT.set(None);
        paused
    }

    pub fn current() -> Option<Rc<Self>> {
        CURRENT.try_with(|current| current.borrow().clone()).ok().flatten()
    }

    #[track_caller]
    pub fn required() -> Rc<Self> {
        Self::current().expect(
            "polaris_harness's types work only inside `explore`, on threads started by its own \
             `thread` module",
        )
    }

    /// Gives control to the scheduler. This must be the current thread.
    pub fn pause(&self, pause: Pause) -> Grant {
        // SAFETY: a context is current only while its coroutine runs. The coroutine's first act is
        // to store its yielder here, and the yielder lives as long as the coroutine does.
        #[allow(unsafe_code)]
        let yielder = unsafe { &*self.yielder.get() };
        yielder.suspend(pause)
    }

    pub fn perform(
        &self,
        kind: Kind,
        target: Option<(Name, &'static str)>,
        verb: &'static str,
        site: Site,
    ) -> Observation {
        self.hints.set(0);
        let operation = Operation { kind, target, created: self.objects.get(), verb, site };
        self.pause(Some(operation)).unwrap_or_else(|| panics::abandon())
    }

    pub fn next_name(&self, is_thread: bool) -> Name {
        let count = if is_thread { &self.children } else { &self.objects };
        count.set(count.get() + 1);
        let origin = Origin { creator: self.name, is_thread, ordinal: count.get() };
        self.shared.program.ledger().names.name(origin)
    }
}

/// Whether the caller is a thread of some execution.
pub fn is_active() -> bool {
    Context::current().is_some()
}

/// Takes a step that concerns no object.
#[track_caller]
pub fn perform(kind: Kind, verb: &'static str) -> Observation {
    Context::required().perform(kind, None, verb, Location::caller())
}

/// Says what the thread did with the step that it has just been granted.
pub fn report(report: Report) {
    Context::required().report.set(report);
}

/// Starts a thread, and gives the object to join. For `telling`, see [`State`](super::State).
pub fn spawn(work: Box<dyn FnOnce()>, telling: bool, site: Site) -> Object {
    let parent = Context::required();
    let name = parent.next_name(true);
    let thread = Object::named(name, "thread", &parent);
    thread.perform_at(Kind::Spawn, "spawn", site);
    parent.shared.newborn.set(Some(Newborn { name, site, work, telling }));
    thread
}

/// Orders threads so that each comes after its parent and its elder siblings' descendants.
pub fn lineage(thread: &Object) -> Vec<u32> {
    Context::required().shared.program.ledger().names.lineage(thread.name())
}

/// A hint is no step, but a loop of nothing else must not keep the scheduler from running.
#[track_caller]
pub fn hint(verb: &'static str) {
    let context = Context::required();
    context.hints.set(context.hints.get() + 1);
    if context.hints.get() == HINTS_PER_STEP {
        perform(Kind::Idle, verb);
    }
}

#[track_caller]
pub fn note_ordering(ordering: Ordering) {
    if ordering != Ordering::SeqCst {
        Context::required().shared.program.ledger().weak_orderings.insert(Location::caller());
    }
}

/// Whether the thread may suffer another spurious failure or wake-up.
#[track_caller]
pub fn may_be_spurious() -> bool {
    Context::required().spurious.get() > 0
}

pub fn spend_spurious() {
    let context = Context::required();
    context.spurious.set(context.spurious.get() - 1);
}
