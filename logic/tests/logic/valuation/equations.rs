//! The monad laws, the equational laws, and the equations that must not hold.

use polaris_core::Rational;
use proptest::prelude::*;

use super::evidence::{equivalent, same_distribution, same_indices, subset, subset_p};
use super::generate::*;
use crate::{config, ratio};

proptest! {
    #![proptest_config(config(128))]

    #[test]
    fn valuation_monad_laws(x in 0..RESULTS, i in valuation(), f in table(valuation()), g in table(valuation())) {
        assert!(same_indices(&Valuation::ret(x).bind(at(&f)), &f[x]));
        assert!(same_indices(&i.bind(|&x| Valuation::ret(x)), &i));
        assert!(same_indices(&i.bind(at(&f)).bind(at(&g)), &i.bind(|&x| f[x].bind(at(&g)))));
    }

    #[test]
    fn set_monad_laws(x in 0..RESULTS, i in set(), f in table(set()), g in table(set())) {
        assert!(equivalent(&bind(&Set::ret(x), &f), &f[x]));
        assert!(equivalent(&i.bind(|&x| Set::ret(x)).unwrap(), &i));
        assert!(equivalent(&bind(&bind(&i, &f), &g), &i.bind(|&x| bind(&f[x], &g)).unwrap()));
    }

    #[test]
    fn equivalence_only_relabels(i in valuation(), j in valuation()) {
        assert!(same_indices(&i, &relabelled(&i)));
        assert!(!same_indices(&i, &j) || i.distribution() == j.distribution());
    }

    #[test]
    fn choice_commutes(i in set(), j in set(), a in valuation(), b in valuation(), p in probability()) {
        let q = Rational::ONE - &p;
        assert!(equivalent(&choice(&i, &p, &j), &choice(&j, &q, &i)));
        assert!(same_indices(&a.choice(&p, &b).unwrap(), &b.choice(&q, &a).unwrap()));
    }

    #[test]
    fn certain_choice_is_its_left_side(i in set(), j in set()) {
        assert!(equivalent(&choice(&i, &Rational::ONE, &j), &i));
    }

    #[test]
    fn union_is_a_semilattice(i in set(), j in set(), k in set()) {
        assert!(equivalent(&i.union(&i), &i));
        assert!(equivalent(&i.union(&j), &j.union(&i)));
        assert!(equivalent(&i.union(&j.union(&k)), &i.union(&j).union(&k)));
    }

    #[test]
    fn choice_distributes_over_union(i in set(), j in set(), k in set(), p in probability()) {
        let spread = choice(&i, &p, &j).union(&choice(&i, &p, &k));
        assert!(equivalent(&choice(&i, &p, &j.union(&k)), &spread));
    }

    #[test]
    fn bind_distributes_over_union(i in set(), j in set(), f in table(set())) {
        assert!(equivalent(&bind(&i.union(&j), &f), &bind(&i, &f).union(&bind(&j, &f))));
    }

    #[test]
    fn bind_distributes_over_choice(i in set(), j in set(), f in table(set()), p in probability()) {
        let spread = choice(&bind(&i, &f), &p, &bind(&j, &f));
        assert!(equivalent(&bind(&choice(&i, &p, &j), &f), &spread));
    }

    #[test]
    fn choice_is_not_idempotent(a in valuation(), i in set(), p in probability()) {
        let certain = p.is_zero() || p.is_one();
        let (doubled, doubled_set) = (a.choice(&p, &a).unwrap(), choice(&i, &p, &i));
        assert_eq!(same_indices(&doubled, &a), certain);
        assert_eq!(equivalent(&doubled_set, &i), certain);
        assert!(same_distribution(&doubled, &a));
        assert!(subset_p(&doubled_set, &i) && subset_p(&i, &doubled_set));
    }
}

#[test]
fn bind_chooses_for_each_index() {
    let either = Set::ret(1).union(&Set::ret(2));
    let after_two_indices = Set::from(weighted([(0, 1), (0, 2)])).bind(|_| either.clone()).unwrap();
    let picks = [(1, 1), (1, 2), (2, 1), (2, 2)].map(|(x, y)| weighted([(x, 1), (y, 2)]));
    assert!(equivalent(&after_two_indices, &Set::new(picks).unwrap()));
    assert!(!subset(&after_two_indices, &either));
}

#[test]
fn distribution_and_support_ignore_indices() {
    let valuation = weighted([(7, 1), (5, 0), (2, 2), (7, 3)]);
    assert_eq!(valuation.entries().len(), 3);
    assert_eq!(valuation.distribution().probability(&7), ratio(2, 3));
    assert_eq!(valuation.expectation(|&x| x.into()), ratio(16, 3));
    assert_eq!(valuation.support(), [2, 7].into());
    assert_eq!(Set::from(valuation).union(&Set::ret(4)).support(), [2, 4, 7].into());
}
