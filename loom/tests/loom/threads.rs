//! Names, identities and parking.

use loom::sync::Arc;
use loom::sync::atomic::{AtomicBool, Ordering::Relaxed};
use loom::thread;

use crate::failing;

// A built thread knows its name, and has the identity that its handle reports.
#[test]
fn builder_names_a_thread() {
    loom::model(|| {
        let builder = thread::Builder::new().name("sweeper".into()).stack_size(1 << 16);
        let handle = builder.spawn(thread::current).unwrap();
        let id = handle.thread().id();
        let inside = handle.join().unwrap();
        assert_eq!((inside.name(), inside.id()), (Some("sweeper"), id));
        assert_ne!(id, thread::current().id());
    });
}

// The token is kept if `unpark` comes first, and it carries the relaxed store with it.
#[test]
fn unpark_is_never_lost() {
    loom::model(|| {
        let ready = Arc::new(AtomicBool::new(false));
        let (theirs, sleeper) = (ready.clone(), thread::current());
        let waker = thread::spawn(move || {
            theirs.store(true, Relaxed);
            sleeper.unpark();
        });
        while !ready.load(Relaxed) {
            thread::park();
        }
        waker.join().unwrap();
    });
}

// Nobody unparks the only thread.
#[test]
fn parking_for_ever_is_a_deadlock() {
    failing::assert_fails(&["deadlock"], || {
        loop {
            thread::park();
        }
    });
}
