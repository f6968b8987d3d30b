//! `Arc`'s raw pointers, and its leak check.

use loom::sync::Arc;
use loom::thread;

use crate::failing;

// A raw pointer keeps its reference, and counts can be changed through it: 1, 2, 3, 2, 1.
#[test]
fn raw_pointers_keep_the_count() {
    loom::model(|| {
        let arc = Arc::new(41u32);
        let raw = Arc::into_raw(arc.clone());
        assert_eq!(raw, Arc::as_ptr(&arc));
        unsafe { Arc::increment_strong_count(raw) };
        assert_eq!(Arc::strong_count(&arc), 3);
        unsafe { Arc::decrement_strong_count(raw) };
        let back = unsafe { Arc::from_raw(raw) };
        assert_eq!(thread::spawn(move || *back + 1).join().unwrap(), 42);
        assert_eq!(Arc::try_unwrap(arc).ok(), Some(41));
    });
}

// The reference that became a raw pointer is never given back.
#[test]
fn a_raw_pointer_that_is_dropped_leaks() {
    failing::assert_fails(&["leak"], || {
        let _ = Arc::into_raw(Arc::new(5u8));
    });
}
