//! What `Mutex` and `RwLock` have in common.
//!
//! Each keeps its data in the lock of the same name from `std`, which it takes only once the
//! scheduler has granted it, and so never waits for.

use std::panic::Location;
use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};

use crate::operation::{Kind, Site};
use crate::rule::{Handoff, Rule, RuleRef, Ruling};
use crate::runtime::{self, Object};
use crate::settings::Mode;

// The state of a lock.
const READERS: u64 = WRITER - 1;
const WRITER: u64 = 1 << 24;
const POISON: u64 = 1 << 25;
const WAITING_WRITER: u64 = 1 << 32;

// The answers of its rules.
const REFUSED: u32 = 1;
const POISONED: u32 = 2;

/// Takes the lock, if that is free for a reader or a writer, by adding `share` to its state.
fn take(state: u64, share: u64) -> Option<Ruling> {
    let obstacles = if share == WRITER { WRITER | READERS } else { WRITER };
    let ruling = Ruling::to(state + share, Handoff::Acquire);
    let ruling = if state & POISON == 0 { ruling } else { ruling.answer(POISONED, "is poisoned") };
    (state & obstacles == 0).then_some(ruling)
}

static TAKE: Rule = Rule::new(take);
static TRY: Rule = Rule::new(|state, share| {
    take(state, share).or(Some(Ruling::to(state, Handoff::None).answer(REFUSED, "would block")))
});
/// A reader that passes a waiting writer is as one that came before it, so none needs to.
static READ: Rule = Rule::new(|state, share| take(state, share).filter(|_| state < WAITING_WRITER));
static WRITE: Rule = Rule::new(|state, share| {
    let waits = Ruling::to(state + WAITING_WRITER, Handoff::None);
    take(state, share).or((state & READERS > 0).then(|| waits.answer(REFUSED, "waits for readers")))
});
static WRITE_AT_LAST: Rule = Rule::new(|state, share| take(state - WAITING_WRITER, share));
/// Its argument is the share to give back, and the poison to leave.
static RELEASE: Rule = Rule::cleanup(|state, leaving| {
    Some(Ruling::to((state - (leaving & !POISON)) | leaving & POISON, Handoff::Release))
});
pub static IS_POISONED: Rule = Rule::new(|state, _| {
    Some(Ruling::to(state, Handoff::None).answer((state & POISON != 0).into(), ""))
});
pub static CLEAR_POISON: Rule =
    Rule::new(|state, _| Some(Ruling::to(state & !POISON, Handoff::None)));

/// How a lock is asked for.
#[derive(Clone, Copy, PartialEq)]
pub enum Claim {
    Lock,
    Read,
    Write,
    TryRead,
    TryWrite,
}

/// A lock's guard from `std`, and the scheduler's leave to have it.
pub struct Hold<G> {
    // Dropped first, so that the data is free by the time that the scheduler says so.
    pub guard: G,
    _leave: Leave,
}

struct Leave {
    object: Object,
    share: u64,
    /// What it leaves if it is dropped in a panic.
    poison: u64,
    site: Site,
}

impl<G> Hold<G> {
    /// Asks for the lock whose object and data are given. `take` takes the data's own lock.
    #[track_caller]
    pub fn claim<T: ?Sized>(
        (object, data): (&Object, &T),
        verb: &'static str,
        claim: Claim,
        take: impl FnOnce() -> TryLockResult<G>,
    ) -> TryLockResult<Self> {
        let site = Location::caller();
        let share = if matches!(claim, Claim::Read | Claim::TryRead) { 1 } else { WRITER };
        let mut poison = 0;
        let answer = runtime::call(|context| {
            let follow = |rule| context.step(object, Kind::Rule(RuleRef(rule), share), verb, site);
            let mut answer = follow(match claim {
                Claim::TryRead | Claim::TryWrite => &TRY,
                Claim::Read => &READ,
                Claim::Write if !context.mode().contains(Mode::FIRST_FORMAT) => &WRITE,
                Claim::Write | Claim::Lock => &TAKE,
            })?;
            if (claim, answer.number) == (Claim::Write, REFUSED) {
                answer = follow(&WRITE_AT_LAST)?;
            }
            if answer.number != REFUSED {
                context.hold(object, data, false);
            }
            poison = if share == WRITER && !std::thread::panicking() { POISON } else { 0 };
            Ok(answer.number.into())
        }) as u32;
        if answer == REFUSED {
            return Err(TryLockError::WouldBlock);
        }
        let leave = Leave { object: *object, share, poison, site };
        let hold = match take() {
            Ok(guard) => Self { guard, _leave: leave },
            Err(TryLockError::Poisoned(poisoned)) => {
                Self { guard: poisoned.into_inner(), _leave: leave }
            }
            Err(TryLockError::WouldBlock) => panic!("a guard of this lock was forgotten"),
        };
        if answer == POISONED { Err(PoisonError::new(hold).into()) } else { Ok(hold) }
    }
}

