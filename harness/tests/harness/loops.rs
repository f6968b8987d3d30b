//! Unbounded loops over finitely many states, which have exact answers.

use crate::assert_range;
use polaris_harness::sync::Mutex;
use polaris_harness::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use polaris_harness::{Rational, explore, hint, random, thread};

// However long the consumer polls, it gets the producer's roll: (1 + 2 + 3) / 3.
#[test]
fn polling_pop_until_an_item_arrives() {
    let outcome = explore(|| {
        let queue = Mutex::new(Vec::new());
        thread::scope(|scope| {
            scope.spawn(|| queue.lock().unwrap().push(random::range(1..=3)));
            loop {
                if let Some(item) = queue.lock().unwrap().pop() {
                    return item;
                }
            }
        })
    });
    outcome.expected(|item| *item).assert_equals(2);
}

// The accepted value is uniform on 0..5.
#[test]
fn rejection_sampling_five_of_eight() {
    let outcome = explore(|| {
        loop {
            let value = random::range(0..8);
            if value < 5 {
                return value;
            }
        }
    });
    outcome.expected(|value| *value).assert_equals(2);
    outcome.probability(|value| *value == 4).assert_equals(Rational::new(1, 5));
}

// The six ordered pairs are equally likely.
#[test]
fn two_distinct_values_of_three() {
    let outcome = explore(|| {
        loop {
            let pair = (random::range(0..3), random::range(0..3));
            if pair.0 != pair.1 {
                return pair;
            }
        }
    });
    outcome.probability(|pair| *pair == (2, 0)).assert_equals(Rational::new(1, 6));
}

fn reaches(goal: u32, mut fortune: u32, win: (u64, u64)) -> bool {
    while fortune != 0 && fortune != goal {
        fortune = if random::flip(win.0, win.1) { fortune + 1 } else { fortune - 1 };
    }
    fortune == goal
}

// A fair game keeps the mean, so 2 = 5p.
#[test]
fn gamblers_ruin() {
    explore(|| reaches(5, 2, (1, 2))).probability(|won| *won).assert_equals(Rational::new(2, 5));
}

// With odds of 2 to 1 against, p = (2^10 - 1) / (2^20 - 1) = 1/1025.
#[test]
fn gamblers_ruin_against_the_odds() {
    let outcome = explore(|| reaches(20, 10, (1, 3)));
    outcome.probability(|won| *won).assert_equals(Rational::new(1, 1025));
}

// Backing off changes only the timing, so the total is that of two fair coins.
#[test]
fn random_back_off_in_a_cas_loop() {
    let outcome = explore(|| {
        let (locked, total) = (AtomicBool::new(false), AtomicU32::new(0));
        let work = || {
            while locked.compare_exchange(false, true, SeqCst, SeqCst).is_err() {
                (0..random::range(1..=3)).for_each(|_| hint::spin_loop());
            }
            total.store(total.load(SeqCst) + u32::from(random::flip(1, 2)), SeqCst);
            locked.store(false, SeqCst);
        };
        thread::scope(|scope| {
            scope.spawn(work);
            work();
        });
        total.into_inner()
    });
    outcome.expected(|total| *total).assert_equals(1);
    outcome.probability(|total| *total == 2).assert_equals(Rational::new(1, 4));
}

// If the owner waits, tasks 1 and 4 are equally likely: 5/2. If it goes first, only 4 is left.
#[test]
fn stealing_from_a_random_victim() {
    let outcome = explore(|| {
        let queues = [0, 1, 0, 4, 0].map(AtomicU32::new);
        thread::scope(|scope| {
            scope.spawn(|| queues[1].store(0, SeqCst));
            loop {
                let task = queues[random::range(0..5)].swap(0, SeqCst);
                if task != 0 {
                    return task;
                }
            }
        })
    });
    assert_range(outcome.expected(|task| *task), (5, 2), (4, 1));
}
