//! Running a future on a thread of the model.

// A waker is made from raw parts.
#![allow(unsafe_code)]

use std::future::Future;
use std::mem::ManuallyDrop;
use std::task::{Context, Poll, RawWaker, RawWakerVTable, Waker};

use polaris_harness::random;

use crate::sync::{Arc, Mutex, Notify};

/// Each waker's data is a reference to an `Arc<Notify>`, so a leaked waker is found.
static VTABLE: RawWakerVTable = RawWakerVTable::new(
    |data| {
        // SAFETY: the waker that is cloned keeps a reference.
        unsafe { Arc::<Notify>::increment_strong_count(data.cast()) };
        RawWaker::new(data, &VTABLE)
    },
    // SAFETY: waking consumes the waker, and so its reference.
    |data| unsafe { Arc::<Notify>::from_raw(data.cast()) }.notify(),
    // SAFETY: the waker keeps its reference, which is only borrowed.
    |data| ManuallyDrop::new(unsafe { Arc::<Notify>::from_raw(data.cast()) }).notify(),
    // SAFETY: the waker's reference goes with it.
    |data| unsafe { Arc::<Notify>::decrement_strong_count(data.cast()) },
);

/// Polls `f` until it is ready, and waits to be woken in between. Once, it may poll without that.
#[track_caller]
pub fn block_on<F>(f: F) -> F::Output
where
    F: Future,
{
    let (mut f, notify) = (std::pin::pin!(f), Arc::new(Notify::new()));
    // SAFETY: the table's functions keep the contract of a waker for such data.
    let waker = unsafe { Waker::new(Arc::into_raw(notify.clone()).cast(), &VTABLE) };
    let mut may_be_spurious = true;
    loop {
        if let Poll::Ready(output) = f.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        if may_be_spurious && random::choose(&[false, true]) {
            may_be_spurious = false;
        } else {
            notify.wait();
        }
    }
}

/// A place for the waker of one task, which any thread may wake.
#[derive(Debug)]
pub struct AtomicWaker(Mutex<Option<Waker>>);

impl AtomicWaker {
    /// One that holds no waker.
    #[track_caller]
    pub fn new() -> AtomicWaker {
        Self(Mutex::new(None))
    }

    #[track_caller]
    fn replace(&self, waker: Option<Waker>) -> Option<Waker> {
        let mut slot = self.0.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        std::mem::replace(&mut slot, waker)
    }

    /// Keeps `waker` in place of any other.
    #[track_caller]
    pub fn register(&self, waker: Waker) {
        self.replace(Some(waker));
    }

    /// Keeps a clone of `waker` in place of any other.
    #[track_caller]
    pub fn register_by_ref(&self, waker: &Waker) {
        self.register(waker.clone());
    }

    /// Takes the waker and wakes it, if there is one.
    #[track_caller]
    pub fn wake(&self) {
        if let Some(waker) = self.take_waker() {
            waker.wake();
        }
    }

    /// Takes the waker, if there is one.
    #[track_caller]
    pub fn take_waker(&self) -> Option<Waker> {
        self.replace(None)
    }
}

impl Default for AtomicWaker {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}
