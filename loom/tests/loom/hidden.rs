//! What tests for loom do behind the model's back, and loops that loom needs help with.

use std::panic::catch_unwind;
use std::sync::atomic::AtomicUsize as Unseen;

use loom::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use loom::sync::atomic::{AtomicBool, AtomicUsize};
use loom::sync::{Arc, Mutex};
use loom::thread;

use crate::failing::assert_fails;

// Only if both loads are stale does neither thread count.
#[test]
fn a_count_in_stds_atomic_is_checked_for_every_combination() {
    assert_fails(&["nobody"], || {
        let shared = std::sync::Arc::new(([false; 2].map(AtomicBool::new), Unseen::new(0)));
        let threads = [0, 1].map(|own| {
            let shared = shared.clone();
            thread::spawn(move || {
                shared.0[own].store(true, Release);
                shared.1.fetch_add(shared.0[1 - own].load(Acquire).into(), Relaxed);
            })
        });
        threads.into_iter().for_each(|thread| thread.join().unwrap());
        assert!(shared.1.load(Relaxed) > 0, "nobody counted");
    });
}

fn raised_later() -> Arc<AtomicBool> {
    let flag = Arc::new(AtomicBool::new(false));
    let theirs = flag.clone();
    thread::spawn(move || theirs.store(true, Relaxed));
    flag
}

#[test]
fn a_spin_loop_needs_no_hint() {
    loom::model(|| {
        let flag = raised_later();
        while !flag.load(Relaxed) {}
    });
}

#[test]
fn a_loop_may_count_its_yields() {
    let mut builder = loom::model::Builder::new();
    builder.max_branches = 100;
    builder.check(|| {
        let flag = raised_later();
        std::hint::black_box(
            (0..).take_while(|_| !flag.load(Relaxed)).inspect(|_| thread::yield_now()).count(),
        );
    });
}

#[test]
fn a_thread_that_never_ends_is_a_deadlock() {
    assert_fails(&["deadlock"], || drop(thread::spawn(thread::park)));
}

#[test]
fn a_caught_panic_is_no_failure() {
    loom::model(|| {
        let (lock, count) = (Arc::new(Mutex::new(0)), Arc::new(AtomicUsize::new(0)));
        let theirs = count.clone();
        let other =
            thread::spawn(move || (theirs.fetch_add(1, Relaxed), assert!(!thread::panicking())));
        let guarded = std::panic::AssertUnwindSafe(|| {
            let _guard = lock.lock();
            panic!("caught");
        });
        assert!(catch_unwind(guarded).is_err() && lock.lock().is_err());
        other.join().unwrap();
    });
}

#[test]
fn a_report_replays() {
    fn leaky() {
        if raised_later().load(Relaxed) {
            std::mem::forget(Arc::new(1));
        }
    }
    let report = |run: &(dyn Fn() + std::panic::RefUnwindSafe)| {
        *catch_unwind(run).unwrap_err().downcast::<String>().unwrap()
    };
    let found = report(&|| loom::model(leaky));
    let schedule = found.split('"').nth(1).unwrap();
    assert_eq!(report(&|| loom::replay(schedule, leaky)), found);
}
