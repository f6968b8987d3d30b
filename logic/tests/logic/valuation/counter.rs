//! The approximate counter and `approxN`, as decision processes behind the oracle trait.

use std::collections::{BTreeMap, BTreeSet};

use polaris_core::{Budget, Halt, Rational};
use polaris_logic::valuation::{Decision, Distribution, Extremes, Function, couple, refines};

use super::extrema::extrema;
use super::generate::{Set, choice, weighted};
use crate::ratio;

type Choices<State> = Vec<Vec<(State, Rational)>>;

/// An acyclic decision process. Each state has its count and its choices, comes after its
/// successors, and is final if it has no choice. The last state is the start.
struct Process(Vec<(usize, Choices<usize>)>);

impl Process {
    fn explore<S: Clone + Ord>(
        start: (usize, S),
        step: &impl Fn(usize, &S) -> Choices<(usize, S)>,
    ) -> Self {
        let mut process = Self(Vec::new());
        process.visit(start, step, &mut BTreeMap::new());
        process
    }

    fn visit<S: Clone + Ord>(
        &mut self,
        state: (usize, S),
        step: &impl Fn(usize, &S) -> Choices<(usize, S)>,
        seen: &mut BTreeMap<(usize, S), usize>,
    ) -> usize {
        if !seen.contains_key(&state) {
            let mut choices = Vec::new();
            for outcomes in step(state.0, &state.1) {
                let possible = outcomes.into_iter().filter(|(_, p)| p.is_positive());
                choices.push(possible.map(|(next, p)| (self.visit(next, step, seen), p)).collect());
            }
            seen.insert(state.clone(), self.0.len());
            self.0.push((state.0, choices));
        }
        seen[&state]
    }
}

impl Extremes<usize> for Process {
    fn support(&self) -> BTreeSet<usize> {
        self.0.iter().filter(|(_, choices)| choices.is_empty()).map(|(count, _)| *count).collect()
    }

    fn maximise(&self, f: &Function<usize>) -> Result<Distribution<usize>, Halt> {
        let (mut values, mut policy) = (Vec::<Rational>::new(), Vec::new());
        for (count, choices) in &self.0 {
            let worth =
                |choice: &[(usize, Rational)]| choice.iter().map(|(s, p)| &values[*s] * p).sum();
            let best = choices.iter().max_by_key(|choice| -> Rational { worth(choice) });
            values.push(best.map_or(f.get(count).cloned().unwrap_or_default(), |best| worth(best)));
            policy.push(best);
        }
        let (mut pending, mut results) =
            (BTreeMap::from([(self.0.len() - 1, Rational::ONE)]), Vec::new());
        while let Some((state, mass)) = pending.pop_last() {
            match policy[state] {
                None => results.push((self.0[state].0, mass)),
                Some(choice) => {
                    choice.iter().for_each(|(s, p)| *pending.entry(*s).or_default() += &mass * p)
                }
            }
        }
        Ok(Distribution::new(results)?)
    }
}

/// The outcomes of adding `k + 1` with probability `1 / (k + 1)`: the amount and its probability.
fn draw(k: usize) -> [(usize, Rational); 2] {
    [(k + 1, ratio(1, k as i64 + 1)), (0, ratio(k as i64, k as i64 + 1))]
}

fn approx_n(increments: usize, max: usize) -> Process {
    Process::explore((0, increments), &|count, &left| {
        let outcomes = |k| draw(k).map(|(amount, p)| ((count + amount, left - 1), p)).to_vec();
        (0..=max).filter(|_| left > 0).map(outcomes).collect()
    })
}

/// A thread is its increments left and the amount that it is about to add, or 0. The read and the
/// flip are one step, which only tells the scheduler more.
fn unbiased_counter(threads: usize, increments: usize, max: usize) -> Process {
    Process::explore((0, vec![(increments, 0); threads]), &|count, pool| {
        let moved = |thread: usize, count, now| {
            let mut pool = pool.clone();
            pool[thread] = now;
            pool.sort();
            (count, pool)
        };
        let step = |thread: usize| match pool[thread] {
            (0, 0) => None,
            (left, 0) => Some(
                draw(count.min(max))
                    .map(|(add, p)| (moved(thread, count, (left - 1, add)), p))
                    .to_vec(),
            ),
            (left, add) => Some(vec![(moved(thread, count + add, (left, 0)), Rational::ONE)]),
        };
        (0..threads).filter_map(step).collect()
    })
}

fn listed_approx_n(increments: usize, count: usize, max: usize) -> Set {
    if increments == 0 {
        return Set::ret(count);
    }
    let flip = |k: usize| choice(&Set::ret(k + 1), &ratio(1, k as i64 + 1), &Set::ret(0));
    let approx_incr = (1..=max).fold(flip(0), |set, k| set.union(&flip(k)));
    approx_incr.bind(|amount| listed_approx_n(increments - 1, count + amount, max)).unwrap()
}

fn holds(program: &impl Extremes<usize>, spec: &impl Extremes<usize>) -> bool {
    refines(program, spec, &Budget::default()).unwrap().holds()
}

#[test]
fn approx_n_has_mean_n() {
    for n in 0..=3 {
        assert_eq!(extrema(&listed_approx_n(n, 0, 2), |&x| x.into()), [n.into(), n.into()]);
    }
}

#[test]
fn approx_n_is_the_same_listed_and_as_a_process() {
    let (listed, process) = (listed_approx_n(2, 0, 2), approx_n(2, 2));
    assert!(holds(&listed, &process) && holds(&process, &listed));
}

#[test]
fn the_unbiased_counter_refines_approx_n() {
    assert!(holds(&unbiased_counter(2, 2, 2), &approx_n(4, 2)));
    assert!(holds(&unbiased_counter(2, 2, 4), &approx_n(4, 4)));
}

#[test]
fn the_unbiased_counter_refines_no_other_count_or_smaller_max() {
    let program = unbiased_counter(2, 2, 2);
    assert!(!holds(&program, &approx_n(5, 2)));
    assert!(!holds(&program, &approx_n(4, 1)));
    assert!(!holds(&approx_n(4, 2), &program));
}

#[test]
fn a_flip_couples_with_approx_incr_only_at_the_right_bias() {
    let adds_three_on_heads = |&heads: &usize, &amount: &usize| amount == 3 * heads;
    let with_odds = |tails| {
        let flip = weighted([(1, 1), (0, tails)]).distribution();
        couple(&flip, &approx_n(1, 4), adds_three_on_heads, &Budget::default()).unwrap()
    };
    let Decision::Holds(found) = with_odds(2) else { panic!("k = 2 has the same bias") };
    assert_eq!(found.coupling.partners(&1).collect::<Vec<_>>(), [&3]);
    assert!(!with_odds(1).holds() && !with_odds(3).holds());
}

/// Prints the table in `docs/paper.md`.
#[test]
#[ignore = "a measurement"]
fn measure_refinement() {
    for (threads, increments, max) in
        [(2, 2, 2), (2, 2, 4), (3, 1, 4), (4, 1, 4), (2, 3, 2), (3, 2, 2), (2, 3, 4)]
    {
        let program = unbiased_counter(threads, increments, max);
        let spec = approx_n(threads * increments, max);
        let name = format!("{threads} x {increments}, MAX={max}");
        let confirmed = super::limits::measure(&name, &program, &spec);
        assert_eq!(confirmed, (threads, increments, max) != (2, 3, 4), "{name}");
    }
}
