//! Many readers or one writer.

use std::sync::{LockResult, TryLockResult};

use super::hold::{Access, Hold, guard_basics, lock_basics};
use crate::runtime::Version;

/// Stands in for [`std::sync::RwLock`]. A waiting writer does not hold up new readers.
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
        let hold =
            Hold::acquire(self.version.object, "read", Access::Shared, || self.data.try_read());
        Ok(RwLockReadGuard { hold })
    }

    /// Takes shared access if there is no writer.
    #[track_caller]
    pub fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        Hold::attempt(self.version.object, "try_read", Access::Shared, || self.data.try_read())
            .map(|hold| RwLockReadGuard { hold })
    }

    /// Waits until the lock is free.
    #[track_caller]
    pub fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        let hold = Hold::acquire(self.version.object, "write", Access::Exclusive, || {
            self.data.try_write()
        });
        Ok(RwLockWriteGuard { hold })
    }

    /// Takes exclusive access if the lock is free.
    #[track_caller]
    pub fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        Hold::attempt(self.version.object, "try_write", Access::Exclusive, || self.data.try_write())
            .map(|hold| RwLockWriteGuard { hold })
    }
}

lock_basics!(RwLock);
guard_basics!(RwLockReadGuard);
guard_basics!(mut RwLockWriteGuard);
