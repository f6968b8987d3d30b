//! Closures that break the assumption of determinism must not pass.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32 as Unseen, Ordering::SeqCst};

use polaris_harness::FailureKind::Nondeterminism;
use polaris_harness::sync::Arc;
use polaris_harness::sync::atomic::AtomicU32;
use polaris_harness::{Builder, explore};

use crate::{fails, spawn_with};

#[test]
fn a_result_that_changes_is_reported_with_likely_causes() {
    let runs = Unseen::new(0);
    let report = fails(Nondeterminism, move || runs.fetch_add(1, SeqCst)).to_string();
    for part in ["returns 0", "returns 1", "a static", "`HashMap`", file!()] {
        assert!(report.contains(part), "{report}");
    }
}

#[test]
fn a_written_value_that_changes_is_reported() {
    let runs = Unseen::new(0);
    let failure = fails(Nondeterminism, move || {
        AtomicU32::new(0).store(runs.fetch_add(1, SeqCst) / 20, SeqCst);
    });
    assert!(failure.to_string().contains("writes 1"), "{failure}");
}

#[test]
fn an_object_kept_from_an_earlier_execution_is_reported() {
    let kept = OnceLock::new();
    let failure = fails(Nondeterminism, move || kept.get_or_init(AtomicU32::default).load(SeqCst));
    assert!(failure.to_string().contains("left over from another execution"), "{failure}");
}

#[test]
fn data_shared_behind_the_harnesss_back_does_not_pass() {
    let result = Builder::new().try_explore(|| {
        let shared = Arc::new((AtomicU32::new(0), Unseen::new(0)));
        let write = |id| {
            spawn_with(&shared, move |(seen, unseen)| {
                seen.load(SeqCst);
                unseen.store(id, SeqCst);
            })
        };
        [1, 2].map(write).into_iter().for_each(|writer| writer.join().unwrap());
        shared.1.load(SeqCst)
    });
    assert_eq!(result.unwrap_err().kind(), Nondeterminism);
}

#[test]
fn a_result_that_is_not_equal_to_itself_is_no_divergence() {
    explore(|| f64::NAN).probability(|x| x.is_nan()).assert_equals(1);
}

#[test]
fn the_report_says_how_much_real_runs_confirm() {
    let coins =
        |count| explore(move || (0..count).filter(|_| polaris_harness::random::flip(1, 2)).count());
    let (few, many) = (coins(3).to_string(), coins(30).to_string());
    assert!(few.contains("confirmed by 8 real runs, which were all of"), "{few}");
    assert!(many.contains("but not all"), "{many}");
}

#[test]
fn a_destructor_behind_stds_arc_may_run_on_either_thread() {
    let outcome = explore(|| {
        let dropped = Arc::new(AtomicU32::new(0));
        let count = dropped.clone();
        let ours = std::sync::Arc::new(crate::OnDrop(move || _ = count.fetch_add(1, SeqCst)));
        let theirs = ours.clone();
        spawn_with(&dropped, move |dropped| (dropped.load(SeqCst), drop(theirs)));
        dropped.load(SeqCst);
        drop(ours);
        dropped.load(SeqCst)
    });
    assert!(outcome.to_string().contains("sharing that the harness cannot see"), "{outcome}");
    crate::returns_exactly(outcome, &[0, 1]);
}
