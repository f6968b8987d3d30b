//! A small cache for pure functions of values, which annotations ask again and again.

use std::hash::Hash;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use polaris_core::Fingerprint;

use crate::value::Value;

const SLOTS: usize = 1 << 13;

type Slot = Mutex<Option<(Fingerprint, Value)>>;

/// Each question has one slot, and replaces whatever is there. All workers share it.
pub struct Recall {
    slots: OnceLock<Box<[Slot]>>,
    enabled: AtomicBool,
}

fn lock(slot: &Slot) -> MutexGuard<'_, Option<(Fingerprint, Value)>> {
    slot.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Recall {
    /// One that is not `enabled` works every answer out again.
    pub(crate) fn new(enabled: bool) -> Self {
        Self { slots: OnceLock::new(), enabled: enabled.into() }
    }

    /// The value of `answer`, which must be a function of `question`. Errors are not kept.
    pub fn get<E>(
        &self,
        question: impl Hash,
        answer: impl FnOnce() -> Result<Value, E>,
    ) -> Result<Value, E> {
        if !self.enabled.load(Ordering::Relaxed) {
            return answer();
        }
        let key = Fingerprint::of(&question);
        let slots = self.slots.get_or_init(|| (0..SLOTS).map(|_| Slot::default()).collect());
        let slot = &slots[key.short() as usize % SLOTS];
        if let Some((_, known)) = lock(slot).as_ref().filter(|(asked, _)| *asked == key) {
            return Ok(known.clone());
        }
        let value = answer()?;
        *lock(slot) = Some((key, value.clone()));
        Ok(value)
    }

    /// Starts empty and enabled, so that the work counted from now on depends neither on the past
    /// nor on the settings.
    pub fn restart(&self) {
        self.enabled.store(true, Ordering::Relaxed);
        self.slots.get().into_iter().flatten().for_each(|slot| *lock(slot) = None);
    }
}
