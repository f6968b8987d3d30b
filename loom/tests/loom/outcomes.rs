//! Collects the outcomes of a small program under `loom::model`.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use loom::sync::atomic::AtomicU8;
use loom::thread::{self, JoinHandle};

/// Two locations that start at 0. `std`'s `Arc` shares them, so that sharing orders nothing.
#[derive(Default)]
pub struct Locations {
    pub x: AtomicU8,
    pub y: AtomicU8,
}

impl Locations {
    pub fn spawn<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> JoinHandle<T> {
        let locations = self.clone();
        thread::spawn(move || work(&locations))
    }
}

pub type Outcomes<const N: usize> = BTreeSet<[u8; N]>;

/// Every value that `program` can return.
pub fn outcomes<const N: usize>(
    program: impl Fn(&Arc<Locations>) -> [u8; N] + Send + Sync + 'static,
) -> Outcomes<N> {
    let seen = Arc::new(Mutex::new(BTreeSet::new()));
    let record = seen.clone();
    loom::model(move || {
        let outcome = program(&Arc::default());
        record.lock().unwrap().insert(outcome);
    });
    seen.lock().unwrap().clone()
}

#[track_caller]
pub fn assert_exactly<const N: usize>(seen: Outcomes<N>, allowed: &[[u8; N]]) {
    let allowed: Outcomes<N> = allowed.iter().copied().collect();
    let (missed, impossible) = (&allowed - &seen, &seen - &allowed);
    assert!(seen == allowed, "missed {missed:?}, and saw the impossible {impossible:?}");
}

/// Every combination of 0 and 1 is seen, except those in `forbidden`.
#[track_caller]
pub fn assert_all_but<const N: usize>(seen: Outcomes<N>, forbidden: &[[u8; N]]) {
    let all = (0..1u8 << N).map(|bits| std::array::from_fn(|at| (bits >> at) & 1));
    assert_exactly(seen, &all.filter(|bits| !forbidden.contains(bits)).collect::<Vec<_>>());
}
