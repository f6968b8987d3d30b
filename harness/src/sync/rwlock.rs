//! Many readers or one writer.

use std::sync::{LockResult, PoisonError, TryLockResult};

use super::hold::{self, Claim, Hold, guard_basics, lock_basics};
use crate::runtime::Version;

/// Stands in for [`std::sync::RwLock`]. A waiting writer may hold up `read`, but not `try_read`.
#[repr(C)]
pub struct RwLock<T: ?Sized> {
    version: Version,
    data: std::sync::RwLock<T>,
}

/// Shared access to the data of an [`RwLock`], until this is dropped.
#[must_use = "the lock is released as soon as its guard is dropped"]
pub struct RwLockReadGuard<'a, T: ?Sized> {
    hold: Hold<std::sync::RwLockReadGuard<'a, T>>,
}

/// Exclusive access to the data of an [`RwLock`], until this is dropped.
#[must_use = "the lock is released as soon as its guard is dropped"]
pub struct RwLockWriteGuard<'a, T: ?Sized> {
    hold: Hold<std::sync::RwLockWriteGuard<'a, T>>,
}

impl<T: ?Sized> RwLock<T> {
    /// Waits until there is no writer.
    #[track_caller]
    pub fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        let claimed = Hold::claim(self.parts(), "read", Claim::Read, || self.data.try_read());
        hold::awaited(claimed, |hold| RwLockReadGuard { hold })
    }

    /// Takes shared access if there is no writer.
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        let claimed =
            Hold::claim(self.parts(), "try_read", Claim::TryRead, || self.data.try_read());
        hold::tried(claimed, |hold| RwLockReadGuard { hold })
    }

    /// Waits until the lock is free.
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        let claimed = Hold::claim(self.parts(), "write", Claim::Write, || self.data.try_write());
        hold::awaited(claimed, |hold| RwLockWriteGuard { hold })
    }

    /// Takes exclusive access if the lock is free.
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        let claimed =
            Hold::claim(self.parts(), "try_write", Claim::TryWrite, || self.data.try_write());
        hold::tried(claimed, |hold| RwLockWriteGuard { hold })
    }
}

lock_basics!(RwLock);
guard_basics!(RwLockReadGuard);
guard_basics!(mut RwLockWriteGuard);
