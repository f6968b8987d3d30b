//! Plain access to atomics.

use std::sync::Arc;

use loom::sync::atomic::{AtomicU32, Ordering::Relaxed};
use loom::thread;

use crate::failing;

// (3 * 4) + 1, with the plain load ordered by the join.
#[test]
fn with_mut_before_and_unsync_load_after() {
    loom::model(|| {
        let mut level = AtomicU32::new(3);
        level.with_mut(|level| *level *= 4);
        let ours = Arc::new(level);
        let theirs = ours.clone();
        thread::spawn(move || theirs.fetch_add(1, Relaxed)).join().unwrap();
        assert_eq!(unsafe { ours.unsync_load() }, 13);
    });
}

// Nothing orders the plain load and the store.
#[test]
fn unsync_load_beside_a_store_is_a_race() {
    failing::assert_fails(failing::RACE, || {
        let ours = Arc::new(AtomicU32::new(0));
        let theirs = ours.clone();
        let writer = thread::spawn(move || theirs.store(1, Relaxed));
        let _ = unsafe { ours.unsync_load() };
        writer.join().unwrap();
    });
}
