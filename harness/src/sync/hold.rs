//! What `Mutex` and `RwLock` have in common.
//!
//! Each keeps its data in the lock of the same name from `std`, which it takes only once the
//! scheduler has granted it, and so never waits for.

use std::panic::Location;
use std::sync::{TryLockError, TryLockResult};

use crate::operation::{Kind, Observation, Site};
use crate::runtime::Object;

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Shared,
    Exclusive,
}

/// A lock's guard from `std`, and the scheduler's leave to have it.
pub struct Hold<G> {
    // Dropped first, so that the data is free by the time that the scheduler says so.
    pub guard: G,
    leave: Leave,
}

struct Leave {
    object: Object,
    shared: bool,
    mutated: bool,
    site: Site,
}

impl<G> Hold<G> {
    /// Waits for the lock.
    #[track_caller]
    pub fn acquire(
        object: Object,
        verb: &'static str,
        access: Access,
        take: impl FnOnce() -> TryLockResult<G>,
    ) -> Self {
        object.perform(Kind::Acquire { shared: access == Access::Shared, blocking: true }, verb);
        Self::granted(object, access, take())
    }

    /// Takes the lock if it is free.
    #[track_caller]
    pub fn attempt<W>(
        object: Object,
        verb: &'static str,
        access: Access,
        take: impl FnOnce() -> TryLockResult<G>,
    ) -> Result<Self, TryLockError<W>> {
        let kind = Kind::Acquire { shared: access == Access::Shared, blocking: false };
        match object.perform(kind, verb).number {
            Observation::REFUSED => Err(TryLockError::WouldBlock),
            _ => Ok(Self::granted(object, access, take())),
        }
    }

    #[track_caller]
    fn granted(object: Object, access: Access, taken: TryLockResult<G>) -> Self {
        let shared = access == Access::Shared;
        let leave = Leave { object, shared, mutated: false, site: Location::caller() };
        match taken {
            Ok(guard) => Self { guard, leave },
            Err(TryLockError::Poisoned(poisoned)) => Self { guard: poisoned.into_inner(), leave },
            Err(TryLockError::WouldBlock) => panic!("a guard of this lock was forgotten"),
        }
    }

    pub fn guard_mut(&mut self) -> &mut G {
        self.leave.mutated = true;
        &mut self.guard
    }
}

impl Drop for Leave {
    fn drop(&mut self) {
        let release = Kind::Release { shared: self.shared, mutated: self.mutated };
        self.object.clean_up(release, "unlock", self.site);
    }
}

/// The methods and traits of a lock with the fields `version` and `data`.
macro_rules! lock_basics {
    ($lock:ident) => {
        impl<T> $lock<T> {
            /// An unlocked lock around `value`.
            #[track_caller]
            pub fn new(value: T) -> Self {
                Self { version: Version::of::<T>(stringify!($lock)), data: value.into() }
            }

            /// The data.
            #[track_caller]
            pub fn into_inner(self) -> LockResult<T> {
                self.version.close();
                Ok(self.data.into_inner().unwrap_or_else(std::sync::PoisonError::into_inner))
            }
        }

        impl<T: ?Sized> $lock<T> {
            /// The data, which needs no locking while it is borrowed exclusively.
            #[track_caller]
            pub fn get_mut(&mut self) -> LockResult<&mut T> {
                self.version.object.renew();
                Ok(self.data.get_mut().unwrap_or_else(std::sync::PoisonError::into_inner))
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
                self.hold.guard_mut()
            }
        }
    };
}

pub(super) use {guard_basics, lock_basics};
