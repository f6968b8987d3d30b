//! Small protocols, each with orderings that suffice and with orderings that do not.

use std::sync::Arc;

use crate::failing::{RACE, assert_fails};
use loom::cell::UnsafeCell;
use loom::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};
use loom::sync::atomic::{AtomicUsize, fence};
use loom::thread;

/// Plain data, and the atomic that is meant to protect it.
struct Guarded {
    word: AtomicUsize,
    data: UnsafeCell<u32>,
}

unsafe impl Sync for Guarded {}

fn guarded(word: usize) -> Arc<Guarded> {
    Arc::new(Guarded { word: AtomicUsize::new(word), data: UnsafeCell::new(0) })
}

fn publish(store: Ordering, load: Ordering) {
    let ours = guarded(0);
    let theirs = ours.clone();
    let writer = thread::spawn(move || {
        theirs.data.with_mut(|data| unsafe { *data = 7 });
        theirs.word.store(1, store);
    });
    while ours.word.load(load) == 0 {
        thread::yield_now();
    }
    assert_eq!(ours.data.with(|data| unsafe { *data }), 7);
    writer.join().unwrap();
}

// The write happens before the read, and a spin that reads stale values is no livelock.
#[test]
fn publishing_with_release_and_acquire() {
    loom::model(|| publish(Release, Acquire));
}

// A relaxed flag leaves the write and the read unordered.
#[test]
fn publishing_with_relaxed_is_a_race() {
    assert_fails(RACE, || publish(Relaxed, Relaxed));
}

fn seqlock(writer_fence: bool, reader_fence: bool) {
    let ours = Arc::new([0, 0, 0].map(AtomicUsize::new));
    let theirs = ours.clone();
    let writer = thread::spawn(move || {
        let [version, low, high] = &*theirs;
        version.store(1, Relaxed);
        writer_fence.then(|| fence(Release));
        low.store(5, Relaxed);
        high.store(5, Relaxed);
        version.store(2, Release);
    });
    let reader = thread::spawn(move || {
        let [version, low, high] = &*ours;
        let before = version.load(Acquire);
        let pair = (low.load(Relaxed), high.load(Relaxed));
        reader_fence.then(|| fence(Acquire));
        (before % 2 == 0 && version.load(Relaxed) == before).then_some(pair)
    });
    writer.join().unwrap();
    assert!(reader.join().unwrap().is_none_or(|(low, high)| low == high), "torn pair");
}

// A reader that sees a new half also sees, through the fences, that the version has left 0.
#[test]
fn seqlock_with_both_fences() {
    loom::model(|| seqlock(true, true));
}

// The reader sees one new half, and version 0 both times.
#[test]
fn seqlock_without_the_writers_fence_tears() {
    assert_fails(&["torn"], || seqlock(false, true));
}

// The second load of the version may still be stale.
#[test]
fn seqlock_without_the_readers_fence_tears() {
    assert_fails(&["torn"], || seqlock(true, false));
}

/// Two owners read the data, and the last to let go overwrites it, as a destructor would.
fn reference_count(decrement: Ordering, last_fence: bool) {
    let shared = guarded(2);
    let owners = [shared.clone(), shared].map(|shared| {
        thread::spawn(move || {
            assert_eq!(shared.data.with(|data| unsafe { *data }), 0);
            if shared.word.fetch_sub(1, decrement) == 1 {
                last_fence.then(|| fence(Acquire));
                shared.data.with_mut(|data| unsafe { *data = 1 });
            }
        })
    });
    owners.into_iter().for_each(|owner| owner.join().unwrap());
}

// The first decrement synchronises with the fence after the second.
#[test]
fn reference_count_with_release_and_a_fence() {
    loom::model(|| reference_count(Release, true));
}

// Nothing acquires the first owner's read.
#[test]
fn reference_count_without_the_fence_is_a_race() {
    assert_fails(RACE, || reference_count(Release, false));
}

// Nothing releases the first owner's read.
#[test]
fn reference_count_with_a_relaxed_decrement_is_a_race() {
    assert_fails(RACE, || reference_count(Relaxed, true));
}
