//! Draws, choices, and what the scheduler may know of them.

use polaris_harness::sync::Arc;
use polaris_harness::sync::atomic::{AtomicBool, Ordering::SeqCst};
use polaris_harness::{Rational, explore, random, thread};

use crate::spawn_with;

#[test]
fn draws_have_their_stated_distributions() {
    explore(|| random::flip(2, 7)).probability(|heads| *heads).assert_equals(Rational::new(2, 7));
    explore(|| (random::flip(0, 3), random::flip(3, 3)))
        .probability(|r| *r == (false, true))
        .assert_equals(1);
    explore(|| random::range(1..=6)).expected(|n| *n).assert_equals(Rational::new(7, 2));
    explore(|| random::range(-3i8..1)).expected(|n| *n).assert_equals(Rational::new(-3, 2));
    let zeros = explore(|| random::trailing_zeros(3));
    for (count, denominator) in [(0, 2), (1, 4), (2, 8), (3, 8)] {
        zeros.probability(|n| *n == count).assert_equals(Rational::new(1, denominator));
    }
}

#[test]
fn a_choice_sees_earlier_coins_only() {
    let guess = || random::choose(&[false, true]);
    let before = explore(move || guess() == random::flip(1, 2));
    assert_eq!(before.probability(|right| *right).to_string(), "[1/2, 1/2]");
    let racing = explore(move || {
        let coin = thread::spawn(|| random::flip(1, 2));
        guess() == coin.join().unwrap()
    });
    assert_eq!(racing.probability(|right| *right).to_string(), "[0, 1]");
}

#[test]
fn a_race_may_wait_for_a_third_threads_coin() {
    let outcome = explore(|| {
        let flag = Arc::new(AtomicBool::new(false));
        let coin = thread::spawn(|| random::flip(1, 3));
        spawn_with(&flag, |flag| flag.store(true, SeqCst));
        flag.load(SeqCst) == coin.join().unwrap()
    });
    assert_eq!(outcome.probability(|same| *same).to_string(), "[0, 1]");
}

#[test]
fn assertions_fail_with_the_scheduler_that_breaks_them() {
    let outcome = explore(|| random::choose(&[1, 4]) + u8::from(random::flip(1, 2)));
    let bounds = outcome.expected(|n| *n);
    assert_eq!((bounds.min(), bounds.max()), (Rational::new(3, 2), Rational::new(9, 2)));
    bounds.assert_at_least(Rational::new(3, 2));
    bounds.assert_at_most(Rational::new(9, 2));
    let message = |assertion: &dyn Fn()| {
        let panic = std::panic::catch_unwind(std::panic::AssertUnwindSafe(assertion));
        *panic.unwrap_err().downcast::<String>().unwrap()
    };
    let (low, high) = ("This scheduler makes it 3/2", "This scheduler makes it 9/2");
    assert!(message(&|| bounds.assert_at_least(2)).contains(low));
    assert!(message(&|| bounds.assert_at_most(4)).contains(high));
    assert!(message(&|| bounds.assert_equals(Rational::new(9, 2))).contains(low));
    assert!(message(&|| bounds.assert_equals(Rational::new(3, 2))).contains("picks index 1"));
}

#[test]
fn hundreds_of_threads_can_be_alive_at_once() {
    let outcome = explore(|| {
        let threads: Vec<_> = (0..200u32).map(|index| thread::spawn(move || index)).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).sum::<u32>()
    });
    outcome.expected(|sum| *sum).assert_equals(199 * 200 / 2);
}
