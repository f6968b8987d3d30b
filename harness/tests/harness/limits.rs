//! Steps that never end, limits, and what an exploration leaves behind in its process.

use std::process::Command;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use polaris_harness::FailureKind::{Panic, Unknown};
use polaris_harness::rand::{self, Rng, RngExt};
use polaris_harness::sync::Mutex;
use polaris_harness::{Builder, Rational, explore, random, thread};

use crate::{OnDrop, fails};

#[test]
fn blocking_on_a_primitive_of_std_fails_and_says_why() {
    let failure = fails(Unknown, || {
        let once = std::sync::OnceLock::new();
        let get = || *once.get_or_init(|| random::flip(1, 2));
        thread::scope(|scope| {
            scope.spawn(get);
            scope.spawn(get);
        });
    });
    assert!(failure.to_string().contains("`OnceLock`"), "{failure}");
}

#[test]
fn a_time_limit_ends_a_search_and_a_step() {
    static RELEASED: AtomicBool = AtomicBool::new(false);
    let hurried = Builder::new().time_limit(Duration::from_millis(100));
    let wide = hurried.try_explore(|| [(); 12].map(|()| random::range(0..100)));
    let stuck = hurried.try_explore(|| {
        while !RELEASED.load(SeqCst) {
            std::hint::spin_loop()
        }
    });
    RELEASED.store(true, SeqCst);
    for failure in [wide.unwrap_err(), stuck.unwrap_err()] {
        assert_eq!(failure.kind(), Unknown);
        assert!(failure.to_string().contains("time limit"), "{failure}");
    }
}

#[test]
fn a_fault_beside_an_open_loop_is_still_found() {
    for side in [false, true] {
        let result = Builder::new().max_steps(100).try_explore(move || {
            assert!(random::flip(1, 2) == side);
            (0..).take_while(|_| random::flip(1, 2)).count()
        });
        assert_eq!(result.unwrap_err().kind(), Panic);
    }
}

/// A leaked coroutine may have lent a thread-local to a thread of `std`, which would read it after
/// it was freed if the OS thread ended.
#[test]
fn a_thread_local_outlives_a_leaked_coroutine() {
    static FREED: AtomicU32 = AtomicU32::new(0);
    static LENT: AtomicU32 = AtomicU32::new(0);
    struct Local;
    impl Drop for Local {
        fn drop(&mut self) {
            FREED.fetch_add(1, SeqCst);
        }
    }
    std::thread_local!(static LOCAL: Local = const { Local });
    let result = Builder::new().try_explore(|| {
        LOCAL.with(|_lent| {
            LENT.fetch_add(1, SeqCst);
            let lock = Mutex::new(());
            let _never_ends = OnDrop(|| drop((lock.lock(), lock.lock())));
            panic!("unwind");
        })
    });
    assert_eq!(result.unwrap_err().kind(), Panic);
    // An OS thread that was going to end has had the time of another search to do so.
    explore(|| random::range(0..500));
    assert!(LENT.load(SeqCst) > 0 && FREED.load(SeqCst) == 0);
}

/// Runs the test of this name in a process of its own, and gives its standard error. In that
/// process it runs `inside` instead, and gives nothing.
fn in_a_process(name: &str, inside: fn()) -> Option<String> {
    if std::env::var_os("POLARIS_TEST_CHILD").is_some() {
        inside();
        return None;
    }
    let mut command = Command::new(std::env::current_exe().unwrap());
    let output = command
        .args(["--exact", name, "--nocapture"])
        .env("POLARIS_TEST_CHILD", "1")
        .output()
        .unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("1 passed"), "{output:?}");
    Some(String::from_utf8_lossy(&output.stderr).into_owned())
}

#[test]
#[cfg(target_os = "linux")]
fn only_the_closures_panics_are_silenced() {
    let printed = in_a_process("limits::only_the_closures_panics_are_silenced", || {
        fails::<()>(Panic, || {
            let _bomb = OnDrop(|| panic!("second"));
            panic!("first");
        });
        _ = std::panic::catch_unwind(|| panic!("outside"));
        std::panic::set_hook(Box::new(|info| eprintln!("replaced: {info}")));
        fails(Panic, || std::panic::catch_unwind(|| panic!("caught")).is_err());
        _ = std::panic::catch_unwind(|| panic!("later"));
    });
    let Some(printed) = printed else { return };
    assert!(
        ["outside", "replaced", "later"].iter().all(|text| printed.contains(text)),
        "{printed}"
    );
    assert!(
        !["first", "second", "caught", "abort"].iter().any(|text| printed.contains(text)),
        "{printed}"
    );
}

#[test]
fn a_preemption_bound_is_kept_and_named() {
    let lost_update = || {
        let count = polaris_harness::sync::atomic::AtomicU8::new(0);
        let increment = || count.store(count.load(SeqCst) + 1, SeqCst);
        thread::scope(|scope| [(); 2].map(|()| _ = scope.spawn(increment)));
        count.into_inner()
    };
    for (bound, range) in [(0, "[2, 2]"), (1, "[1, 2]")] {
        let outcome = Builder::new().preemption_bound(bound).explore(lost_update);
        assert!(outcome.to_string().contains("the search was bounded"), "{outcome}");
        let mean = outcome.expected(|count| *count).to_string();
        assert!(mean.starts_with(range) && mean.contains("inside the true range"), "{mean}");
    }
}

#[test]
fn rand_draws_are_exact_and_raw_bits_are_refused() {
    for (p, above, below) in
        [(0.1, 1, 10), (1.0 / 3.0, 1, 3), (0.0, 0, 1), (1.0, 1, 1), (1e-9, 1, 1_000_000_000)]
    {
        let outcome = explore(move || rand::rng().random_bool(p));
        outcome.probability(|heads| *heads).assert_equals(Rational::new(above, below));
    }
    let chosen =
        explore(|| *rand::seq::IndexedRandom::choose(&[1, 2, 6][..], &mut rand::rng()).unwrap());
    chosen.expected(|item| *item).assert_equals(3);
    let failure = fails(Unknown, || rand::rng().next_u64());
    assert!(failure.to_string().contains("`random_range`"), "{failure}");
}