/// The result of a claim that may be refused, with its hold made into a guard.
pub fn tried<H, G>(claimed: TryLockResult<H>, guard: impl FnOnce(H) -> G) -> TryLockResult<G> {
    match claimed {
        Ok(hold) => Ok(guard(hold)),
        Err(TryLockError::Poisoned(hold)) => Err(PoisonError::new(guard(hold.into_inner())).into()),
        Err(TryLockError::WouldBlock) => Err(TryLockError::WouldBlock),
    }
}

/// The same for a claim that waits.
pub fn awaited<H, G>(claimed: TryLockResult<H>, guard: impl FnOnce(H) -> G) -> LockResult<G> {
    tried(claimed, guard).map_err(|error| match error {
        TryLockError::Poisoned(poisoned) => poisoned,
        TryLockError::WouldBlock => unreachable!("the claim waits"),
    })
}

/// `value`, as an error if the lock of `object` is poisoned. Only where one can be is that a step.
#[track_caller]
pub fn checked<T>(object: &Object, value: impl FnOnce() -> T) -> LockResult<T> {
    let may_be = runtime::call(|context| Ok(context.poisons().into())) == 1;
    let is_poisoned = may_be && object.follow("is_poisoned", &IS_POISONED, 0) == 1;
    if is_poisoned { Err(PoisonError::new(value())) } else { Ok(value()) }
}

impl Drop for Leave {
    fn drop(&mut self) {
        let Self { object, share, poison, site } = &*self;
        object.clean_up(|context| {
            let poison = if std::thread::panicking() && context.poisons() { *poison } else { 0 };
            context.step(object, Kind::Rule(RuleRef(&RELEASE), share | poison), "unlock", site)?;
            // A shared borrow is enough to change a `Cell`, so every exclusive section counts.
            context.leave(object, *share == WRITER);
            Ok(0)
        });
    }
}

/// The methods and traits of a lock with the fields `version` and `data`.
macro_rules! lock_basics {
    ($lock:ident) => {
        impl<T> $lock<T> {
            /// An unlocked lock around `value`.
            #[track_caller]
            pub fn new(value: T) -> Self {
                let data = std::sync::$lock::new(value);
                let has_drop = std::mem::needs_drop::<T>();
                Self { version: Version::of(stringify!($lock), &data, has_drop, false), data }
            }

            /// The data.
            #[track_caller]
            pub fn into_inner(self) -> LockResult<T> {
                let (object, data) = (self.version.object, self.data);
                self.version.close();
                hold::checked(&object, || data.into_inner().unwrap_or_else(PoisonError::into_inner))
            }
        }

        impl<T: ?Sized> $lock<T> {
            /// The data, which needs no locking while it is borrowed exclusively.
            #[track_caller]
            pub fn get_mut(&mut self) -> LockResult<&mut T> {
                let is_poisoned = hold::checked(&self.version.object, || ()).is_err();
                self.version.expose("get_mut", &self.data);
                let data = self.data.get_mut().unwrap_or_else(PoisonError::into_inner);
                // A scan must find this very pointer for as long as the thread has it.
                let data = std::hint::black_box(data);
                if is_poisoned { Err(PoisonError::new(data)) } else { Ok(data) }
            }

            /// Whether a thread has panicked while it had the lock to itself.
            #[track_caller]
            pub fn is_poisoned(&self) -> bool {
                self.version.object.follow("is_poisoned", &hold::IS_POISONED, 0) == 1
            }

            /// Makes the lock no longer poisoned.
            #[track_caller]
            pub fn clear_poison(&self) {
                self.version.object.follow("clear_poison", &hold::CLEAR_POISON, 0);
            }

            fn parts(&self) -> (&crate::runtime::Object, &std::sync::$lock<T>) {
                (&self.version.object, &self.data)
            }
        }

        from_value!($lock<T>, T, [T]);
        from_default!($lock<T>, [T: Default]);
        opaque_debug!($lock<T>, [T: ?Sized]);
    };
}

/// The traits of a guard with the field `hold`.
macro_rules! guard_basics {
    ($guard:ident) => {
        impl<T: ?Sized> std::ops::Deref for $guard<'_, T> {
            type Target = T;

            fn deref(&self) -> &T {
                &self.hold.guard
            }
        }

        forward_fmt!($guard<'_, T>: Debug, Display);
    };
    (mut $guard:ident) => {
        guard_basics!($guard);

        impl<T: ?Sized> std::ops::DerefMut for $guard<'_, T> {
            fn deref_mut(&mut self) -> &mut T {
                &mut self.hold.guard
            }
        }
    };
}

pub(super) use {guard_basics, lock_basics};
