//! Ordinary ways of sharing data, which must give neither a false pass nor a false fault.

#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};

use crate::{assert_no_pass, assert_right_or};
use polaris_harness::FailureKind::{Deadlock, Nondeterminism, Unknown};
use polaris_harness::cell::UnsafeCell;
use polaris_harness::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use polaris_harness::sync::{Arc, Mutex, RwLock};
use polaris_harness::{Builder, Rational, explore, random, thread};

struct Shared<T>(UnsafeCell<T>);

// SAFETY: none; the harness is to find out whether the uses are ordered.
unsafe impl<T> Sync for Shared<T> {}

impl Shared<u32> {
    fn increment(&self) {
        self.0.with_mut(|count| unsafe { *count += 1 });
    }
}

// Nothing orders the two writes.
#[test]
fn unsynchronised_writes() {
    assert_no_pass(|| {
        let count = Shared(UnsafeCell::new(0));
        thread::scope(|scope| {
            scope.spawn(|| count.increment());
            count.increment();
        });
    });
}

fn increment_twice_under(acquire: fn(&AtomicBool)) -> u32 {
    let (locked, count) = (AtomicBool::new(false), Shared(UnsafeCell::new(0)));
    let work = || {
        acquire(&locked);
        count.increment();
        locked.store(false, SeqCst);
    };
    thread::scope(|scope| {
        scope.spawn(work);
        work();
    });
    count.0.into_inner()
}

// Both threads can load `false` before either stores.
#[test]
fn load_then_store_spin_lock() {
    assert_no_pass(|| {
        increment_twice_under(|locked| {
            while locked.load(SeqCst) {}
            locked.store(true, SeqCst);
        })
    });
}

// With a swap the sections are ordered, so there is no race and the count is 2.
#[test]
fn swap_spin_lock() {
    let outcome = explore(|| increment_twice_under(|locked| while locked.swap(true, SeqCst) {}));
    outcome.expected(|count| *count).assert_equals(2);
}

// `std` may queue the second read behind a writer that waits for the first.
#[test]
fn recursive_read_with_a_waiting_writer() {
    let result = Builder::new().try_explore(|| {
        let lock = RwLock::new(0);
        thread::scope(|scope| {
            scope.spawn(|| *lock.write().unwrap() = 1);
            let outer = lock.read().unwrap();
            assert_eq!(*outer, *lock.read().unwrap());
        });
    });
    assert_eq!(result.unwrap_err().kind(), Deadlock);
}

// One draw in 1,000 is 613, and it is written through a pointer that outlives `with_mut`.
#[test]
fn a_pointer_that_escapes_with_mut() {
    assert_no_pass(|| {
        let ours = Arc::new(Shared(UnsafeCell::new(0u32)));
        let theirs = ours.clone();
        let writer = thread::spawn(move || {
            let escaped = theirs.0.with_mut(|pointer| pointer);
            unsafe { *escaped = random::range(0..1000) };
        });
        writer.join().unwrap();
        assert_ne!(ours.0.with(|value| unsafe { *value }), 613);
    });
}

// Both threads can load `false` before either stores, and then one yields while it is inside.
#[test]
fn a_std_atomic_as_the_oracle() {
    assert_no_pass(|| {
        let shared = Arc::new((AtomicBool::new(false), std::sync::atomic::AtomicU32::new(0)));
        let threads = [shared.clone(), shared].map(|shared| {
            thread::spawn(move || {
                let (locked, inside) = &*shared;
                while locked.load(SeqCst) {}
                locked.store(true, SeqCst);
                assert_eq!(inside.fetch_add(1, SeqCst), 0, "both are inside");
                thread::yield_now();
                inside.fetch_sub(1, SeqCst);
                locked.store(false, SeqCst);
            })
        });
        threads.into_iter().for_each(|thread| thread.join().unwrap());
    });
}

// On real threads the child has its own copy, which is 0, so this always panics.
#[test]
fn a_std_thread_local_is_not_inherited() {
    thread_local!(static USER: Cell<u32> = const { Cell::new(0) });
    assert_no_pass(|| {
        USER.set(7);
        assert_eq!(thread::spawn(|| USER.get()).join().unwrap(), 7);
    });
}

// One `lock` call serves both the poll and the write. The writer can always run, so the loop ends.
#[test]
fn polling_a_ref_cell_under_a_lock() {
    let outcome = explore(|| {
        let mailbox = Mutex::new(RefCell::new(None));
        let with =
            |act: &dyn Fn(&RefCell<Option<u32>>) -> Option<u32>| act(&mailbox.lock().unwrap());
        thread::scope(|scope| {
            scope.spawn(|| with(&|slot| slot.replace(Some(4))));
            loop {
                if let Some(letter) = with(&|slot| *slot.borrow()) {
                    return letter;
                }
            }
        })
    });
    outcome.expected(|letter| *letter).assert_equals(4);
}

// Either thread may drop the last reference, which changes nothing. Two fair coins: 1/2 + 1/2.
#[test]
fn a_std_arc_round_a_mutex() {
    let outcome = explore(|| {
        let log = std::sync::Arc::new(Mutex::new(Vec::new()));
        let tossers = [log.clone(), log].map(|log| {
            thread::spawn(move || {
                log.lock().unwrap().push("tossing");
                u32::from(random::flip(1, 2))
            })
        });
        tossers.into_iter().map(|tosser| tosser.join().unwrap()).sum::<u32>()
    });
    outcome.expected(|heads| *heads).assert_equals(1);
}

// Nothing else has the node's size, so its address is the same for every draw. One in 1,000 is 613.
#[test]
fn a_tagged_pointer_in_an_integer() {
    type Node = [u64; 87];
    assert_right_or(&[Unknown, Nondeterminism], Rational::new(1, 1000), || {
        let word = Arc::new(AtomicUsize::new(0));
        let theirs = word.clone();
        let writer = thread::spawn(move || {
            let node: Box<Node> = Box::new([random::range(0..1000); 87]);
            theirs.store(Box::into_raw(node) as usize | 1, SeqCst);
        });
        writer.join().unwrap();
        let node = unsafe { Box::from_raw((word.load(SeqCst) & !1) as *mut Node) };
        node[0] == 613
    });
}
