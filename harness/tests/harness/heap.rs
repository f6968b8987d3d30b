//! Data on the heap tells states apart, whether or not it can be seen.

use std::collections::{BTreeSet, HashSet, VecDeque};
use std::hint::black_box;

use polaris_harness::FailureKind::{Panic, Unknown};
use polaris_harness::sync::atomic::{AtomicBool, Ordering::SeqCst};
use polaris_harness::sync::{Arc, Mutex};
use polaris_harness::{Builder, Rational, explore, random, thread};

use crate::{SEES_HEAP, assert_right_or, fails, returns_exactly, spawn_with};

#[test]
fn equal_stacks_over_different_vectors_are_different_states() {
    let outcome = explore(|| {
        let mut coins = black_box(Vec::with_capacity(6));
        (0..6).for_each(|_| coins.push(random::flip(1, 2)));
        coins == [true, false, false, true, true, false]
    });
    outcome.probability(|found| *found).assert_equals(Rational::new(1, 64));
}

#[test]
fn a_count_in_a_box_is_never_given_a_wrong_value() {
    assert_right_or(&[Unknown], Rational::new(1, 8192), || {
        let mut heads = black_box(Box::new(0u32));
        while random::flip(1, 2) {
            *heads += 1;
        }
        *heads == 12
    });
}

#[test]
fn a_bound_on_the_heap_ends_a_loop() {
    fails(Panic, || {
        let (flag, mut tries) = (AtomicBool::new(false), black_box(Box::new(0..30)));
        while !flag.load(SeqCst) {
            tries.next().expect("gave up");
        }
    });
}

/// A fair game keeps the mean, so 2 = 5p. Out of sight, the walk has no end.
#[test]
fn a_walk_in_a_box_is_solved_if_it_is_seen() {
    let result = Builder::new().max_steps(100).max_states(2_000).try_explore(|| {
        let mut fortune = black_box(Box::new(2u32));
        while !matches!(*fortune, 0 | 5) {
            *fortune = if random::flip(1, 2) { *fortune + 1 } else { *fortune - 1 };
        }
        *fortune == 5
    });
    match result {
        Ok(outcome) => outcome.probability(|won| *won).assert_equals(Rational::new(2, 5)),
        Err(failure) => assert!(failure.kind() == Unknown && !SEES_HEAP, "{failure}"),
    }
}

/// Each of the four values is as likely as any other to be the one that is missing.
#[test]
fn collecting_into_a_set() {
    macro_rules! collects {
        ($set:ty) => {
            let outcome = explore(|| {
                let mut seen = <$set>::new();
                while seen.len() < 3 {
                    seen.insert(random::range(0..4));
                }
                seen.contains(&0)
            });
            outcome.probability(|found| *found).assert_equals(Rational::new(3, 4));
        };
    }
    collects!(BTreeSet<u8>);
    collects!(HashSet<u8>);
}

#[test]
fn a_loop_beside_the_heap_says_what_it_assumes() {
    let outcome = explore(|| {
        let faces = black_box(Vec::from_iter(0..16));
        std::iter::repeat_with(|| faces[random::range(0..16)]).find(|face| *face < 6)
    });
    let report = outcome.to_string();
    for part in [concat!("note: the loop at ", file!()), "allocator"] {
        assert_eq!(report.contains(part), !SEES_HEAP, "{report}");
    }
    outcome.probability(|face| *face == Some(5)).assert_equals(Rational::new(1, 6));
}

#[test]
fn two_threads_poll_a_queue_that_has_room() {
    let poll = |queue: &Mutex<VecDeque<u8>>| loop {
        if let Some(item) = queue.lock().unwrap().pop_front() {
            return item;
        }
    };
    let outcome = explore(move || {
        let queue = Arc::new(Mutex::new(VecDeque::with_capacity(4)));
        let pollers = [(); 2].map(|()| spawn_with(&queue, poll));
        [1, 2].into_iter().for_each(|item| queue.lock().unwrap().push_back(item));
        pollers.map(|poller| poller.join().unwrap())
    });
    returns_exactly(outcome, &[[1, 2], [2, 1]]);
}

#[test]
fn a_change_in_place_is_not_taken_for_a_poll() {
    let outcome = explore(|| {
        let slots = Arc::new(Mutex::new(vec![0]));
        let with = |slots: &Mutex<Vec<u8>>, act: &dyn Fn(&mut u8) -> u8| {
            act(&mut slots.lock().unwrap()[0])
        };
        spawn_with(&slots, move |slots| {
            let roll = random::range(1..=3);
            with(slots, &|slot| std::mem::replace(slot, roll));
            while with(slots, &|slot| *slot) != 0 {}
        });
        std::iter::repeat_with(|| with(&slots, &|slot| *slot)).find(|roll| *roll > 0).unwrap()
    });
    outcome.expected(|roll| *roll).assert_equals(2);
}

#[test]
fn data_that_is_set_before_it_is_shared_tells_states_apart() {
    let outcome = explore(|| {
        let mut early = Mutex::new(vec![random::range(0..2)]);
        early.get_mut().unwrap().push(random::range(0..2));
        let shared = Arc::new(early);
        let other = spawn_with(&shared, |shared| std::mem::take(&mut *shared.lock().unwrap()));
        thread::yield_now();
        let ours = std::mem::take(&mut *shared.lock().unwrap());
        [ours, other.join().unwrap()].concat()
    });
    outcome.probability(|both| *both == [1, 0]).assert_equals(Rational::new(1, 4));
}

#[test]
fn what_outlives_an_execution_stays_valid() {
    static KEPT: std::sync::Mutex<Vec<String>> = std::sync::Mutex::new(Vec::new());
    let outcome = explore(|| {
        let text = format!("roll {}", random::range(1..=3));
        println!("{text}");
        KEPT.lock().unwrap().push(text.clone());
        text
    });
    returns_exactly(outcome, &["roll 1", "roll 2", "roll 3"].map(String::from));
    let kept: BTreeSet<String> = KEPT.lock().unwrap().drain(..).collect();
    assert_eq!(Vec::from_iter(kept), ["roll 1", "roll 2", "roll 3"]);
}
