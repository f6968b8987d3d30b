//! Each relation, with its evidence checked from the definitions. Since either answer must come
//! with evidence that checks, a call that returns has returned the right answer.

use std::collections::{BTreeMap, BTreeSet};

use polaris_core::{Budget, Rational};
use polaris_logic::valuation::Decision::{Fails, Holds};
use polaris_logic::valuation::{
    Coupling, Decision, Distribution, Function, HallViolation, Mixture, Obstruction, Refinement,
    Separation, Unmatched, couple,
};

use super::generate::{Set, Valuation};

pub type Masses = BTreeMap<usize, Rational>;
pub type Relation<'a> = &'a dyn Fn(&usize, &usize) -> bool;

fn total(entries: impl IntoIterator<Item = (usize, Rational)>) -> Masses {
    let mut masses = Masses::new();
    for (x, p) in entries {
        assert!(p.is_positive());
        *masses.entry(x).or_default() += p;
    }
    masses
}

pub fn masses(valuation: &Valuation) -> Masses {
    total(valuation.entries().to_vec())
}

fn listed(distribution: &Distribution<usize>) -> Masses {
    total(distribution.iter().map(|(x, p)| (*x, p.clone())))
}

fn mean(valuation: &Valuation, f: &Function<usize>) -> Rational {
    valuation.entries().iter().filter_map(|(x, p)| Some(f.get(x)? * p)).sum()
}

fn max_mean(set: &Set, f: &Function<usize>) -> Rational {
    set.members().iter().map(|member| mean(member, f)).max().unwrap()
}

pub fn same_indices(left: &Valuation, right: &Valuation) -> bool {
    let decision = left.equivalent(right);
    let (left, right) = (left.entries(), right.entries());
    match &decision {
        Holds(images) => {
            assert_eq!(BTreeSet::from_iter(images.clone()), (0..right.len()).collect());
            assert_eq!(images.iter().map(|&j| right[j].clone()).collect::<Vec<_>>(), left);
        }
        Fails(entry) => {
            let count = |side: &[_]| side.iter().filter(|other| *other == entry).count();
            assert_ne!(count(left), count(right));
        }
    }
    decision.holds()
}

pub fn same_distribution(left: &Valuation, right: &Valuation) -> bool {
    let decision = left.equivalent_p(right);
    match &decision {
        Holds(common) => assert_eq!([listed(common), listed(common)], [left, right].map(masses)),
        Fails(separation) => {
            check_separation(separation, &left.clone().into(), &right.clone().into())
        }
    }
    decision.holds()
}

fn check_unmatched(member: &Valuation, owner: &Set, other: &Set) {
    assert!(owner.members().contains(member));
    assert!(!other.members().iter().any(|candidate| same_indices(member, candidate)));
}

pub fn subset(left: &Set, right: &Set) -> bool {
    let decision = left.subset(right);
    match &decision {
        Holds(positions) => {
            for (i, member) in left.members().iter().enumerate() {
                assert!(same_indices(member, &right.members()[positions[i]]));
            }
        }
        Fails(member) => check_unmatched(member, left, right),
    }
    decision.holds()
}

pub fn equivalent(left: &Set, right: &Set) -> bool {
    let decision = left.equivalent(right);
    match &decision {
        Holds(_) => assert!(subset(left, right) && subset(right, left)),
        Fails(Unmatched::Left(member)) => check_unmatched(member, left, right),
        Fails(Unmatched::Right(member)) => check_unmatched(member, right, left),
    }
    decision.holds()
}

fn check_separation(separation: &Separation<usize>, program: &Set, spec: &Set) {
    assert_eq!(separation.program_max, max_mean(program, &separation.function));
    assert_eq!(separation.spec_max, max_mean(spec, &separation.function));
    assert!(separation.program_max > separation.spec_max);
    assert!(separation.function.values().all(Rational::is_integer));
}

/// The point that a mixture of members of `set` stands for.
fn mixed(mixture: &Mixture<usize>, set: &Set) -> Masses {
    assert!(mixture.parts().iter().map(|(_, weight)| weight).sum::<Rational>().is_one());
    total(mixture.parts().iter().flat_map(|(part, weight)| {
        assert!(set.members().iter().any(|member| masses(member) == listed(part)));
        part.iter().map(move |(x, p)| (*x, p * weight))
    }))
}

/// The points that a proof places in the spec's hull, or `None` for a refutation.
pub fn covered(
    decision: &Decision<Refinement<usize>, Separation<usize>>,
    program: &Set,
    spec: &Set,
) -> Option<Vec<Masses>> {
    match decision {
        Holds(proof) => Some(proof.mixtures.iter().map(|mixture| mixed(mixture, spec)).collect()),
        Fails(separation) => {
            check_separation(separation, program, spec);
            None
        }
    }
}

pub fn subset_p(left: &Set, right: &Set) -> bool {
    let points = covered(&left.subset_p(right, &Budget::default()).unwrap(), left, right);
    points
        .inspect(|points| assert!(left.members().iter().all(|m| points.contains(&masses(m)))))
        .is_some()
}

fn check_coupling(coupling: &Coupling<usize, usize>, sides: [Masses; 2], related: Relation) {
    let pairs = || coupling.joint().iter();
    assert!(pairs().all(|((a, b), _)| related(a, b) && coupling.partners(a).any(|x| x == b)));
    assert!(sides[0].keys().all(|a| coupling.partners(a).all(|b| related(a, b))));
    assert_eq!(total(pairs().map(|((a, _), p)| (*a, p.clone()))), sides[0]);
    assert_eq!(total(pairs().map(|((_, b), p)| (*b, p.clone()))), sides[1]);
}

fn check_weighted(
    [f, g]: [&Function<usize>; 2],
    [needed, available]: [&Rational; 2],
    (left, right, related): (&Valuation, &Set, Relation),
) {
    for a in left.support() {
        for b in right.support().into_iter().filter(|b| related(&a, b)) {
            assert!(f.get(&a).unwrap_or(&Rational::ZERO) <= g.get(&b).unwrap_or(&Rational::ZERO));
        }
    }
    assert_eq!([needed, available], [&mean(left, f), &max_mean(right, g)]);
    assert!(needed > available);
}

fn check_hall(hall: &HallViolation<usize, usize>, question: (&Valuation, &Set, Relation)) {
    let [f, g] =
        [&hall.left, &hall.right].map(|event| event.iter().map(|x| (*x, Rational::ONE)).collect());
    check_weighted([&f, &g], [&hall.needed, &hall.available], question);
}

pub fn coupled_by_flow(left: &Valuation, right: &Valuation, related: Relation) -> bool {
    let decision =
        Coupling::find(&left.distribution(), &right.distribution(), related, &Budget::default())
            .unwrap();
    match &decision {
        Holds(coupling) => check_coupling(coupling, [left, right].map(masses), related),
        Fails(hall) => check_hall(hall, (left, &right.clone().into(), related)),
    }
    decision.holds()
}

pub fn coupled(left: &Valuation, right: &Set, related: Relation) -> bool {
    let decision = couple(&left.distribution(), right, related, &Budget::default()).unwrap();
    match &decision {
        Holds(found) => {
            check_coupling(&found.coupling, [masses(left), mixed(&found.mixture, right)], related)
        }
        Fails(Obstruction::Hall(hall)) => check_hall(hall, (left, right, related)),
        Fails(Obstruction::Weighted { f, g, needed, available }) => {
            check_weighted([f, g], [needed, available], (left, right, related));
        }
    }
    decision.holds()
}
