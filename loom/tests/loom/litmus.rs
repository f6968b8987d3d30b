//! The classic litmus tests, each with exactly the outcomes that RC11 allows.

use crate::outcomes::{Outcomes, assert_all_but, assert_exactly, outcomes};
use loom::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};
use loom::sync::atomic::fence;

/// Gives [flag, data]. [1, 0] is forbidden just if the store synchronises with the load.
fn message_passing(store: Ordering, load: Ordering) -> Outcomes<2> {
    outcomes(move |m| {
        let writer = m.spawn(move |m| {
            m.x.store(1, Relaxed);
            m.y.store(1, store);
        });
        let reader = m.spawn(move |m| [m.y.load(load), m.x.load(Relaxed)]);
        writer.join().unwrap();
        reader.join().unwrap()
    })
}

// Neither side synchronises.
#[test]
fn mp_relaxed() {
    assert_all_but(message_passing(Relaxed, Relaxed), &[]);
}

// A release that nothing acquires orders nothing.
#[test]
fn mp_release_only() {
    assert_all_but(message_passing(Release, Relaxed), &[]);
}

// An acquire of a relaxed store orders nothing.
#[test]
fn mp_acquire_only() {
    assert_all_but(message_passing(Relaxed, Acquire), &[]);
}

// Seeing the flag makes the write of the data happen before its read.
#[test]
fn mp_release_acquire() {
    assert_all_but(message_passing(Release, Acquire), &[[1, 0]]);
}

// SeqCst includes release and acquire.
#[test]
fn mp_seq_cst() {
    assert_all_but(message_passing(SeqCst, SeqCst), &[[1, 0]]);
}

// A release fence before the flag's store synchronises with an acquire fence after its load.
#[test]
fn mp_fence_to_fence() {
    let seen = outcomes(|m| {
        let writer = m.spawn(|m| {
            m.x.store(1, Relaxed);
            fence(Release);
            m.y.store(1, Relaxed);
        });
        let reader = m.spawn(|m| {
            let flag = m.y.load(Relaxed);
            fence(Acquire);
            [flag, m.x.load(Relaxed)]
        });
        writer.join().unwrap();
        reader.join().unwrap()
    });
    assert_all_but(seen, &[[1, 0]]);
}

/// Each thread sets its own location and reads the other's. Only SeqCst can forbid [0, 0].
fn store_buffering(store: Ordering, between: Option<Ordering>, load: Ordering) -> Outcomes<2> {
    outcomes(move |m| {
        let left = m.spawn(move |m| {
            m.x.store(1, store);
            between.into_iter().for_each(fence);
            m.y.load(load)
        });
        let right = m.spawn(move |m| {
            m.y.store(1, store);
            between.into_iter().for_each(fence);
            m.x.load(load)
        });
        [left.join().unwrap(), right.join().unwrap()]
    })
}

// Both loads may be stale.
#[test]
fn sb_relaxed() {
    assert_all_but(store_buffering(Relaxed, None, Relaxed), &[]);
}

// A load of the initial value acquires nothing.
#[test]
fn sb_release_acquire() {
    assert_all_but(store_buffering(Release, None, Acquire), &[]);
}

// In the one order of the four accesses, the last is a load that follows both stores.
#[test]
fn sb_seq_cst() {
    assert_all_but(store_buffering(SeqCst, None, SeqCst), &[[0, 0]]);
}

// The loads are outside the SeqCst order, because a SeqCst store is not a fence.
#[test]
fn sb_seq_cst_stores_only() {
    assert_all_but(store_buffering(SeqCst, None, Acquire), &[]);
}

// The load after the later fence sees the store before the earlier one.
#[test]
fn sb_seq_cst_fences() {
    assert_all_but(store_buffering(Relaxed, Some(SeqCst), Relaxed), &[[0, 0]]);
}

// AcqRel fences synchronise only through a load that reads the other thread's store.
#[test]
fn sb_acq_rel_fences() {
    assert_all_but(store_buffering(Relaxed, Some(AcqRel), Relaxed), &[]);
}

// [1, 1] needs a cycle of program order and reads-from, which RC11 forbids.
#[test]
fn load_buffering() {
    let seen = outcomes(|m| {
        let left = m.spawn(|m| (m.x.load(Relaxed), m.y.store(1, Relaxed)).0);
        let right = m.spawn(|m| (m.y.load(Relaxed), m.x.store(1, Relaxed)).0);
        [left.join().unwrap(), right.join().unwrap()]
    });
    assert_all_but(seen, &[[1, 1]]);
}

// The modification order is 0, 1, 2, and the second load never goes back in it.
#[test]
fn co_rr() {
    let seen = outcomes(|m| {
        let writer = m.spawn(|m| {
            m.x.store(1, Relaxed);
            m.x.store(2, Relaxed);
        });
        let reader = m.spawn(|m| [m.x.load(Relaxed), m.x.load(Relaxed)]);
        writer.join().unwrap();
        reader.join().unwrap()
    });
    assert_exactly(seen, &[[0, 0], [0, 1], [0, 2], [1, 1], [1, 2], [2, 2]]);
}

