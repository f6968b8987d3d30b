//! R-couplings, the rules for non-deterministic ones, and the coupling theorem.

use polaris_core::{Budget, Rational};
use polaris_logic::valuation::{Decision, Obstruction, couple};
use proptest::collection::vec;
use proptest::prelude::*;

use super::evidence::{coupled, coupled_by_flow, same_distribution, subset_p};
use super::extrema::extrema;
use super::generate::*;
use crate::{config, ratio};

fn relation(results: usize, density: f64) -> impl Strategy<Value = Vec<Vec<bool>>> {
    vec(vec(proptest::bool::weighted(density), results), results)
}

/// A valuation that is coupled with `set` by `a = image[b]`.
fn image_of(set: &Set, image: &[usize]) -> Valuation {
    blend(set, &ratio(1, 3)).bind(|&b| Valuation::ret(image[b]))
}

proptest! {
    #![proptest_config(config(256))]

    #[test]
    fn flow_agrees_with_halls_condition(
        i in valuation_over(5, 8), j in valuation_over(5, 8), r in relation(5, 0.6),
    ) {
        let hall = (0..32).all(|event: u32| {
            let has = |a: usize| event >> a & 1 == 1;
            let reached = j.expectation(|&b| (0..5).any(|a| has(a) && r[a][b]).into());
            i.expectation(|&a| has(a).into()) <= reached
        });
        assert_eq!(coupled_by_flow(&i, &j, &|&a, &b| r[a][b]), hall);
        assert_eq!(coupled(&i, &j.into(), &|&a, &b| r[a][b]), hall);
    }

    #[test]
    fn a_coupling_with_a_member_is_one_with_the_set(
        i in valuation_over(5, 6), set in set_over(5, 4, 6), r in relation(5, 0.35),
    ) {
        let related = |&a: &usize, &b: &usize| r[a][b];
        let with_member = set.members().iter().any(|j| coupled_by_flow(&i, j, &related));
        assert!(coupled(&i, &set, &related) || !with_member);
    }

    #[test]
    fn coupling_by_equality(i in valuation(), j in valuation(), set in set_over(RESULTS, 3, 5)) {
        assert_eq!(coupled_by_flow(&i, &j, &usize::eq), same_distribution(&i, &j));
        assert!(coupled_by_flow(&i, &split(&i), &usize::eq));
        assert_eq!(coupled(&i, &set, &usize::eq), subset_p(&i.into(), &set));
    }

    #[test]
    fn rule_ret(a in 0..RESULTS, b in 0..RESULTS, r in relation(RESULTS, 0.5)) {
        assert_eq!(coupled(&Valuation::ret(a), &Set::ret(b), &|&a, &b| r[a][b]), r[a][b]);
    }

    #[test]
    fn rules_equiv_and_conseq(
        set in set(), more in set(), image in table(0..RESULTS), r in relation(RESULTS, 0.3),
    ) {
        let i = image_of(&set, &image);
        assert!(coupled(&i, &set, &|&a, &b| a == image[b]));
        assert!(coupled(&relabelled(&i), &set.union(&more), &|&a, &b| a == image[b]));
        assert!(coupled(&i, &set, &|&a, &b| a == image[b] || r[a][b]));
    }

    #[test]
    fn rule_bind(
        set in set(), next in table(set()), extra in table(set()),
        first in table(0..RESULTS), second in table(0..RESULTS),
    ) {
        // Whenever `a = first[b]`, the continuation at `a` is coupled with the one at `b`.
        let left = image_of(&set, &first).bind(|&a| image_of(&next[a], &second));
        let right = set.bind(|&b| next[first[b]].union(&extra[b])).unwrap();
        assert!(coupled(&left, &right, &|&a, &b| a == second[b]));
    }

    #[test]
    fn rule_p_choice(i in set(), j in set(), image in table(0..RESULTS), p in probability()) {
        let left = image_of(&i, &image).choice(&p, &image_of(&j, &image)).unwrap();
        assert!(coupled(&left, &choice(&i, &p, &j), &|&a, &b| a == image[b]));
    }

    #[test]
    fn rule_trivial(i in valuation(), set in set()) {
        assert!(coupled(&i, &set, &|_, _| true));
        assert!(!coupled(&i, &set, &|_, _| false));
    }

    #[test]
    fn coupling_theorem(
        other in valuation(), set in set_over(RESULTS, 3, 4),
        image in table(0..RESULTS), f in function(),
    ) {
        let g: Vec<Rational> = image.iter().map(at(&f)).collect();
        let [min, max] = extrema(&set, at(&g));
        let bounded = |i: &Valuation| (&min..=&max).contains(&&i.expectation(at(&f)));
        let agree = |&a: &usize, &b: &usize| f[a] == g[b];
        let built = image_of(&set, &image);
        assert!(coupled(&built, &set, &agree) && bounded(&built));
        assert!(!coupled(&other, &set, &agree) || bounded(&other));
    }
}

#[test]
fn a_set_can_match_every_event_and_not_the_distribution() {
    let left = weighted([(0, 1), (1, 1), (2, 1)]);
    let set = Set::new([Valuation::ret(0), weighted([(1, 2), (2, 1)])]).unwrap();
    for event in 0..8u32 {
        let inside = |x: &usize| Rational::from(event >> x & 1);
        assert!(left.expectation(inside) <= set.max_expectation(inside));
    }
    assert!(!coupled(&left, &set, &usize::eq));
    let decision = couple(&left.distribution(), &set, usize::eq, &Budget::default());
    assert!(matches!(decision, Ok(Decision::Fails(Obstruction::Weighted { .. }))));
}
