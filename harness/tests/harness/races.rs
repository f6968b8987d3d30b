//! A data race has a kind of its own, and a report that leads to both accesses.

#![allow(unsafe_code)]

use polaris_harness::cell::UnsafeCell;
use polaris_harness::{Builder, FailureKind, replay, thread};

struct Shared(UnsafeCell<u32>);

// SAFETY: none; the harness is to find out whether the uses are ordered.
unsafe impl Sync for Shared {}

const WRITE: u32 = line!() + 6;
const READ: u32 = WRITE + 1;

fn read_beside_a_write() {
    let shared = &Shared(UnsafeCell::new(0));
    thread::scope(|scope| {
        scope.spawn(move || shared.0.with_mut(|value| unsafe { *value = 1 }));
        shared.0.with(|value| unsafe { *value });
    });
}

// Nothing orders the read and the write.
#[test]
fn a_race_names_both_accesses_and_replays() {
    let failure = Builder::new().try_explore(read_beside_a_write).unwrap_err();
    assert_eq!(failure.kind(), FailureKind::Race);
    for line in [WRITE, READ] {
        assert!(failure.to_string().contains(&format!("races.rs:{line}")), "{failure}");
    }
    assert_eq!(replay(failure.schedule().unwrap(), read_beside_a_write), failure);
}