// [load, final]: reading 2 after writing 1 puts 2 last in the modification order.
#[test]
fn co_wr() {
    let seen = outcomes(|m| {
        let first = m.spawn(|m| {
            m.x.store(1, Relaxed);
            m.x.load(Relaxed)
        });
        m.spawn(|m| m.x.store(2, Relaxed)).join().unwrap();
        [first.join().unwrap(), m.x.load(Relaxed)]
    });
    assert_exactly(seen, &[[1, 1], [1, 2], [2, 2]]);
}

/// Each thread writes 1 to one location and then 2 to the other. Gives the final [x, y].
fn two_plus_two_writes(store: Ordering) -> Outcomes<2> {
    outcomes(move |m| {
        let left = m.spawn(move |m| {
            m.x.store(1, store);
            m.y.store(2, store);
        });
        let right = m.spawn(move |m| {
            m.y.store(1, store);
            m.x.store(2, store);
        });
        left.join().unwrap();
        right.join().unwrap();
        [m.x.load(Relaxed), m.y.load(Relaxed)]
    })
}

// The two modification orders are independent, so a store may go before one that already exists.
#[test]
fn two_plus_two_writes_release() {
    assert_exactly(two_plus_two_writes(Release), &[[1, 1], [1, 2], [2, 1], [2, 2]]);
}

// The last of the four stores writes a 2.
#[test]
fn two_plus_two_writes_seq_cst() {
    assert_exactly(two_plus_two_writes(SeqCst), &[[1, 2], [2, 1], [2, 2]]);
}

/// A relay reads x and sets y, and a reader reads y and x. Gives the three loads.
fn write_to_read_causality(store: Ordering, load: Ordering) -> Outcomes<3> {
    outcomes(move |m| {
        let writer = m.spawn(|m| m.x.store(1, Relaxed));
        let relay = m.spawn(move |m| (m.x.load(Relaxed), m.y.store(1, store)).0);
        let reader = m.spawn(move |m| [m.y.load(load), m.x.load(Relaxed)]);
        writer.join().unwrap();
        let [y, x] = reader.join().unwrap();
        [relay.join().unwrap(), y, x]
    })
}

// Nothing orders the two loads of x.
#[test]
fn wrc_relaxed() {
    assert_all_but(write_to_read_causality(Relaxed, Relaxed), &[]);
}

// The relay's load of x happens before the reader's, which therefore cannot be older.
#[test]
fn wrc_release_acquire() {
    assert_all_but(write_to_read_causality(Release, Acquire), &[[1, 1, 0]]);
}

/// Two readers read two independent writes in opposite orders. Gives [x, y, y, x].
fn independent_reads(store: Ordering, load: Ordering) -> Outcomes<4> {
    outcomes(move |m| {
        let writer = m.spawn(move |m| m.x.store(1, store));
        let left = m.spawn(move |m| [m.x.load(load), m.y.load(load)]);
        let right = m.spawn(move |m| [m.y.load(load), m.x.load(load)]);
        m.y.store(1, store);
        writer.join().unwrap();
        let ([a, b], [c, d]) = (left.join().unwrap(), right.join().unwrap());
        [a, b, c, d]
    })
}

// The readers may disagree about which write came first.
#[test]
fn iriw_release_acquire() {
    assert_all_but(independent_reads(Release, Acquire), &[]);
}

// [1, 0, 1, 0] would put each write before the other in the SeqCst order.
#[test]
fn iriw_seq_cst() {
    assert_all_but(independent_reads(SeqCst, SeqCst), &[[1, 0, 1, 0]]);
}

// [flag, data]: 1 is the release and 3 its update, so both carry the data; 2 updates the initial 0.
#[test]
fn release_sequence_through_an_update() {
    let seen = outcomes(|m| {
        let writer = m.spawn(|m| {
            m.x.store(1, Relaxed);
            m.y.store(1, Release);
        });
        let updater = m.spawn(|m| m.y.fetch_add(2, Relaxed));
        let reader = m.spawn(|m| [m.y.load(Acquire), m.x.load(Relaxed)]);
        writer.join().unwrap();
        updater.join().unwrap();
        reader.join().unwrap()
    });
    assert_exactly(seen, &[[0, 0], [0, 1], [1, 1], [2, 0], [2, 1], [3, 1]]);
}

// [old, final]: an update follows at once the write that it reads, so the orders are 0 2 1, 0 1 3.
#[test]
fn no_store_comes_inside_an_update() {
    let seen = outcomes(|m| {
        let updater = m.spawn(|m| m.x.fetch_add(2, Relaxed));
        m.spawn(|m| m.x.store(1, Relaxed)).join().unwrap();
        [updater.join().unwrap(), m.x.load(Relaxed)]
    });
    assert_exactly(seen, &[[0, 1], [1, 3]]);
}
