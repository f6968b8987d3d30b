//! A small cache for pure functions of values, which annotations ask again and again.

use std::hash::Hash;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use polaris_core::Fingerprint;

use crate::value::Value;

const SLOTS: usize = 1 << 13;

type Slot = Mutex<Option<(Fingerprint, Value)>>;

/// Each question has one slot, and replaces whatever is there. All workers share it.
#[derive(Default)]
pub struct Recall(OnceLock<Box<[Slot]>>);

fn lock(slot: &Slot) -> MutexGuard<'_, Option<(Fingerprint, Value)>> {
    slot.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Recall {
    /// The value of `answer`, which must be a function of `question`. Errors are not kept.
    pub fn get<E>(
        &self,
        question: impl Hash,
        answer: impl FnOnce() -> Result<Value, E>,
    ) -> Result<Value, E> {
        let key = Fingerprint::of(&question);
        let slots = self.0.get_or_init(|| (0..SLOTS).map(|_| Slot::default()).collect());
        let slot = &slots[key.short() as usize % SLOTS];
        if let Some((_, known)) = lock(slot).as_ref().filter(|(asked, _)| *asked == key) {
            return Ok(known.clone());
        }
        let value = answer()?;
        *lock(slot) = Some((key, value.clone()));
        Ok(value)
    }

    /// Forgets everything, so that the work counted from now on does not depend on the past.
    pub fn clear(&self) {
        self.0.get().into_iter().flatten().for_each(|slot| *lock(slot) = None);
    }
}
