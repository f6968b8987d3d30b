//! Small algebras with all their elements listed.

use std::collections::BTreeSet;

use polaris_logic::algebra::{
    Agreement, Algebra, Auth, Disjoint, Element, Exclusive, Fraction, Max, Sum, Union,
};
use proptest::prelude::*;
use proptest::sample::select;

use crate::ratio;

pub type Ghost = Element<u8>;

pub const LEAVES: [Algebra; 7] = [
    Algebra::Exclusive,
    Algebra::Agreement,
    Algebra::Fraction,
    Algebra::Sum,
    Algebra::Max,
    Algebra::Union,
    Algebra::Disjoint,
];

pub fn product(left: &Algebra, right: &Algebra) -> Algebra {
    Algebra::Product(left.clone().into(), right.clone().into())
}

pub fn option(inner: Algebra) -> Algebra {
    Algebra::Option(inner.into())
}

pub fn auth(inner: Algebra) -> Algebra {
    Algebra::Auth(inner.into())
}

/// Valid and invalid elements, closed under taking remainders.
pub fn elements(algebra: &Algebra) -> Vec<Ghost> {
    let sets = [vec![], vec![0], vec![1], vec![0, 1]].map(BTreeSet::from_iter);
    let optional = |inner| elements(inner).into_iter().map(Some).chain([None]).collect::<Vec<_>>();
    let all: BTreeSet<Ghost> = match algebra {
        Algebra::Exclusive => (0..2).map(|x| Exclusive(x).into()).collect(),
        Algebra::Agreement => (0..2).map(|x| Agreement::On(x).into()).collect(),
        Algebra::Fraction => (1..=4).map(|thirds| Fraction(ratio(thirds, 3)).into()).collect(),
        Algebra::Sum => (0..3).map(|n| Sum(n.into()).into()).collect(),
        Algebra::Max => (0..3).map(|n| Max(n.into()).into()).collect(),
        Algebra::Union => sets.map(|set| Union(set).into()).into(),
        Algebra::Disjoint => sets.map(|set| Disjoint(set).into()).into(),
        Algebra::Product(left, right) => {
            pairs(&elements(left), &elements(right)).map(Ghost::from).collect()
        }
        Algebra::Option(inner) => optional(inner).into_iter().map(Ghost::from).collect(),
        Algebra::Auth(inner) => {
            let parts = optional(inner);
            pairs(&parts, &parts).map(|(whole, part)| Auth::new(whole, part).into()).collect()
        }
    };
    Vec::from_iter(all)
}

pub fn pairs<T: Clone>(lefts: &[T], rights: &[T]) -> impl Iterator<Item = (T, T)> {
    lefts.iter().flat_map(move |left| rights.iter().map(move |right| (left.clone(), right.clone())))
}

/// An upper bound on the number of elements.
fn size(algebra: &Algebra) -> usize {
    match algebra {
        Algebra::Product(left, right) => size(left).saturating_mul(size(right)),
        Algebra::Option(inner) => size(inner).saturating_add(1),
        Algebra::Auth(inner) => size(inner).saturating_add(1).saturating_pow(2),
        leaf => elements(leaf).len(),
    }
}

/// Any nesting that is small enough to list.
pub fn algebra() -> impl Strategy<Value = Algebra> {
    let nested = select(LEAVES.to_vec()).prop_recursive(4, 8, 2, |inner| {
        prop_oneof![
            (inner.clone(), inner.clone()).prop_map(|(left, right)| product(&left, &right)),
            inner.clone().prop_map(option),
            inner.prop_map(auth),
        ]
    });
    nested.prop_filter("too many elements", |algebra| size(algebra) <= 700)
}
