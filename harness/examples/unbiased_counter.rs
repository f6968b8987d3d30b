//! An approximate counter whose mean no scheduler can move.

mod switch;

use switch::sync::Arc;
use switch::sync::atomic::{AtomicU64, Ordering::SeqCst};
use switch::{random, thread};

fn increment(counter: &AtomicU64, max: u64) {
    let step = counter.load(SeqCst).min(max) + 1;
    if random::flip(1, step) {
        counter.fetch_add(step, SeqCst);
    }
}

fn count(threads: usize, increments: usize, max: u64) -> u64 {
    let counter = Arc::new(AtomicU64::new(0));
    let mut workers = Vec::new();
    for counter in vec![counter.clone(); threads] {
        workers.push(thread::spawn(move || (0..increments).for_each(|_| increment(&counter, max))));
    }
    workers.into_iter().for_each(|worker| worker.join().unwrap());
    counter.load(SeqCst)
}

fn main() {
    println!("4000 increments were counted as {}", count(4, 1000, 4));
}

/// The fractions are those of `models/unbiased_counter.toml`.
#[test]
fn agrees_with_its_model() {
    for (threads, max, second_moment) in [(2, 4, "[19, 173/8]"), (3, 2, "[41, 705/16]")] {
        let outcome = polaris_harness::explore(move || count(threads, 2, max));
        outcome.expected(|n| *n).assert_equals(threads * 2);
        assert_eq!(outcome.expected(|n| n * n).to_string(), second_moment);
    }
}
