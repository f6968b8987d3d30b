//! Sleeping until another thread gives notice.

use std::sync::{LockResult, PoisonError};
use std::time::Duration;

use super::MutexGuard;
use crate::operation::{Alarm, Kind, Observation};
use crate::runtime::{self, Object};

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
        Ok(self.sleep(guard, Alarm::Never).0)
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
        let (guard, timed_out) = self.sleep(guard, Alarm::Timeout);
        Ok((guard, WaitTimeoutResult(timed_out)))
    }

    /// Sleeps until a notification, a spurious wake-up or `alarm`, and says whether it was the last.
    #[track_caller]
    fn sleep<'a, T>(&self, guard: MutexGuard<'a, T>, alarm: Alarm) -> (MutexGuard<'a, T>, bool) {
        let mutex = guard.mutex;
        // Enlisting first means that no notification after the unlock is missed.
        self.0.perform(Kind::Enlist, "wait");
        drop(guard);
        let mut asleep = true;
        if runtime::may_be_spurious() {
            let woken = self.0.perform(Kind::Sleep(Alarm::Spurious), "wait").number;
            if woken == Observation::ALARMED {
                runtime::spend_spurious();
            }
            asleep = woken == Observation::SETTLED;
        }
        let alarmed =
            asleep && self.0.perform(Kind::Sleep(alarm), "wait").number == Observation::ALARMED;
        (mutex.lock().unwrap_or_else(PoisonError::into_inner), alarmed)
    }

    /// Wakes one sleeping thread, if there is any.
    #[track_caller]
    pub fn notify_one(&self) {
        self.0.perform(Kind::Notify { all: false }, "notify_one");
    }

    /// Wakes every sleeping thread.
    #[track_caller]
    pub fn notify_all(&self) {
        self.0.perform(Kind::Notify { all: true }, "notify_all");
    }
}

impl Default for Condvar {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

opaque_debug!(Condvar, []);
