//! The meaning of each primitive, and the data that threads learn through it.

use std::time::Duration;

use polaris_harness::FailureKind::{Deadlock, Panic};
use polaris_harness::cell::UnsafeCell;
use polaris_harness::sync::atomic::Ordering::SeqCst;
use polaris_harness::sync::atomic::{AtomicBool, AtomicI8, AtomicPtr, AtomicU8};
use polaris_harness::sync::{Arc, Condvar, Mutex, RwLock};
use polaris_harness::{Builder, explore, random, thread};

use crate::{OnDrop, fails, returns_exactly, spawn_with};

#[test]
fn atomics_compute_as_stds_do() {
    macro_rules! exercise {
        ($atomic:ty) => {{
            let mut a = <$atomic>::new(120);
            let seen = [
                a.fetch_add(10, SeqCst),
                a.fetch_max(-3, SeqCst),
                a.fetch_nand(6, SeqCst),
                a.fetch_xor(9, SeqCst),
                a.compare_exchange(0, 1, SeqCst, SeqCst).unwrap_err(),
                a.fetch_update(SeqCst, SeqCst, |n| Some(n / 2)).unwrap(),
                a.swap(7, SeqCst),
            ];
            *a.get_mut() += 1;
            (seen, format!("{a:?}"), a.into_inner())
        }};
    }
    returns_exactly(explore(|| exercise!(AtomicI8)), &[exercise!(std::sync::atomic::AtomicI8)]);
}

#[test]
fn a_weak_exchange_can_fail_spuriously() {
    let twice = || {
        let a = AtomicU8::new(0);
        [(); 2]
            .map(|()| a.compare_exchange_weak(0, 0, SeqCst, SeqCst).is_err() as u8)
            .iter()
            .sum::<u8>()
    };
    returns_exactly(Builder::new().spurious(0).explore(twice), &[0]);
    returns_exactly(explore(twice), &[0, 1]);
    returns_exactly(Builder::new().spurious(2).explore(twice), &[0, 1, 2]);
}

#[test]
fn data_behind_a_mutex_tells_states_apart() {
    let outcome = explore(|| {
        let log = Arc::new(Mutex::new(String::new()));
        let writers =
            ['a', 'b', 'c'].map(|c| spawn_with(&log, move |log| log.lock().unwrap().push(c)));
        writers.into_iter().for_each(|writer| writer.join().unwrap());
        Arc::try_unwrap(log).unwrap().into_inner().unwrap()
    });
    returns_exactly(outcome, &["abc", "acb", "bac", "bca", "cab", "cba"].map(String::from));
}

#[test]
fn a_cell_behind_a_mutex_changes_without_a_mutable_borrow() {
    let outcome = explore(|| {
        let cell = Arc::new(Mutex::new(std::cell::Cell::new(0)));
        spawn_with(&cell, |cell| cell.lock().unwrap().set(random::range(1..3)));
        cell.lock().unwrap().get()
    });
    returns_exactly(outcome, &[0, 1, 2]);
}

#[test]
fn a_value_set_through_get_mut_is_seen_by_later_threads() {
    let outcome = explore(|| {
        let (mut atomic, mut mutex) = (AtomicU8::new(0), Mutex::new(0));
        thread::scope(|scope| {
            scope.spawn(|| *atomic.get_mut() = random::range(0..2));
            scope.spawn(|| *mutex.get_mut().unwrap() = random::range(0..2));
        });
        thread::scope(|scope| {
            scope.spawn(|| atomic.store(0, SeqCst));
            2 * atomic.load(SeqCst) + *mutex.lock().unwrap()
        })
    });
    assert_eq!(outcome.expected(|n| *n).to_string(), "[1/2, 3/2]");
}

#[test]
fn readers_share_and_writers_exclude() {
    let outcome = explore(|| {
        let lock = Arc::new(RwLock::new(0));
        spawn_with(&lock, |lock| {
            let mut guard = lock.write().unwrap();
            *guard = 1;
            *guard += u8::from(random::flip(1, 2)) + 1;
        });
        let guard = lock.read().unwrap();
        assert!(lock.try_read().is_ok() && lock.try_write().is_err());
        *guard
    });
    returns_exactly(outcome, &[0, 2, 3]);
    fails(Deadlock, || {
        let lock = RwLock::new(());
        drop((lock.read(), lock.write()));
    });
}

#[test]
fn try_lock_fails_only_while_the_lock_is_held() {
    let outcome = explore(|| {
        let lock = Arc::new(Mutex::new(0));
        let other = spawn_with(&lock, |lock| *lock.lock().unwrap() = 1);
        let seen = lock.try_lock().ok().map(|guard| *guard);
        other.join().unwrap();
        assert!(lock.try_lock().is_ok());
        seen
    });
    returns_exactly(outcome, &[None, Some(0), Some(1)]);
}

type Signal = Arc<(Mutex<bool>, Condvar)>;

fn signalled() -> Signal {
    let signal = Signal::default();
    spawn_with(&signal, |(ready, condvar)| {
        *ready.lock().unwrap() = true;
        condvar.notify_one();
    });
    signal
}

#[test]
fn a_condvar_needs_its_loop() {
    let looped = explore(|| {
        let (ready, condvar) = &*signalled();
        *condvar.wait_while(ready.lock().unwrap(), |ready| !*ready).unwrap()
    });
    returns_exactly(looped, &[true]);
    let unlooped = fails(Panic, || {
        let (ready, condvar) = &*signalled();
        let guard = ready.lock().unwrap();
        assert!(*guard || *condvar.wait(guard).unwrap());
    });
    assert!(unlooped.to_string().contains("wakes spuriously"), "{unlooped}");
    let unchecked = fails(Deadlock, || {
        let (ready, condvar) = &*signalled();
        drop(condvar.wait(ready.lock().unwrap()));
    });
    assert!(unchecked.to_string().contains("wakes nobody"), "{unchecked}");
}

