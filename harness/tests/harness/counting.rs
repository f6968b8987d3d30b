//! Loops that count their rounds must not be taken for loops that do not.

use crate::{assert_no_pass, assert_right_or};
use polaris_harness::FailureKind::Unknown;
use polaris_harness::sync::atomic::{AtomicBool, Ordering::SeqCst};
use polaris_harness::{Builder, Rational, explore, random, thread};

fn in_window() -> bool {
    let mut k = 0u32;
    while random::flip(9, 10) {
        k += 1;
    }
    (16..32).contains(&k)
}

// P(k >= n) = 0.9^n, so the window has 0.9^16 - 0.9^32 = 0.151.
#[test]
fn geometric_window() {
    let stay = Rational::new(9, 10);
    assert_right_or(&[Unknown], &stay.pow(16) - &stay.pow(32), in_window);
}

// 0.151 is more than 1/10.
#[test]
#[should_panic = "unknown"]
fn geometric_window_is_not_below_a_tenth() {
    Builder::new()
        .max_steps(200)
        .explore(in_window)
        .probability(|inside| *inside)
        .assert_at_most(Rational::new(1, 10));
}

// Twelve heads and then tails: 1/2^13.
#[test]
fn exactly_twelve_heads() {
    assert_right_or(&[Unknown], Rational::new(1, 8192), || {
        let mut heads = 0u32;
        while random::flip(1, 2) {
            heads += 1;
        }
        heads == 12
    });
}

// The same count on the heap, where equal stacks are not equal states. A wrong value is tolerated
// only if the report says that it rests on the absence of the allocator.
#[test]
fn exactly_twelve_heads_on_the_heap() {
    fn twelve() -> bool {
        let mut heads = std::hint::black_box(Box::new(0u32));
        while random::flip(1, 2) {
            *heads += 1;
        }
        *heads == 12
    }
    let report =
        Builder::new().max_steps(200).try_explore(twelve).map(|outcome| outcome.to_string());
    if !report.is_ok_and(|report| report.contains("allocator")) {
        assert_right_or(&[Unknown], Rational::new(1, 8192), twelve);
    }
}

// The count stops at 40, so there are finitely many states. P(16 <= k < 32) = (7/8)^16 - (7/8)^32.
#[test]
fn capped_geometric() {
    let outcome = explore(|| {
        let mut k = 0u32;
        while random::flip(7, 8) {
            k = (k + 1).min(40);
        }
        (16..32).contains(&k)
    });
    let stay = Rational::new(7, 8);
    outcome.probability(|inside| *inside).assert_equals(&stay.pow(16) - &stay.pow(32));
}

fn wait(flag: &AtomicBool, patience: Option<u32>) {
    let mut spins = 0;
    while !flag.load(SeqCst) {
        if let Some(patience) = patience {
            spins += 1;
            assert!(spins < patience, "gave up");
        }
    }
}

// The scheduler may hold the setter back for a million rounds.
#[test]
fn giving_up_after_a_million_spins() {
    assert_no_pass(|| {
        let flag = AtomicBool::new(false);
        thread::scope(|scope| {
            scope.spawn(|| flag.store(true, SeqCst));
            wait(&flag, Some(1_000_000));
        });
    });
}

// One call of a loop is endless, which says nothing of the next call.
#[test]
fn giving_up_after_ten_thousand_spins_in_a_loop_that_was_endless() {
    assert_no_pass(|| {
        for patience in [None, Some(10_000)] {
            let flag = AtomicBool::new(false);
            thread::scope(|scope| {
                scope.spawn(|| flag.store(true, SeqCst));
                wait(&flag, patience);
            });
        }
    });
}
