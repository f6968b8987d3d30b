//! The harness, tested through its public interface.

mod faults;
mod generated;
mod hidden_state;
mod packaging;
mod probabilities;
mod spinning;
mod synchronisation;
mod unwinding;

use std::fmt::Debug;

use polaris_harness::sync::Arc;
use polaris_harness::thread::{self, JoinHandle};
use polaris_harness::{Builder, Failure, FailureKind, Outcome};

/// The failure of `closure`, which must be of the given kind.
#[track_caller]
fn fails<T>(kind: FailureKind, closure: impl Fn() -> T + Send + Sync + 'static) -> Failure
where
    T: Debug + PartialEq + Send + Sync + 'static,
{
    let failure = Builder::new().try_explore(closure).expect_err("it should not pass");
    assert_eq!(failure.kind(), kind, "{failure}");
    failure
}

/// Asserts that the closure can return each of `results`, and nothing else.
#[track_caller]
fn returns_exactly<T: Debug + PartialEq + Sync + 'static>(outcome: Outcome<T>, results: &[T]) {
    outcome.probability(|result| results.contains(result)).assert_equals(1);
    for wanted in results {
        let chance = outcome.probability(|result| result == wanted);
        assert!(chance.max().is_positive(), "{wanted:?} is never returned");
    }
}

/// Spawns a thread that runs `work` on its own reference to `shared`.
#[track_caller]
fn spawn_with<S, T>(shared: &Arc<S>, work: impl FnOnce(&S) -> T + Send + 'static) -> JoinHandle<T>
where
    S: Send + Sync + 'static,
    T: Send + 'static,
{
    let shared = shared.clone();
    thread::spawn(move || work(&shared))
}

/// Runs a closure when it is dropped.
struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}
