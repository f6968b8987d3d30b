//! Small programs with few states and very many histories, which only merging can get through.

use polaris_harness::sync::atomic::{AtomicU32, Ordering::SeqCst};
use polaris_harness::sync::{Condvar, Mutex};
use polaris_harness::{Builder, Outcome, Rational, random, thread};

/// Each program has more histories than this allows states.
fn thrifty() -> Builder {
    Builder::new().max_states(150_000)
}

fn explore(closure: fn() -> u32) -> Outcome<u32> {
    thrifty().explore(closure)
}

fn in_parallel(threads: u32, work: impl Fn(u32) + Sync) {
    let work = &work;
    thread::scope(|scope| {
        for id in 0..threads {
            scope.spawn(move || work(id));
        }
    });
}

fn locked_increments(threads: u32, each: u32) -> u32 {
    let count = Mutex::new(0);
    in_parallel(threads, |_| (0..each).for_each(|_| *count.lock().unwrap() += 1));
    count.into_inner().unwrap()
}

// No increment is lost: 2 * 10.
#[test]
fn two_threads_lock_ten_times() {
    explore(|| locked_increments(2, 10)).expected(|count| *count).assert_equals(20);
}

// No increment is lost: 8 * 1.
#[test]
fn eight_threads_lock_once() {
    explore(|| locked_increments(8, 1)).expected(|count| *count).assert_equals(8);
}

// No increment is lost: 2 * 12.
#[test]
fn two_threads_fetch_add_twelve_times() {
    let outcome = explore(|| {
        let count = AtomicU32::new(0);
        in_parallel(2, |_| {
            for _ in 0..12 {
                count.fetch_add(1, SeqCst);
            }
        });
        count.into_inner()
    });
    outcome.expected(|count| *count).assert_equals(24);
}

// The last to arrive wakes the rest, so all four leave.
#[test]
fn a_barrier_of_four() {
    let outcome = explore(|| {
        let (arrived, everyone) = (Mutex::new(0), Condvar::new());
        in_parallel(4, |_| {
            let mut count = arrived.lock().unwrap();
            *count += 1;
            if *count == 4 {
                everyone.notify_all();
            }
            while *count < 4 {
                count = everyone.wait(count).unwrap();
            }
        });
        arrived.into_inner().unwrap()
    });
    outcome.expected(|count| *count).assert_equals(4);
}

// Each producer sends its item twice, and each item passes through the slot once: 2 * (1 + 2).
#[test]
fn two_producers_and_two_consumers() {
    let outcome = thrifty().spurious(0).explore(|| {
        let (slot, changed, total) = (Mutex::new(None), Condvar::new(), AtomicU32::new(0));
        in_parallel(4, |id| {
            let produces = id < 2;
            for _ in 0..2 {
                let blocked = |slot: &mut Option<u32>| slot.is_some() == produces;
                let mut guard = changed.wait_while(slot.lock().unwrap(), blocked).unwrap();
                if produces {
                    *guard = Some(id + 1);
                } else {
                    total.fetch_add(guard.take().unwrap(), SeqCst);
                }
                changed.notify_all();
            }
        });
        total.into_inner()
    });
    outcome.expected(|total| *total).assert_equals(6);
}

// The mean is 24/2, and P(12) = C(24, 12) / 2^24.
#[test]
fn the_sum_of_twenty_four_coins() {
    let outcome = explore(|| (0..24).map(|_| u32::from(random::flip(1, 2))).sum::<u32>());
    outcome.expected(|heads| *heads).assert_equals(12);
    outcome.probability(|heads| *heads == 12).assert_equals(Rational::new(2_704_156, 1 << 24));
}
