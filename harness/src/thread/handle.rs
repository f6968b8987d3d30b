//! Handing a thread's value to whoever joins it.

// The value travels as bytes.
#![allow(unsafe_code)]

use std::any::TypeId;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::panic::{self, AssertUnwindSafe, Location};

use super::{Result, Thread};
use crate::names::Name;
use crate::operation::{DROP, Kind, Site};
use crate::rule::{Handoff, Rule, Ruling};
use crate::runtime::{self, Context, Object, Parcel, Slot, Spawned};
use crate::settings::{Mode, Panics};
use crate::sight;

/// Whichever of a thread and its handle comes last drops an unclaimed value, and sees it.
static ARRIVE: Rule = Rule::cleanup(|arrived, _| {
    Some(Ruling::to(arrived + 1, Handoff::Both).answer(arrived as u32, ""))
});

/// The object on which a thread and its handle race, if dropping the value runs any code.
#[derive(Clone, Copy)]
struct Mailbox {
    race: Option<Object>,
    site: Site,
}

impl Mailbox {
    fn arrive(&self) {
        self.race.as_ref().and_then(|race| race.follow_last(DROP, &ARRIVE, self.site));
    }

    fn deliver<T>(self, result: Result<T>) {
        self.arrive();
        let mut is_kept = 0usize;
        runtime::try_call(|context| {
            let value = result.as_ref().map_or_else(sight::extent_of, sight::extent_of);
            let own = context.local().own;
            // SAFETY: the result is borrowed.
            unsafe { sight::copy_words(value, &mut context.local().result) };
            context.local().result.push(result.is_ok().into());
            if let Some(race) = &self.race {
                context.publish(race, &result, |evidence| evidence);
            }
            let slots = &mut context.world().slots;
            if let Some(slot) = slots.iter_mut().rfind(|slot| slot.thread == own && !slot.detached)
            {
                (slot.value, is_kept) = (Some(Parcel::pack(&result)), 1);
            }
        });
        if is_kept == 1 { std::mem::forget(result) } else { discard(result) }
    }
}

/// Drops a value that nobody claims. A panic that nobody hears of is a failure.
fn discard<T>(result: Result<T>) {
    if let Err(payload) = &result {
        runtime::try_call(|context| context.fail(&**payload));
    }
}

/// The right to wait for a thread and take its value. Dropping it detaches the thread.
pub struct JoinHandle<T> {
    claim: Claim,
    value: PhantomData<std::sync::Mutex<T>>,
}

/// A handle without its type, so that dropping it asks nothing of that type's lifetimes.
struct Claim {
    /// As the model knows the thread, which may be as one of a group.
    object: Object,
    thread: Thread,
    mailbox: Mailbox,
    /// Absent for a scoped thread.
    kind: Option<fn() -> TypeId>,
    /// Drops the value if it is there.
    detach: fn(&Claim),
}

impl Claim {
    /// Takes the thread's value if it is there, and lets it drop any later one itself.
    ///
    /// # Safety
    /// `T` must be the type that the thread was launched with.
    unsafe fn take<T>(&self) -> Option<Result<T>> {
        let mut result = MaybeUninit::zeroed();
        let is_taken = self.object.clean_up(|context| {
            let key = (self.thread.name_in_model(), self.kind.map(|kind| kind()));
            let slots = &mut context.world().slots;
            let Some(slot) = slots.iter_mut().rfind(|slot| (slot.thread, slot.kind) == key) else {
                return Ok(0);
            };
            slot.detached = true;
            Ok(slot.value.take().map_or(0, |parcel| parcel.unpack(&mut result)))
        });
        // SAFETY: the slot is of this type, and the thread forgot what it packed.
        (is_taken == Some(1)).then(|| unsafe { result.assume_init() })
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.mailbox.arrive();
        (self.detach)(self);
    }
}

impl<T> JoinHandle<T> {
    /// Starts a thread that runs `f`.
    ///
    /// # Safety
    /// What `f` borrows must outlive the thread, or be leaked with it. If there is a `kind`, it
    /// must give the identity of `T`, and otherwise the handle must not outlive the execution.
    #[track_caller]
    pub(super) unsafe fn launch(
        f: impl FnOnce() -> T,
        mut plan: Spawned,
        kind: Option<fn() -> TypeId>,
    ) -> Self {
        let is_lenient =
            |context: &Context| Ok((context.settings().panics == Panics::Unjoined).into());
        let delivers_panics = runtime::call(is_lenient);
        let can_race = std::mem::needs_drop::<T>() || delivers_panics == 1;
        plan.has_value = size_of::<T>() > 0 || can_race;
        // SAFETY: all zeros are `None` or a start for `Some`, and leave no stale bytes in either.
        let mut race: Option<Object> = unsafe { std::mem::zeroed() };
        if can_race {
            race = Some(Object::new("JoinHandle"));
        }
        let mailbox = Mailbox { race, site: plan.site };
        let work = move || match runtime::call(is_lenient) {
            1 => mailbox.deliver(panic::catch_unwind(AssertUnwindSafe(f))),
            _ => mailbox.deliver(Ok(f())),
        };
        let mut own = 0u64;
        let note = |context: &Context, thread: Name| {
            let kind = kind.map(|kind| kind());
            context.world().slots.push(Slot { thread, kind, value: None, detached: false });
            own = thread.0.into();
        };
        // SAFETY: the caller's promise.
        let object = unsafe { runtime::spawn(work, plan, note) };
        // SAFETY: `T` is the type that the thread is launched with.
        let detach = |claim: &Claim| unsafe { claim.take::<T>() }.map_or((), discard);
        let thread = Thread::of(Name(own as u32), plan.label);
        Self { claim: Claim { object, thread, mailbox, kind, detach }, value: PhantomData }
    }

    /// Whether the model knows the thread only as one of a group.
    fn is_grouped(&self) -> bool {
        self.claim.object.name() != self.claim.thread.name_in_model()
    }

    /// Waits for the thread to finish, and gives its value.
    #[track_caller]
    pub fn join(mut self) -> Result<T> {
        let (site, object) = (Location::caller(), &self.claim.object);
        runtime::call(|context| {
            if self.is_grouped() && self.claim.kind.is_none() {
                context.need(Mode::NAMED);
            }
            context.step(object, Kind::Join { scoped: false }, "join", site)?;
            if self.is_grouped() {
                context.join_one_of(object.name());
            }
            Ok(0)
        });
        // SAFETY: `T` is the type that the thread was launched with.
        let result = unsafe { self.claim.take() };
        self.claim.mailbox.race = None;
        result.unwrap_or_else(|| Err(Box::new("the thread panicked")))
    }

    /// The thread.
    pub fn thread(&self) -> &Thread {
        runtime::try_call(|context| context.need(Mode::NAMED));
        &self.claim.thread
    }

    /// Whether the thread has finished.
    #[track_caller]
    pub fn is_finished(&self) -> bool {
        static HAS_ENDED: Rule = Rule::new(|state, _| {
            Some(Ruling::to(state, Handoff::None).answer((state as u32 == 0).into(), ""))
        });
        self.thread();
        self.claim.object.follow("is_finished", &HAS_ENDED, 0) == 1
    }
}

opaque_debug!(JoinHandle<T>, [T]);
