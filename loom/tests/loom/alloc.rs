//! `alloc`, and its leak check.

use std::sync::Arc;

use loom::alloc::{Layout, Track, alloc_zeroed, dealloc};
use loom::sync::atomic::{AtomicBool, Ordering::SeqCst};
use loom::thread;

use crate::failing;

// Everything is given back, one of the two by another thread.
#[test]
fn what_is_freed_does_not_leak() {
    loom::model(|| {
        let mut tracked = Track::new(vec![1]);
        let block = unsafe { alloc_zeroed(Layout::new::<u8>()) };
        tracked.get_mut().push(unsafe { *block });
        assert_eq!(tracked.get_ref().len(), 2);
        assert_eq!(thread::spawn(move || tracked.into_inner()).join().unwrap(), [1, 0]);
        unsafe { dealloc(block, Layout::new::<u8>()) };
    });
}

// The value is forgotten only in the schedules where the store comes first.
#[test]
fn a_leak_in_one_schedule_is_found() {
    failing::assert_fails(&["leak"], || {
        let ours = Arc::new(AtomicBool::new(false));
        let theirs = ours.clone();
        let closer = thread::spawn(move || theirs.store(true, SeqCst));
        let tracked = Track::new(0u8);
        if ours.swap(false, SeqCst) {
            std::mem::forget(tracked);
        }
        closer.join().unwrap();
    });
}
