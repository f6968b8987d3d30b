//! Mutual exclusion.

use std::sync::{LockResult, PoisonError, TryLockResult};

use super::hold::{self, Claim, Hold, guard_basics, lock_basics};
use crate::runtime::Version;

/// Stands in for [`std::sync::Mutex`]. The scheduler picks which waiting thread gets it.
#[repr(C)]
pub struct Mutex<T: ?Sized> {
    version: Version,
    data: std::sync::Mutex<T>,
}

/// Access to the data of a [`Mutex`], which is unlocked when this is dropped.
#[must_use = "the mutex is unlocked as soon as its guard is dropped"]
pub struct MutexGuard<'a, T: ?Sized> {
    hold: Hold<std::sync::MutexGuard<'a, T>>,
    pub(super) mutex: &'a Mutex<T>,
}

impl<T: ?Sized> Mutex<T> {
    /// Waits for the lock.
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        let claimed = Hold::claim(self.parts(), "lock", Claim::Lock, || self.data.try_lock());
        hold::awaited(claimed, |hold| MutexGuard { hold, mutex: self })
    }

    /// Takes the lock if it is free.
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let claimed =
            Hold::claim(self.parts(), "try_lock", Claim::TryWrite, || self.data.try_lock());
        hold::tried(claimed, |hold| MutexGuard { hold, mutex: self })
    }
}

lock_basics!(Mutex);
guard_basics!(mut MutexGuard);
