//! Schedules that the first release printed still lead to their failures.

#![allow(unsafe_code)]

use polaris_harness::FailureKind::{Deadlock, Livelock, Panic};
use polaris_harness::cell::UnsafeCell;
use polaris_harness::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use polaris_harness::sync::{Arc, Condvar, Mutex, RwLock};
use polaris_harness::{random, replay, thread};

use crate::spawn_with;

fn lost_update() {
    struct Shared(UnsafeCell<u32>, AtomicU32);
    // SAFETY: none; it is wrong on purpose.
    unsafe impl Sync for Shared {}
    let shared = Arc::new(Shared(UnsafeCell::new(0), AtomicU32::new(0)));
    let increment = |shared: &Shared| {
        let seen = shared.0.with(|count| unsafe { *count });
        thread::yield_now();
        shared.0.with_mut(|count| unsafe { *count = seen + random::range(1..=2) });
        shared.1.fetch_update(SeqCst, SeqCst, |done| Some(done + 1)).unwrap();
        vec![seen]
    };
    let other = spawn_with(&shared, increment);
    increment(&shared);
    other.join().unwrap();
    assert!(shared.0.with(|count| unsafe { *count }) > 1 || Arc::strong_count(&shared) > 1);
}

fn lost_wake_up() {
    let (lock, mutex, wake) = (RwLock::new(0), Mutex::new(()), Condvar::new());
    thread::scope(|scope| {
        scope.spawn(|| (wake.notify_one(), *lock.write().unwrap() = 1));
        let _reading = lock.read().unwrap();
        drop(wake.wait(mutex.lock().unwrap()));
    });
}

fn unlucky_spin() {
    let flag = Arc::new(AtomicBool::new(false));
    spawn_with(&flag, |flag| flag.store(random::flip(9, 10), SeqCst));
    while !flag.load(SeqCst) {
        thread::yield_now();
    }
}

#[test]
fn schedules_of_the_first_format_replay() {
    let cases: [(_, _, fn()); 3] = [
        (Panic, "assertion/2500/1/0/0,0,0,0,1,1,0,0,0,0,0,1,1,1,1,1,1,1,0,0,0", lost_update),
        (Deadlock, "deadlock/2500/1/0/0,0,0,0,1,1,0,0,0:1:0", lost_wake_up),
        (Livelock, "livelock/2500/1/0/0,0,1,1", unlucky_spin),
    ];
    for (kind, schedule, closure) in cases {
        let failure = replay(schedule, closure);
        assert_eq!((failure.kind(), failure.schedule()), (kind, Some(schedule)), "{failure}");
    }
}
