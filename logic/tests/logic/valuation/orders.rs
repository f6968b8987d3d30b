//! The rules for `⊆`, `≡p` and `⊆p`. Premises are built to hold, since random ones seldom do.

use proptest::prelude::*;

use super::evidence::{equivalent, same_distribution, subset, subset_p};
use super::extrema::extrema;
use super::generate::*;
use crate::{config, ratio};

proptest! {
    #![proptest_config(config(96))]

    #[test]
    fn subset_is_a_partial_order(i in set(), j in set(), k in set()) {
        let twin = Set::new(i.members().iter().rev().map(relabelled)).unwrap();
        assert!(equivalent(&i, &twin) && subset(&i, &twin) && subset(&twin, &i));
        let (middle, top) = (i.union(&j), i.union(&j).union(&k));
        assert_eq!(subset(&middle, &i), equivalent(&i, &middle));
        assert!(subset(&i, &middle) && subset(&middle, &top) && subset(&i, &top));
    }

    #[test]
    fn subset_is_a_congruence(
        [i, j, more] in [set(), set(), set()], f in table(set()), p in probability(),
    ) {
        let (big_i, big_j) = (i.union(&more), j.union(&more));
        assert!(subset(&choice(&i, &p, &j), &choice(&big_i, &p, &big_j)));
        assert!(subset(&i.union(&j), &big_i.union(&big_j)));
        assert!(subset(&bind(&i, &f), &big_i.bind(|&x| f[x].union(&j)).unwrap()));
    }

    #[test]
    fn subset_narrows_extrema(i in set(), j in set(), f in function()) {
        let ([low, high], [min, max]) = (extrema(&i.union(&j), at(&f)), extrema(&i, at(&f)));
        assert!(low <= min && max <= high);
    }

    #[test]
    fn equivalent_p_is_an_equivalence(i in valuation(), j in valuation()) {
        let (once, twice) = (split(&i), split(&split(&i)));
        assert!(same_distribution(&i, &i));
        assert!(same_distribution(&i, &once) && same_distribution(&once, &twice));
        assert!(same_distribution(&i, &twice));
        assert!(same_distribution(&relabelled(&i), &relabelled(&once)));
        assert_eq!(same_distribution(&i, &j), same_distribution(&j, &twice));
    }

    #[test]
    fn equivalent_p_is_a_congruence(
        i in valuation(), j in valuation(), f in table(valuation()), p in probability(),
    ) {
        assert!(same_distribution(&i.bind(at(&f)), &split(&i).bind(|&x| split(&f[x]))));
        let finer = split(&i).choice(&p, &split(&j)).unwrap();
        assert!(same_distribution(&i.choice(&p, &j).unwrap(), &finer));
    }

    #[test]
    fn an_unused_result_is_irrelevant(a in valuation(), b in valuation(), i in set(), j in set()) {
        assert!(same_distribution(&a.bind(|_| b.clone()), &b));
        assert!(subset_p(&i.bind(|_| j.clone()).unwrap(), &j));
    }

    #[test]
    fn subset_p_is_a_preorder(i in set(), j in set()) {
        let (middle, bottom) = (inside(&i), inside(&inside(&i)));
        assert!(subset_p(&i, &i));
        assert!(subset_p(&bottom, &middle) && subset_p(&middle, &i) && subset_p(&bottom, &i));
        assert!(subset_p(&middle.members()[0].clone().into(), &i.union(&j)));
    }

    #[test]
    fn subset_p_is_a_congruence(i in set(), j in set(), f in table(set()), p in probability()) {
        assert!(subset_p(&inside(&i).bind(|&x| inside(&f[x])).unwrap(), &bind(&i, &f)));
        assert!(subset_p(&choice(&inside(&i), &p, &inside(&j)), &choice(&i, &p, &j)));
    }

    #[test]
    fn subset_p_bounds_support_and_extrema(i in set(), j in set_over(RESULTS, 2, 6), f in function()) {
        assert!(subset_p(&inside(&j), &j));
        for small in [i, inside(&j)].iter().filter(|small| subset_p(small, &j)) {
            let ([low, high], [min, max]) = (extrema(&j, at(&f)), extrema(small, at(&f)));
            assert!(small.support().is_subset(&j.support()) && low <= min && max <= high);
        }
    }

    #[test]
    fn a_false_subset_p_is_refuted(i in set_over(4, 4, 4), x in 0..4usize) {
        // No member is certain of anything, so `ret x` is outside the hull.
        let uncertain = choice(&i, &ratio(9, 10), &weighted([(0, 1), (1, 1)]).into());
        assert!(!subset_p(&uncertain.union(&Set::ret(x)), &uncertain));
    }
}

/// The figure prints `≡p` in the conclusion of the `⊆p` rule for `⊕p`.
#[test]
fn the_choice_rule_for_subset_p_has_no_converse() {
    let (small, big, half) = (Set::ret(0), Set::ret(0).union(&Set::ret(1)), ratio(1, 2));
    assert!(subset_p(&small, &big));
    assert!(!subset_p(&choice(&big, &half, &big), &choice(&small, &half, &small)));
}
