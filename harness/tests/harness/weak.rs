//! Exact ranges that differ between sequential consistency and weak memory.

use crate::assert_range;
use polaris_harness::sync::atomic::AtomicU8;
use polaris_harness::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use polaris_harness::{Builder, Memory, explore, random, thread};

// Each thread raises its flag with chance 1/2, and enters if it does not see the other's.
fn both_enter() -> bool {
    let enter = |own: &AtomicU8, other: &AtomicU8| {
        random::flip(1, 2) && {
            own.store(1, Release);
            other.load(Acquire) == 0
        }
    };
    let (x, y) = (AtomicU8::new(0), AtomicU8::new(0));
    thread::scope(|scope| {
        let other = scope.spawn(|| enter(&y, &x));
        enter(&x, &y) & other.join().unwrap()
    })
}

// Never under SC. Under weak memory both loads may be stale once both coins are heads: 1/4.
#[test]
fn store_buffering_behind_two_coins() {
    assert_range(explore(both_enter).probability(|both| *both), (0, 1), (0, 1));
    let weak = Builder::new().memory(Memory::Weak).explore(both_enter);
    assert_range(weak.probability(|both| *both), (0, 1), (1, 4));
}

fn received_roll() -> u8 {
    let (data, flag) = (AtomicU8::new(0), AtomicU8::new(0));
    thread::scope(|scope| {
        scope.spawn(|| {
            data.store(random::range(1..=6), Relaxed);
            flag.store(1, if random::flip(2, 3) { Release } else { Relaxed });
        });
        while flag.load(Acquire) == 0 {}
        data.load(Relaxed)
    })
}

// 7/2 under SC. With chance 1/3 the flag is relaxed and the roll may read as 0: 2/3 * 7/2 = 7/3.
#[test]
fn a_roll_that_is_released_two_times_in_three() {
    assert_range(explore(received_roll).expected(|roll| *roll), (7, 2), (7, 2));
    let weak = Builder::new().memory(Memory::Weak).explore(received_roll);
    assert_range(weak.expected(|roll| *roll), (7, 3), (7, 2));
}

fn read_matches_a_later_coin() -> bool {
    let (x, flag) = (AtomicU8::new(0), AtomicU8::new(0));
    thread::scope(|scope| {
        scope.spawn(|| {
            x.store(1, Relaxed);
            flag.store(1, Relaxed);
        });
        while flag.load(Relaxed) == 0 {}
        let early = x.load(Relaxed);
        let coin = u8::from(random::flip(1, 3));
        early == coin
    })
}

// SC reads 1, which matches with 1/3. A stale 0 matches with 2/3; it is chosen before the coin.
#[test]
fn a_stale_read_cannot_foresee_a_coin() {
    assert_range(explore(read_matches_a_later_coin).probability(|same| *same), (1, 3), (1, 3));
    let weak = Builder::new().memory(Memory::Weak).explore(read_matches_a_later_coin);
    assert_range(weak.probability(|same| *same), (1, 3), (2, 3));
}

#[test]
fn a_trace_says_which_store_a_stale_load_read() {
    fn torn() {
        let (data, flag) = (AtomicU8::new(0), AtomicU8::new(0));
        thread::scope(|scope| {
            scope.spawn(|| {
                data.store(1, Relaxed);
                data.store(2, Relaxed);
                flag.store(1, Relaxed);
            });
            assert!(flag.load(Relaxed) == 0 || data.load(Relaxed) != 1);
        });
    }
    let store = format!("reads 1 (stale: the store at {}:{}:", file!(), line!() - 7);
    let failure = Builder::new().memory(Memory::Weak).try_explore(torn).unwrap_err();
    assert!(failure.to_string().contains(&store), "{failure}");
    assert_eq!(polaris_harness::replay(failure.schedule().unwrap(), torn), failure);
    assert!(explore(torn).to_string().contains("Builder::memory(Memory::Weak)"));
}

#[test]
fn spinning_on_an_update_closes() {
    let outcome = Builder::new().memory(Memory::Weak).explore(|| {
        let (locked, count) = (AtomicU8::new(0), AtomicU8::new(0));
        let increment = || {
            while locked.swap(1, Acquire) == 1 {}
            count.store(count.load(Relaxed) + 1, Relaxed);
            locked.store(0, Release);
        };
        thread::scope(|scope| [(); 3].map(|()| _ = scope.spawn(increment)));
        count.into_inner()
    });
    assert_range(outcome.expected(|count| *count), (3, 1), (3, 1));
}

#[test]
fn forgetting_a_store_is_reported_and_gives_no_range() {
    let blink = || {
        let light = AtomicU8::new(0);
        thread::scope(|scope| {
            scope.spawn(|| (0..12).for_each(|round| light.store(round % 2, Relaxed)));
            light.load(Relaxed)
        })
    };
    let weak = Builder::new().memory(Memory::Weak);
    let bounded = weak.explore(blink);
    assert!(bounded.to_string().contains("Builder::stale_stores"), "{bounded}");
    assert!(
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(
            || _ = bounded.expected(|seen| *seen)
        ))
        .is_err()
    );
    assert_range(weak.stale_stores(8).explore(blink).expected(|seen| *seen), (0, 1), (1, 1));
}
