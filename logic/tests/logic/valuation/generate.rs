//! Random valuations over the results `0..n`, and ways to make related ones.

use polaris_core::Rational;
use polaris_logic::valuation::{IndexedValuation, ValuationSet};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::ratio;

pub type Valuation = IndexedValuation<usize>;
pub type Set = ValuationSet<usize>;

/// The number of results in the tests of laws.
pub const RESULTS: usize = 3;

pub fn weighted(entries: impl IntoIterator<Item = (usize, i64)>) -> Valuation {
    let entries: Vec<_> = entries.into_iter().collect();
    let total = entries.iter().map(|(_, weight)| weight).sum();
    Valuation::new(entries.into_iter().map(|(x, weight)| (x, ratio(weight, total)))).unwrap()
}

pub fn probability() -> impl Strategy<Value = Rational> {
    (0..=6i64).prop_map(|sixths| ratio(sixths, 6))
}

pub fn valuation_over(results: usize, indices: usize) -> impl Strategy<Value = Valuation> {
    vec((0..results, 1..4i64), 1..=indices).prop_map(weighted)
}

pub fn set_over(results: usize, indices: usize, members: usize) -> impl Strategy<Value = Set> {
    vec(valuation_over(results, indices), 1..=members).prop_map(|all| Set::new(all).unwrap())
}

pub fn valuation() -> impl Strategy<Value = Valuation> {
    valuation_over(RESULTS, 3)
}

pub fn set() -> impl Strategy<Value = Set> {
    set_over(RESULTS, 2, 2)
}

/// A function on the results, as a table.
pub fn table<S: Strategy>(values: S) -> impl Strategy<Value = Vec<S::Value>> {
    vec(values, RESULTS)
}

pub fn function() -> impl Strategy<Value = Vec<Rational>> {
    table((-6..=6i64).prop_map(|halves| ratio(halves, 2)))
}

pub fn at<T: Clone>(table: &[T]) -> impl Fn(&usize) -> T + Copy {
    |&x| table[x].clone()
}

pub fn bind(set: &Set, next: &[Set]) -> Set {
    set.bind(at(next)).unwrap()
}

pub fn choice(left: &Set, p: &Rational, right: &Set) -> Set {
    left.choice(p, right).unwrap()
}

/// An `≡` valuation.
pub fn relabelled(valuation: &Valuation) -> Valuation {
    Valuation::new(valuation.entries().iter().rev().cloned()).unwrap()
}

/// An `≡p` valuation with twice the indices.
pub fn split(valuation: &Valuation) -> Valuation {
    valuation.choice(&ratio(1, 3), valuation).unwrap()
}

/// A point of the hull that is in general no member.
pub fn blend(set: &Set, p: &Rational) -> Valuation {
    set.members()[0].choice(p, set.members().last().unwrap()).unwrap()
}

/// A set that is `⊆p set`, and in general not `⊆ set`.
pub fn inside(set: &Set) -> Set {
    Set::new([blend(set, &ratio(1, 4)), set.members()[0].clone()]).unwrap()
}
