//! The laws of a resource algebra, for random nestings of the built-in ones.

use polaris_logic::algebra::ResourceAlgebra;
use proptest::prelude::*;
use proptest::sample::Index;

use super::universe::{Ghost, algebra, elements};
use crate::config;

proptest! {
    #![proptest_config(config(400))]

    #[test]
    fn composition_is_commutative_associative_and_needs_valid_parts(
        algebra in algebra(), picks: [Index; 2],
    ) {
        let all = elements(&algebra);
        let [a, b] = picks.map(|pick| pick.get(&all));
        for c in &all {
            assert_eq!(a.compose(c), c.compose(a));
            let left = a.compose(b).and_then(|ab| ab.compose(c));
            assert_eq!(left, b.compose(c).and_then(|bc| a.compose(&bc)));
            if let Some(ac) = a.compose(c) {
                assert!(ac.is_valid() && a.is_valid() && c.is_valid() && algebra.contains(&ac));
            }
        }
    }

    #[test]
    fn units_are_neutral_and_cores_are_the_greatest_duplicable_parts(
        algebra in algebra(), pick: Index,
    ) {
        let valid: Vec<Ghost> = elements(&algebra).into_iter().filter(Ghost::is_valid).collect();
        let a = pick.get(&valid);
        assert_eq!(a.unit(), algebra.unit());
        assert!(a.unit().is_none_or(|unit| unit.compose(a).as_ref() == Some(a)));
        if let Some(core) = a.core() {
            assert!(core.is_duplicable());
            assert_eq!(core.compose(a).as_ref(), Some(a));
            assert_eq!(core.core().as_ref(), Some(&core));
        }
        for part in valid.iter().filter(|part| part.is_duplicable() && a.includes(part)) {
            assert!(a.core().unwrap().includes(part));
        }
    }

    #[test]
    fn take_finds_every_split_and_keeps_the_most(algebra in algebra(), pick: Index) {
        let all = elements(&algebra);
        let wanted = pick.get(&all);
        let wholes: Vec<_> = all.iter().map(|rest| wanted.compose(rest)).collect();
        for owned in &all {
            let splits = all.iter().zip(&wholes).filter(|(_, whole)| whole.as_ref() == Some(owned));
            let rests: Vec<&Ghost> = splits.map(|(rest, _)| rest).collect();
            match owned.take(wanted) {
                Some(Some(kept)) => {
                    assert!(rests.contains(&&kept));
                    assert!(rests.iter().all(|rest| **rest == kept || !rest.includes(&kept)));
                }
                Some(None) => assert!(rests.is_empty() && owned == wanted && owned.is_valid()),
                None => assert!(rests.is_empty() && (owned != wanted || !owned.is_valid())),
            }
        }
    }
}
