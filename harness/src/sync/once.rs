//! Work that is done once, by whichever thread comes first.

use std::panic::Location;

use crate::operation::{Kind, Site};
use crate::rule::{Handoff, Rule, RuleRef, Ruling};
use crate::runtime::{self, Object};

// The states, which are also the answers.
const FRESH: u64 = 0;
const RUNNING: u64 = 1;
const DONE: u64 = 2;
const POISONED: u64 = 3;

fn look(state: u64) -> Ruling {
    let (handoff, says) =
        if state == DONE { (Handoff::Acquire, "is done") } else { (Handoff::None, "is not done") };
    Ruling::to(state, handoff).answer(state as u32, says)
}

static LOOK: Rule = Rule::new(|state, _| Some(look(state)));
static WAIT: Rule = Rule::new(|state, _| (state == DONE).then(|| look(state)));
static BEGIN: Rule = Rule::new(|state, _| match state {
    FRESH => Some(Ruling::to(RUNNING, Handoff::Acquire).answer(FRESH as u32, "comes first")),
    RUNNING => None,
    _ => Some(look(state)),
});
static END: Rule = Rule::quiet(|_, state| Some(Ruling::to(state, Handoff::Release)));

/// The right to do the work. If it is dropped, the work has failed.
pub(super) struct Attempt<'a> {
    object: &'a Object,
    /// The state that failure leaves.
    on_failure: u64,
    site: Site,
}

impl<'a> Attempt<'a> {
    /// Waits until nobody is at work, and gives the right to do it unless it has been done.
    #[track_caller]
    pub fn begin(object: &'a Object, verb: &'static str, poisons: bool) -> Option<Self> {
        let state = u64::from(object.follow(verb, &BEGIN, 0));
        assert!(state != POISONED, "the closure of this `Once` has panicked before");
        let (on_failure, site) = (if poisons { POISONED } else { FRESH }, Location::caller());
        (state == FRESH).then(|| Self { object, on_failure, site })
    }

    /// Ends the work, whose result is `data`.
    pub fn finish<T: ?Sized>(self, data: &T) {
        let Self { object, site, .. } = *std::mem::ManuallyDrop::new(self);
        runtime::call(|context| {
            context.step(object, Kind::Rule(RuleRef(&END), DONE), "finish", site)?;
            context.publish(object, data, |evidence| evidence);
            Ok(0)
        });
    }
}

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        self.object.clean_up(|context| {
            let state = if context.poisons() { self.on_failure } else { FRESH };
            context
                .step(self.object, Kind::Rule(RuleRef(&END), state), "fail", self.site)
                .map(|_| 0)
        });
    }
}

/// Stands in for [`std::sync::Once`].
pub struct Once(Object);

impl Once {
    /// Work that has not been done.
    #[track_caller]
    pub fn new() -> Self {
        Self(Object::new("Once"))
    }

    /// Runs `f` if this is the first call, and otherwise waits until that one has finished.
    ///
    /// # Panics
    /// If that one has panicked.
    #[track_caller]
    pub fn call_once(&self, f: impl FnOnce()) {
        if let Some(attempt) = Attempt::begin(&self.0, "call_once", true) {
            f();
            attempt.finish(&());
        }
    }

    /// Whether some call has finished.
    #[track_caller]
    pub fn is_completed(&self) -> bool {
        u64::from(self.0.follow("is_completed", &LOOK, 0)) == DONE
    }

    /// Waits until some call has finished.
    #[track_caller]
    pub fn wait(&self) {
        self.0.follow("wait", &WAIT, 0);
    }
}

/// Stands in for [`std::sync::OnceLock`].
pub struct OnceLock<T> {
    object: Object,
    /// Set only by the thread whose attempt it is, so it never waits.
    value: std::sync::OnceLock<T>,
}

impl<T> OnceLock<T> {
    /// An empty cell.
    #[track_caller]
    pub fn new() -> Self {
        Self { object: Object::new("OnceLock"), value: std::sync::OnceLock::new() }
    }

    /// The value, if it has been set.
    #[track_caller]
    pub fn get(&self) -> Option<&T> {
        if u64::from(self.object.follow("get", &LOOK, 0)) == DONE { self.value.get() } else { None }
    }

    /// The value, if it has been set.
    #[track_caller]
    pub fn get_mut(&mut self) -> Option<&mut T> {
        self.get()?;
        self.value.get_mut()
    }

    /// Waits until the value has been set.
    #[track_caller]
    pub fn wait(&self) -> &T {
        self.object.follow("wait", &WAIT, 0);
        self.value.get().expect("it is done only once it is set")
    }

    /// The value, which `f` makes unless another call has.
    #[track_caller]
    pub fn get_or_init(&self, f: impl FnOnce() -> T) -> &T {
        if let Some(attempt) = Attempt::begin(&self.object, "get_or_init", false) {
            let value = f();
            attempt.finish(self.value.get_or_init(|| value));
        }
        self.value.get().expect("it is done only once it is set")
    }

    /// Sets the value, or gives it back if there is one.
    #[track_caller]
    pub fn set(&self, value: T) -> Result<(), T> {
        let mut value = Some(value);
        self.get_or_init(|| value.take().expect("it is called once"));
        value.map_or(Ok(()), Err)
    }

    /// The value, if it has been set.
    #[track_caller]
    pub fn into_inner(self) -> Option<T> {
        self.get()?;
        self.value.into_inner()
    }

    /// Takes the value, if it has been set, and leaves the cell empty.
    #[track_caller]
    pub fn take(&mut self) -> Option<T> {
        std::mem::take(self).into_inner()
    }
}

impl Default for Once {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Default for OnceLock<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

opaque_debug!(Once, []);
opaque_debug!(OnceLock<T>, [T]);
