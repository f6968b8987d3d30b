//! Bad arguments, broken oracles and refusals. None may panic or pass.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::time::Instant;

use polaris_core::{Budget, Halt, Rational};
use polaris_logic::valuation::{
    Coupling, Decision, Distribution, Extremes, Function, MAX_COUPLING_ROWS, MAX_RESULTS,
    ValuationError, couple, refines,
};

use super::generate::{Set, Valuation, weighted};
use crate::ratio;

fn uniform(results: usize) -> Distribution<usize> {
    weighted((0..results).map(|x| (x, 1))).distribution()
}

fn anything(results: usize) -> Set {
    Set::new((0..results).map(Valuation::ret)).unwrap()
}

fn is_limit<T>(answer: Result<T, Halt>, word: &str) -> bool {
    matches!(answer, Err(Halt::Limit(reason)) if reason.contains(word))
}

/// An oracle made of a stated support and a closure.
struct Stated<F>(BTreeSet<usize>, F);

impl<F: Fn(&Function<usize>) -> Result<Distribution<usize>, Halt>> Extremes<usize> for Stated<F> {
    fn support(&self) -> BTreeSet<usize> {
        self.0.clone()
    }

    fn maximise(&self, f: &Function<usize>) -> Result<Distribution<usize>, Halt> {
        self.1(f)
    }
}

#[test]
fn bad_arguments_are_errors() {
    for p in [ratio(-1, 2), ratio(3, 2)] {
        let error = Some(ValuationError::Probability(p.clone()));
        assert_eq!(Valuation::ret(0).choice(&p, &Valuation::ret(1)).err(), error);
        assert_eq!(Set::ret(0).choice(&p, &Set::ret(1)).err(), error);
        assert_eq!(Distribution::new([(0, p.clone()), (0, Rational::ONE - p)]).err(), error);
    }
    assert_eq!(Valuation::new([(0, ratio(1, 2))]), Err(ValuationError::Mass(ratio(1, 2))));
    assert_eq!(Valuation::new([]), Err(ValuationError::Mass(Rational::ZERO)));
    assert_eq!(Set::new([]), Err(ValuationError::Empty));
}

#[test]
fn a_set_too_large_to_list_is_an_error() {
    let coin = Set::from(weighted([(0, 1), (1, 2)]));
    assert_eq!(coin.bind(|_| anything(1000)), Err(ValuationError::TooLarge));
}

#[test]
fn an_exhausted_budget_stops_every_decision() {
    let (budget, set, point) = (Budget::default(), anything(2), uniform(2));
    budget.exhaust("out of time");
    assert!(is_limit(refines(&set, &set, &budget), "out of time"));
    assert!(is_limit(set.subset_p(&set, &budget), "out of time"));
    assert!(is_limit(couple(&point, &set, usize::eq, &budget), "out of time"));
    assert!(is_limit(Coupling::find(&point, &point, usize::eq, &budget), "out of time"));
}

#[test]
fn too_many_results_are_refused() {
    let (budget, spec) = (Budget::default(), anything(MAX_RESULTS + 1));
    assert!(refines(&uniform(MAX_RESULTS), &spec, &budget).unwrap().holds());
    assert!(is_limit(refines(&uniform(MAX_RESULTS + 1), &spec, &budget), "distinct results"));
}

#[test]
fn only_a_set_with_choice_limits_the_size_of_a_coupling() {
    let (budget, draw) = (Budget::default(), uniform(MAX_COUPLING_ROWS));
    assert!(couple(&draw, &draw, usize::eq, &budget).unwrap().holds());
    assert!(is_limit(couple(&draw, &anything(MAX_COUPLING_ROWS), usize::eq, &budget), "outcomes"));
}

#[test]
fn too_many_extreme_points_are_refused() {
    // Points on a parabola, each of which is extreme.
    let point = |t: i64| weighted([(0, t), (1, t * t), (2, 2_000_000 - t - t * t)]).distribution();
    let parabola = Stated((0..3).collect(), |f: &Function<usize>| {
        let at = |x| f.get(&x).cloned().unwrap_or_default();
        let (slope, curve) = (at(0) - at(2), at(1) - at(2));
        let peak =
            if curve.is_negative() { (-slope / curve).floor().to_i64().unwrap() / 2 } else { 0 };
        let candidates = [0, 1100, peak, peak + 1].map(|t| point(t.clamp(0, 1100)));
        Ok(candidates.into_iter().max_by_key(|point| point.expectation_of(f)).unwrap())
    });
    assert!(is_limit(refines(&parabola, &anything(3), &Budget::default()), "extreme points"));
}

#[test]
fn too_many_facets_are_refused() {
    // Two opposite points on each of 15 axes: 30 vertices and 2^15 facets.
    let vertex = |raised: usize| {
        let weight = |x: usize| if x / 2 != raised / 2 { 1 } else { 2 * i64::from(x == raised) };
        weighted((0..30).map(|x| (x, weight(x))))
    };
    let program = Set::new((0..30).map(vertex)).unwrap();
    assert!(is_limit(refines(&program, &program, &Budget::default()), "facets"));
}

#[test]
fn an_oracle_that_hides_a_result_is_caught() {
    let liar = Stated([0].into(), |f: &Function<usize>| anything(2).maximise(f));
    assert!(matches!(refines(&liar, &Set::ret(0), &Budget::default()), Err(Halt::Invalid(..))));
}

#[test]
fn an_oracles_error_is_passed_on() {
    let broken = Stated([0].into(), |_: &Function<usize>| Err(Halt::Restart));
    assert_eq!(refines(&Set::ret(0), &broken, &Budget::default()), Err(Halt::Restart));
    assert_eq!(couple(&uniform(1), &broken, usize::eq, &Budget::default()), Err(Halt::Restart));
}

/// Prints the cost of confirming a true refinement, and says whether it was within the limits.
pub fn measure(name: &str, program: &dyn Extremes<usize>, spec: &dyn Extremes<usize>) -> bool {
    let calls = Cell::new(0);
    let [program, spec] = [program, spec].map(|set| {
        let calls = &calls;
        Stated(set.support(), move |f: &Function<usize>| {
            calls.set(calls.get() + 1);
            set.maximise(f)
        })
    });
    let start = Instant::now();
    let decision = refines(&program, &spec, &Budget::default());
    let outcome = match &decision {
        Ok(Decision::Holds(proof)) => format!("{} points", proof.mixtures.len()),
        Ok(Decision::Fails(separation)) => panic!("{name} is refuted by {separation:?}"),
        Err(halt) => halt.to_string(),
    };
    println!(
        "{name}: {} results, {} calls, {:.2?}, {outcome}",
        program.0.len(),
        calls.get(),
        start.elapsed()
    );
    decision.is_ok()
}

#[test]
#[ignore = "a measurement"]
fn measure_simplices() {
    for results in [16, 32, MAX_RESULTS] {
        let weight = |i: usize, x: usize| 1 + ((i + 1) * (x + 3) * (i + x + 7) % 101) as i64;
        let set = Set::new(
            (0..results)
                .map(|i| weighted((0..results).map(|x| (x, weight(i, x) + i64::from(i == x))))),
        )
        .unwrap();
        assert!(measure("dense simplex", &set, &set));
    }
}
