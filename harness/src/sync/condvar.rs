//! Sleeping until another thread gives notice.

use std::sync::{LockResult, PoisonError};
use std::time::Duration;

use super::MutexGuard;
use crate::operation::{Alarm, Kind, Observation};
use crate::runtime::{self, Context, Object};

/// Stands in for [`std::sync::Condvar`].
///
/// The scheduler picks the thread that `notify_one` wakes, and may wake a thread
/// [spuriously](crate::Builder::spurious).
pub struct Condvar(Object);

/// Whether [`Condvar::wait_timeout`] ran out of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the time ran out.
    pub fn timed_out(&self) -> bool {
        self.0
    }
}

impl Condvar {
    /// A condition variable on which nobody sleeps.
    #[track_caller]
    pub fn new() -> Self {
        Self(Object::new("Condvar"))
    }

    /// Unlocks the mutex, sleeps until woken, and locks it again.
    #[track_caller]
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        let mutex = guard.mutex;
        self.sleep(guard, Alarm::Never);
        mutex.lock()
    }

    /// Waits for as long as `condition` holds.
    #[track_caller]
    pub fn wait_while<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> LockResult<MutexGuard<'a, T>> {
        while condition(&mut guard) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    /// As [`wait`](Self::wait), but the scheduler may let the time run out at any point.
    #[track_caller]
    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        _duration: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let mutex = guard.mutex;
        let result = WaitTimeoutResult(self.sleep(guard, Alarm::Timeout));
        match mutex.lock() {
            Ok(guard) => Ok((guard, result)),
            Err(poisoned) => Err(PoisonError::new((poisoned.into_inner(), result))),
        }
    }

    /// Waits for as long as `condition` holds, or until the scheduler lets the time run out.
    #[track_caller]
    pub fn wait_timeout_while<'a, T>(
        &self,
        mut guard: MutexGuard<'a, T>,
        duration: Duration,
        mut condition: impl FnMut(&mut T) -> bool,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        let mut result = WaitTimeoutResult(false);
        while condition(&mut guard) {
            if result.0 {
                return Ok((guard, result));
            }
            (guard, result) = self.wait_timeout(guard, duration)?;
        }
        Ok((guard, WaitTimeoutResult(false)))
    }

    /// Sleeps until a notification, a spurious wake-up or `alarm`, and says whether it was the last.
    #[track_caller]
    fn sleep<T>(&self, guard: MutexGuard<'_, T>, alarm: Alarm) -> bool {
        runtime::try_call(Context::stand_out);
        // Enlisting first means that no notification after the unlock is missed.
        self.0.perform("wait", || Kind::Enlist);
        drop(guard);
        if runtime::may_be_spurious() {
            let woken = self.0.perform("wait", || Kind::Sleep(Alarm::Spurious));
            if woken == Observation::ALARMED {
                runtime::spend_spurious();
            }
            if woken != Observation::SETTLED {
                return false;
            }
        }
        self.0.perform("wait", || Kind::Sleep(alarm)) == Observation::ALARMED
    }

    /// Wakes one sleeping thread, if there is any.
    #[track_caller]
    pub fn notify_one(&self) {
        self.0.perform("notify_one", || Kind::Notify { all: false });
    }

    /// Wakes every sleeping thread.
    #[track_caller]
    pub fn notify_all(&self) {
        self.0.perform("notify_all", || Kind::Notify { all: true });
    }
}

impl Default for Condvar {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

opaque_debug!(Condvar, []);
