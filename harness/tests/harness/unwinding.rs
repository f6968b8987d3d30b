//! Panics and abandoned executions, with destructors that do their worst.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicIsize, Ordering::SeqCst};

use polaris_harness::FailureKind::{Deadlock, Panic};
use polaris_harness::sync::atomic::{AtomicBool, AtomicU8};
use polaris_harness::sync::{Arc, Mutex};
use polaris_harness::{explore, random, thread};

use crate::{OnDrop, fails, returns_exactly, spawn_with};

fn block_for_ever() {
    let lock = Mutex::new(());
    drop((lock.lock(), lock.lock()));
}

/// Panics under some schedules, and then runs `destructor` while unwinding.
fn panics_with(destructor: fn(&(AtomicU8, Mutex<u8>))) {
    let failure = fails(Panic, move || {
        let shared = Arc::new((AtomicU8::new(0), Mutex::new(0)));
        spawn_with(&shared, |(count, lock)| {
            let _guard = lock.lock();
            count.fetch_add(1, SeqCst);
            count.fetch_add(1, SeqCst);
        });
        let bomb = OnDrop(|| {
            if thread::panicking() {
                destructor(&shared);
            }
        });
        assert!(shared.0.load(SeqCst) != 1, "the first panic");
        drop(bomb);
    });
    assert!(failure.to_string().contains("the first panic"), "{failure}");
    assert!(!thread::panicking());
}

#[test]
fn a_destructor_may_use_atomics_and_locks_while_unwinding() {
    panics_with(|(count, lock)| *lock.lock().unwrap() = count.swap(0, SeqCst));
}

#[test]
fn a_destructor_may_spin_for_ever_while_unwinding() {
    panics_with(|(count, _)| while count.load(SeqCst) != 9 {});
}

#[test]
fn a_destructor_may_block_for_ever_while_unwinding() {
    panics_with(|_| block_for_ever());
}

#[test]
#[cfg(unix)]
fn a_destructor_may_panic_while_unwinding() {
    panics_with(|_| panic!("the second panic"));
}

#[test]
#[cfg(unix)]
fn a_destructor_that_objects_to_being_abandoned_changes_no_result() {
    let outcome = explore(|| {
        thread::spawn(|| {
            let _bomb = OnDrop(|| panic!("this thread never ends"));
            block_for_ever();
        });
        random::range(0..20)
    });
    outcome.expected(|n| 2 * n).assert_equals(19);
}

#[test]
fn other_threads_never_see_a_panic_that_is_not_theirs() {
    let failure = fails(Panic, || {
        let flag = Arc::new(AtomicBool::new(false));
        spawn_with(&flag, |flag| {
            let _guard = OnDrop(|| flag.store(true, SeqCst));
            panic!("the real one");
        });
        flag.load(SeqCst);
        assert!(!thread::panicking());
    });
    assert!(failure.to_string().contains("the real one"), "{failure}");
}

#[test]
fn caught_and_silent_panics_are_failures_too() {
    fails(Panic, || catch_unwind(|| panic!("caught")).is_err());
    fails::<()>(Panic, || {
        let flag = AtomicBool::new(false);
        let _guard = OnDrop(|| flag.store(true, SeqCst));
        resume_unwind(Box::new(7));
    });
}

#[test]
fn abandoned_executions_drop_what_they_own() {
    static ALIVE: AtomicIsize = AtomicIsize::new(0);
    let counted = || {
        ALIVE.fetch_add(1, SeqCst);
        OnDrop(|| _ = ALIVE.fetch_sub(1, SeqCst))
    };
    let outcome = explore(move || {
        let (flag, captured) = (Arc::new(AtomicBool::new(false)), counted());
        spawn_with(&flag, move |flag| {
            let _owned = (captured, counted());
            while !flag.load(SeqCst) {}
        });
        thread::spawn(move || {
            let _owned = counted();
            // Swallowing the first attempt to unwind it only delays the end.
            let _ = catch_unwind(AssertUnwindSafe(block_for_ever));
            block_for_ever();
        });
        random::flip(1, 2)
    });
    returns_exactly(outcome, &[false, true]);
    assert_eq!(ALIVE.load(SeqCst), 0);
}

#[test]
fn a_scoped_thread_is_unwound_before_what_it_borrows() {
    static EARLY: AtomicIsize = AtomicIsize::new(0);
    for kind in [Deadlock, Panic] {
        fails(kind, move || {
            let borrowers = AtomicIsize::new(0);
            let _owner = OnDrop(|| _ = EARLY.fetch_add(borrowers.load(SeqCst), SeqCst));
            let step = AtomicBool::new(false);
            thread::scope(|scope| {
                scope.spawn(|| {
                    borrowers.fetch_add(1, SeqCst);
                    let _borrower = OnDrop(|| {
                        step.load(SeqCst);
                        borrowers.fetch_sub(1, SeqCst);
                    });
                    step.store(true, SeqCst);
                    block_for_ever();
                });
                while !step.load(SeqCst) {}
                assert!(kind == Deadlock);
                block_for_ever();
            });
        });
    }
    assert_eq!(EARLY.load(SeqCst), 0);
}

#[test]
fn explorations_run_side_by_side() {
    std::thread::scope(|scope| {
        for sides in 1..=4 {
            scope.spawn(move || {
                fails(Panic, move || assert!(random::range(0..=sides) < sides));
                explore(move || random::range(0..=sides)).expected(|n| 2 * n).assert_equals(sides);
            });
        }
    });
}
