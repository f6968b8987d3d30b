//! Loops: which are folded, which are unrolled, and which are refused.

use polaris_harness::FailureKind::{Livelock, Panic, Unknown};
use polaris_harness::sync::atomic::{AtomicBool, AtomicU8, Ordering::SeqCst};
use polaris_harness::sync::{Arc, Mutex};
use polaris_harness::{Builder, Rational, explore, hint, random, thread};

use crate::{fails, returns_exactly, spawn_with};

/// A flag that another thread raises at some point.
fn raised_later() -> Arc<AtomicBool> {
    let flag = Arc::new(AtomicBool::new(false));
    spawn_with(&flag, |flag| flag.store(true, SeqCst));
    flag
}

#[test]
fn a_spin_loop_may_remember_that_it_waited() {
    let outcome = explore(|| {
        let (flag, mut waited) = (raised_later(), false);
        while !flag.load(SeqCst) {
            waited = true;
            thread::yield_now();
        }
        waited
    });
    assert!(outcome.to_string().contains(concat!("the loop at ", file!())), "{outcome}");
    returns_exactly(outcome, &[false, true]);
}

#[test]
fn a_spin_loop_may_remember_the_last_value() {
    let outcome = explore(|| {
        let stage = Arc::new(AtomicU8::new(0));
        spawn_with(&stage, |stage| (1..=3).for_each(|next| stage.store(next, SeqCst)));
        std::iter::repeat_with(|| stage.load(SeqCst)).take_while(|seen| *seen < 3).last()
    });
    returns_exactly(outcome, &[None, Some(0), Some(1), Some(2)]);
}

#[test]
fn a_bounded_loop_is_not_taken_for_an_endless_one() {
    for (tries, hinted) in [(3, false), (3, true), (100, false), (100, true)] {
        let outcome = explore(move || {
            let flag = raised_later();
            (0..tries).position(|_| {
                if hinted {
                    hint::spin_loop();
                }
                flag.load(SeqCst)
            })
        });
        assert_eq!(outcome.probability(Option::is_none).to_string(), "[0, 1]");
        assert_eq!(outcome.expected(|at| at.unwrap_or(0)).max(), Rational::from(tries - 1));
    }
}

#[test]
fn a_loop_too_long_to_unroll_is_unknown() {
    let result = Builder::new().max_steps(200).try_explore(|| {
        let flag = raised_later();
        (0..100_000).any(|_| flag.load(SeqCst))
    });
    assert_eq!(result.unwrap_err().kind(), Unknown);
}

#[test]
fn a_loop_that_gives_up_late_is_followed_to_its_end() {
    fails(Panic, || {
        let flag = raised_later();
        (0..).take_while(|_| !flag.load(SeqCst)).for_each(|round| assert!(round < 50));
    });
}

#[test]
fn an_endless_loop_that_counts_its_rounds_does_not_pass() {
    let short = Builder::new().max_steps(100);
    let summaries: [fn(usize) -> bool; 3] = [|n| n > 1000, |n| n % 2 == 0, |n| n == 3];
    for summary in summaries {
        let failure = short.try_explore(move || {
            let flag = raised_later();
            summary((0..).take_while(|_| !flag.load(SeqCst)).count())
        });
        let failure = failure.unwrap_err();
        assert_eq!(failure.kind(), Unknown);
        assert!(failure.to_string().contains("counts its rounds"), "{failure}");
    }
    let heads = short.try_explore(|| (0..).take_while(|_| random::flip(1, 2)).count());
    assert_eq!(heads.unwrap_err().kind(), Unknown);
}

#[test]
fn a_loop_through_a_coin_is_solved_exactly() {
    let outcome = explore(|| {
        loop {
            let face = random::range(0..4);
            if face < 3 {
                return face;
            }
        }
    });
    outcome.probability(|face| *face == 0).assert_equals(Rational::new(1, 3));
}

#[test]
fn a_loop_through_many_different_rounds_is_solved_exactly() {
    let die = || std::iter::repeat_with(|| random::range(0..32)).find(|face| *face < 17);
    explore(die).probability(|face| *face == Some(16)).assert_equals(Rational::new(1, 17));
}

#[test]
fn loops_close_where_no_stack_can_be_read() {
    let blind = polaris_harness::loom_support::blind(Builder::new().max_steps(100));
    let outcome = blind.explore(|| {
        let (flag, mut waited) = (raised_later(), false);
        while !flag.load(SeqCst) {
            waited = true;
        }
        waited
    });
    for note in ["stacks cannot be read", concat!("the loop at ", file!())] {
        assert!(outcome.to_string().contains(note), "{outcome}");
    }
    returns_exactly(outcome, &[false, true]);
    let bounded = blind.explore(|| {
        let flag = raised_later();
        (0..9).position(|_| flag.load(SeqCst)).unwrap_or(9)
    });
    assert_eq!(bounded.expected(|at| *at).to_string(), "[0, 9]");
    let polled = blind.explore(|| {
        let value = Arc::new(Mutex::new(0));
        spawn_with(&value, |value| *value.lock().unwrap() = 4);
        std::iter::repeat_with(|| *value.lock().unwrap()).find(|seen| *seen > 0)
    });
    returns_exactly(polled, &[Some(4)]);
}

#[test]
fn threads_may_poll_under_a_mutex() {
    let poll = |value: &Mutex<u8>| loop {
        if let seen @ 1.. = *value.lock().unwrap() {
            return seen;
        }
    };
    let outcome = explore(move || {
        let value = Arc::new(Mutex::new(0));
        let pollers = [(); 2].map(|()| spawn_with(&value, poll));
        *value.lock().unwrap() = random::range(1..=2);
        pollers.map(|poller| poller.join().unwrap())
    });
    outcome.expected(|[a, b]| a + b).assert_equals(3);
    fails(Livelock, move || poll(&Mutex::new(0)));
}

#[test]
fn a_background_thread_may_run_for_ever() {
    let outcome = explore(|| {
        let light = Arc::new(AtomicBool::new(false));
        spawn_with(&light, |light| {
            loop {
                light.fetch_xor(true, SeqCst);
            }
        });
        light.load(SeqCst)
    });
    returns_exactly(outcome, &[false, true]);
}

#[test]
fn a_loop_of_hints_alone_is_a_livelock() {
    let spin = || {
        loop {
            hint::spin_loop();
        }
    };
    let failure = Builder::new().max_steps(100).try_explore::<()>(spin).unwrap_err();
    assert_eq!(failure.kind(), Livelock);
}
