//! Reports of faults, their replay, and the limits.

use polaris_harness::FailureKind::{Deadlock, Livelock, NotReproduced, Panic, Unknown};
use polaris_harness::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};
use polaris_harness::sync::atomic::{AtomicBool, AtomicU32, fence};
use polaris_harness::sync::{Arc, Mutex};
use polaris_harness::{Builder, explore, random, replay, thread};

use crate::{fails, spawn_with};

/// `file:line` of the first line of this file that ends in `// marker`.
fn marked(marker: &str) -> String {
    let index =
        include_str!("faults.rs").lines().position(|l| l.ends_with(&format!("// {marker}")));
    format!("{}:{}", file!(), index.unwrap() + 1)
}

fn lost_update() {
    let counter = Arc::new(AtomicU32::new(0));
    let increment = |counter: &AtomicU32| {
        let seen = counter.load(SeqCst); // load
        counter.store(seen + 1, SeqCst);
    };
    let other = spawn_with(&counter, increment);
    increment(&counter);
    other.join().unwrap();
    assert!(counter.load(SeqCst) == 2, "an update was lost"); // assertion
}

fn lock_order() {
    let locks = Arc::new((Mutex::new(()), Mutex::new(())));
    let other = spawn_with(&locks, |(a, b)| {
        let _b = b.lock();
        let _a = a.lock(); // second lock
    });
    let guards = (locks.0.lock(), locks.1.lock());
    drop(guards);
    other.join().unwrap();
}

fn unlucky_spin() {
    let flag = Arc::new(AtomicBool::new(false));
    spawn_with(&flag, |flag| flag.store(random::flip(999, 1000), SeqCst));
    while !flag.load(SeqCst) {} // spin
}

#[test]
fn a_panic_is_traced_to_the_users_lines() {
    let report = fails(Panic, lost_update).to_string();
    assert!(report.starts_with(&format!("main panics at {}", marked("assertion"))), "{report}");
    assert!(report.contains("an update was lost"), "{report}");
    let stale_loads =
        report.lines().filter(|l| l.contains(&marked("load")) && l.ends_with("reads 0"));
    assert_eq!(stale_loads.count(), 2, "{report}");
    assert!(!report.contains("harness/src"), "{report}");
}

#[test]
fn a_deadlock_says_where_each_thread_waits() {
    let report = fails(Deadlock, lock_order).to_string();
    let (_, blocked) = report.split_once("Blocked:").unwrap();
    assert!(blocked.contains(&marked("second lock")), "{report}");
    assert!(blocked.contains("lock Mutex#1") && blocked.contains("lock Mutex#2"), "{report}");
}

#[test]
fn a_spin_that_cannot_end_shows_its_loop() {
    let report = fails(Livelock, unlucky_spin).to_string();
    let (before, cycle) = report.split_once("This can repeat for ever:").unwrap();
    assert!(before.contains("gives false (chance 1/1000)"), "{report}");
    assert!(cycle.contains(&marked("spin")), "{report}");
}

#[test]
fn every_fault_replays_to_the_same_report() {
    fn counted() {
        let shared = Arc::new(0);
        spawn_with(&shared, |_| ());
        assert!(Arc::strong_count(&shared) == random::choose(&[2, 2, 2]));
    }
    let cases: [(_, fn()); 4] =
        [(Panic, lost_update), (Deadlock, lock_order), (Livelock, unlucky_spin), (Panic, counted)];
    for (kind, closure) in cases {
        let failure = fails(kind, closure);
        assert_eq!(replay(failure.schedule().unwrap(), closure), failure);
    }
}

#[test]
fn a_schedule_that_does_not_fit_is_refused() {
    let failure = fails(Panic, lost_update);
    assert_eq!(replay(failure.schedule().unwrap(), lock_order).kind(), NotReproduced);
    for text in ["", "assertion/2500/1/0/0,x", "assertion/2500/1/0/", "assertion/2500/1/0/7:9:9"] {
        assert_eq!(replay(text, lost_update).kind(), NotReproduced, "{text}");
    }
}

#[test]
fn a_detached_threads_panic_counts_after_the_closure_returns() {
    let failure = fails(Panic, || {
        let returned = Arc::new(AtomicBool::new(false));
        spawn_with(&returned, |returned| assert!(!returned.load(SeqCst)));
        returned.store(true, SeqCst);
    });
    assert!(failure.to_string().starts_with("T1 panics"), "{failure}");
}

#[test]
fn threads_keep_their_numbers_in_a_trace() {
    let failure = fails(Panic, || {
        thread::spawn(|| ()).join().unwrap();
        thread::spawn(|| panic!("second")).join().unwrap();
    });
    assert!(failure.to_string().starts_with("T2 panics"), "{failure}");
}

#[test]
#[should_panic = "an update was lost"]
fn explore_raises_the_report() {
    explore(lost_update);
}

#[test]
fn weaker_orderings_are_named_in_every_report() {
    let read = || {
        fence(Acquire); // fence
        AtomicU32::new(1).load(Relaxed) // relaxed
    };
    let outcome = explore(read);
    let [first, second] = &outcome.weak_orderings()[..] else { panic!("{outcome}") };
    assert!(first.starts_with(&marked("fence")) && second.starts_with(&marked("relaxed")));
    let failure = fails(Panic, move || assert_eq!(read(), 0));
    for report in [outcome.to_string(), failure.to_string()] {
        assert!(report.contains("weak memory was not explored; use loom"), "{report}");
    }
    assert!(!explore(|| AtomicU32::new(1).load(SeqCst)).to_string().contains("weak"));
}

#[test]
fn limits_end_in_unknown() {
    let small = Builder::new().max_states(5).try_explore(|| random::range(0..100));
    assert_eq!(small.unwrap_err().kind(), Unknown);
    fails(Unknown, || random::range(0..=u64::MAX));
    let endless = fails(Unknown, || {
        let counter = AtomicU32::new(1);
        while counter.fetch_add(1, SeqCst) > 0 {} // endless
    });
    assert!(endless.to_string().contains(&marked("endless")), "{endless}");
}

#[test]
fn bad_arguments_are_panics_of_the_closure() {
    fails(Panic, || random::flip(3, 2));
    fails(Panic, || random::flip(0, 0));
    fails(Panic, || random::range(4..4));
    fails(Panic, || random::range(4..));
    fails(Panic, || random::choose::<u8>(&[]));
}

#[test]
#[should_panic = "work only inside `explore`"]
fn objects_cannot_be_made_outside_an_exploration() {
    AtomicU32::new(0);
}