#[test]
fn a_timed_wait_may_end_either_way() {
    let outcome = explore(|| {
        let (ready, condvar) = &*signalled();
        condvar.wait_timeout(ready.lock().unwrap(), Duration::MAX).unwrap().1.timed_out()
    });
    returns_exactly(outcome, &[false, true]);
}

#[test]
fn notify_one_may_wake_either_sleeper() {
    let outcome = Builder::new().spurious(0).explore(|| {
        let shared = Arc::new((Mutex::new(Vec::new()), Condvar::new(), Condvar::new()));
        let (log, wake, logged) = &*shared;
        let await_entries = |count| logged.wait_while(log.lock().unwrap(), |log| log.len() < count);
        for id in [1, 2] {
            spawn_with(&shared, move |(log, wake, logged)| {
                let mut log = log.lock().unwrap();
                log.push(0);
                logged.notify_all();
                wake.wait(log).unwrap().push(id);
                logged.notify_all();
            });
            drop(await_entries(id));
        }
        wake.notify_one();
        await_entries(3).unwrap().clone()
    });
    returns_exactly(outcome, &[vec![0, 0, 1], vec![0, 0, 2]]);
}

#[test]
fn a_scope_reveals_what_its_threads_wrote() {
    let outcome = explore(|| {
        let (turn, mut first, mut nested) = (AtomicU8::new(0), 0, 0);
        thread::scope(|scope| {
            scope.spawn(|| first = turn.fetch_add(1, SeqCst));
            scope.spawn(|| drop(scope.spawn(|| nested = turn.fetch_add(1, SeqCst))));
            scope.spawn(|| scope.spawn(|| turn.fetch_add(1, SeqCst)).join().unwrap());
        });
        (first, nested)
    });
    returns_exactly(outcome, &[(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)]);
}

#[test]
fn either_thread_may_drop_the_last_reference() {
    let outcome = explore(|| {
        let dropped = Arc::new(AtomicBool::new(false));
        let flag = dropped.clone();
        let shared = Arc::new(OnDrop(move || flag.store(true, SeqCst)));
        spawn_with(&shared, |_| ());
        drop(shared);
        dropped.load(SeqCst)
    });
    returns_exactly(outcome, &[false, true]);
}

#[test]
fn either_side_may_drop_an_unclaimed_value() {
    let outcome = explore(|| {
        let dropped = Arc::new(AtomicBool::new(false));
        let flag = dropped.clone();
        drop(thread::spawn(|| OnDrop(move || flag.store(true, SeqCst))));
        dropped.load(SeqCst)
    });
    returns_exactly(outcome, &[false, true]);
}

#[test]
fn reference_counts_race() {
    let outcome = explore(|| {
        let mut shared = Arc::new(7);
        spawn_with(&shared, |_| ());
        (Arc::strong_count(&shared), Arc::get_mut(&mut shared).is_some(), Arc::into_inner(shared))
    });
    let results = [(2, false, None), (2, false, Some(7)), (2, true, Some(7)), (1, true, Some(7))];
    returns_exactly(outcome, &results);
}

#[test]
#[allow(unsafe_code)]
fn a_pointer_stands_for_what_it_points_to() {
    struct Link(u8, *mut Link);

    let outcome = explore(|| {
        let head = Arc::new(AtomicPtr::<Link>::default());
        let push = |head: &AtomicPtr<Link>| {
            let fresh = Box::into_raw(Box::new(Link(random::range(1..=2), std::ptr::null_mut())));
            let point_at = |next| {
                // SAFETY: no other thread can reach the link until the exchange succeeds.
                unsafe { (*fresh).1 = next };
                Some(fresh)
            };
            head.fetch_update(SeqCst, SeqCst, point_at).unwrap();
        };
        [(); 2].map(|()| spawn_with(&head, push)).into_iter().for_each(|t| t.join().unwrap());
        // SAFETY: the stack holds two boxes, and its other users have finished.
        let top = unsafe { Box::from_raw(head.load(SeqCst)) };
        (top.0, unsafe { Box::from_raw(top.1) }.0)
    });
    // The top is the greater or the lesser of two fair draws from 1 and 2.
    assert_eq!(outcome.expected(|(top, _)| *top).to_string(), "[5/4, 7/4]");
    outcome.expected(|(top, next)| top + next).assert_equals(3);
}

#[test]
#[allow(unsafe_code)]
fn a_spin_lock_can_guard_an_unsafe_cell() {
    struct SpinLock(AtomicBool, UnsafeCell<u8>);
    // SAFETY: the cell is used only while the flag is held.
    unsafe impl Sync for SpinLock {}

    let outcome = explore(|| {
        let lock = Arc::new(SpinLock(AtomicBool::new(false), UnsafeCell::new(0)));
        let append = |lock: &SpinLock, digit: u8| {
            while lock.0.swap(true, SeqCst) {}
            // SAFETY: the flag is held.
            lock.1.with_mut(|number| unsafe { *number = *number * 10 + digit });
            lock.0.store(false, SeqCst);
        };
        let others = [1, 2].map(|digit| spawn_with(&lock, move |lock| append(lock, digit)));
        others.into_iter().for_each(|other| other.join().unwrap());
        // SAFETY: the other threads have finished.
        lock.1.with(|number| unsafe { *number })
    });
    returns_exactly(outcome, &[12, 21]);
}
