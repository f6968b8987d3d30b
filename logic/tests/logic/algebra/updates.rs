//! The update decisions, against trying every frame of a small universe.

use polaris_logic::algebra::{Algebra, ResourceAlgebra, Update};
use proptest::prelude::*;
use proptest::sample::Index;

use super::universe::{Ghost, LEAVES, algebra, auth, elements, option, pairs, product};
use crate::config;

fn framed(element: &Ghost, frame: &Option<Ghost>) -> Option<Ghost> {
    match frame {
        Some(frame) => element.compose(frame),
        None => element.is_valid().then(|| element.clone()),
    }
}

/// The valid elements, and the frames: those and the absence of one.
fn universe(algebra: &Algebra) -> (Vec<Ghost>, Vec<Option<Ghost>>) {
    let valid: Vec<Ghost> = elements(algebra).into_iter().filter(Ghost::is_valid).collect();
    let frames = valid.iter().cloned().map(Some).chain([None]).collect();
    (valid, frames)
}

/// `before` and `after` say whether a frame fits, and `fitting` lists those that fit before.
fn check(
    decision: Update<Ghost>,
    fitting: &[&Option<Ghost>],
    before: impl Fn(&Option<Ghost>) -> bool,
    after: impl Fn(&Option<Ghost>) -> bool,
) -> bool {
    match decision {
        Update::Preserving => fitting.iter().all(|frame| after(frame)),
        Update::Breaks(frame) => before(&frame) && !after(&frame),
        Update::Undecided(_) => false,
    }
}

fn check_updates(source: &Ghost, targets: &[Ghost], frames: &[Option<Ghost>]) {
    let before = |frame: &Option<Ghost>| framed(source, frame).is_some();
    let fitting: Vec<_> = frames.iter().filter(|frame| before(frame)).collect();
    for target in targets {
        let after = |frame: &Option<Ghost>| framed(target, frame).is_some();
        assert!(check(source.update(target), &fitting, before, after), "{source} ~> {target}");
    }
}

#[test]
fn every_update_of_shallow_algebras() {
    let products = pairs(&LEAVES, &LEAVES).filter(|(l, r)| l <= r).map(|(l, r)| product(&l, &r));
    for inner in LEAVES.into_iter().chain(products) {
        for algebra in [inner.clone(), option(inner.clone()), auth(inner)] {
            let (valid, frames) = universe(&algebra);
            valid.iter().for_each(|source| check_updates(source, &valid, &frames));
        }
    }
}

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn updates_of_nested_algebras(algebra in algebra(), picks: [Index; 3]) {
        let (all, (valid, frames)) = (elements(&algebra), universe(&algebra));
        for source in picks.iter().map(|pick| pick.get(&valid)).chain(&algebra.unit()) {
            check_updates(source, &all, &frames);
        }
    }

    #[test]
    fn local_updates(algebra in algebra(), picks: [Index; 3]) {
        let (valid, frames) = universe(&algebra);
        let part = picks[0].get(&valid);
        let wholes: Vec<Ghost> = frames.iter().filter_map(|frame| framed(part, frame)).collect();
        let whole = picks[1].get(&wholes);
        let before = |frame: &Option<Ghost>| framed(part, frame).as_ref() == Some(whole);
        let fitting: Vec<_> = frames.iter().filter(|frame| before(frame)).collect();
        // One frame fits by construction, so that only the others decide.
        for new_part in &valid {
            let new_whole = framed(new_part, fitting[picks[2].index(fitting.len())]).unwrap_or(whole.clone());
            let after = |frame: &Option<Ghost>| framed(new_part, frame).as_ref() == Some(&new_whole);
            assert!(check(whole.local_update(part, &new_whole, new_part), &fitting, before, after));
        }
    }
}
