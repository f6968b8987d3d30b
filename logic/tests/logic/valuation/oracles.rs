//! `refines`, which sees only maxima, against `subset_p`, which sees every member.

use polaris_core::Budget;
use polaris_logic::valuation::{Decision, refines};
use proptest::collection::vec;
use proptest::prelude::*;

use super::evidence::{covered, masses, subset_p};
use super::generate::*;
use crate::config;

fn agree(program: &Set, spec: &Set) -> bool {
    let decision = refines(program, spec, &Budget::default()).unwrap();
    covered(&decision, program, spec);
    assert_eq!(decision.holds(), subset_p(program, spec));
    decision.holds()
}

/// Points of a coarse grid, so that many lie on one facet or one line.
fn grid_points(results: usize) -> impl Strategy<Value = Set> {
    let point = vec(0..results, 4).prop_map(|draws| weighted(draws.into_iter().map(|x| (x, 1))));
    vec(point, 2..24).prop_map(|points| Set::new(points).unwrap())
}

fn polytope() -> impl Strategy<Value = Set> {
    prop_oneof![(2..7usize).prop_flat_map(grid_points), set_over(6, 8, 14), set_over(9, 9, 4)]
}

proptest! {
    #![proptest_config(config(160))]

    #[test]
    fn refines_agrees_with_subset_p(program in set_over(4, 8, 3), spec in set_over(4, 3, 12)) {
        agree(&program, &spec);
        assert!(agree(&inside(&spec), &spec));
    }

    #[test]
    fn no_extreme_point_is_missed(set in polytope()) {
        let decision = refines(&set, &set, &Budget::default()).unwrap();
        let found = covered(&decision, &set, &set).unwrap();
        let vertices = set.members().iter().filter(|member| found.contains(&masses(member)));
        assert!(subset_p(&set, &Set::new(vertices.cloned()).unwrap()));
    }

    #[test]
    fn one_missing_member_is_noticed(set in polytope(), missing in 0..24usize) {
        let mut rest = set.members().to_vec();
        let member = rest.remove(missing % rest.len());
        if let Ok(rest) = Set::new(rest) {
            assert_eq!(agree(&set, &rest), subset_p(&member.into(), &rest));
        }
    }
}

#[test]
fn a_result_that_the_spec_lacks_is_named() {
    let program = Set::from(weighted([(0, 3), (9, 1)]));
    let Ok(Decision::Fails(separation)) = refines(&program, &Set::ret(0), &Budget::default())
    else {
        panic!("9 is not a result of the spec")
    };
    assert_eq!(separation.function, [(9, 1.into())].into());
}

#[test]
fn a_gap_that_no_single_probability_shows_gets_small_integers() {
    let pair = |x, y| weighted([(x, 1), (y, 1)]);
    let (program, spec) = (pair(0, 2).into(), Set::new([pair(0, 1), pair(2, 3)]).unwrap());
    assert!(!agree(&program, &spec));
    let Ok(Decision::Fails(separation)) = refines(&program, &spec, &Budget::default()) else {
        panic!("the spec has 0 exactly as often as 1")
    };
    assert!(separation.function.values().all(|value| value.is_one()));
}
