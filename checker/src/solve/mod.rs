//! The exact optimum of one strongly connected component, by policy iteration.
//!
//! A policy is *proper* if it leaves the component with probability 1. Iteration starts from a
//! proper policy and switches an action only for a strictly better one. A cycle that gains nothing,
//! such as a spin loop, can then never be closed, so every policy stays proper unless a cycle gains
//! without bound. At the end no action improves on the values, so no proper policy beats them.
//!
//! Floats only propose the policy that exact iteration starts from.

pub(crate) mod linear;

use std::collections::VecDeque;

use polaris_core::{Budget, Extended, Halt, Rational};
use smallvec::SmallVec;

use crate::graph::steer;
use crate::objective::{Direction, Values};
use linear::{Equation, Number};

/// How often one state's value is raised between two solves.
const MOST_GAINS: u8 = 4;

/// States of the component, with the probability of moving to each.
pub(crate) type Edges = SmallVec<[(usize, Rational); 2]>;

/// One action of one state.
pub(crate) struct Row {
    pub edges: Edges,
    /// Whether it can leave the component.
    pub leaves: bool,
    /// Its own reward plus the weighted values where it leaves, in each column.
    pub rewards: Values,
}

impl Row {
    pub fn targets(&self) -> impl Iterator<Item = usize> {
        self.edges.iter().map(|(target, _)| *target)
    }
}

pub(crate) struct Solution {
    pub values: Vec<Extended>,
    /// An action for each state that attains the values. If they are infinite, it is one under which
    /// some state reaches a cycle that gains, or an infinite reward.
    pub policy: Vec<usize>,
}

/// Which states can leave the component under `policy`.
fn leavers(component: &[Vec<Row>], policy: &[usize]) -> Vec<bool> {
    let chosen = |state: usize| &component[state][policy[state]];
    steer(
        &mut policy.to_vec(),
        |state| chosen(state).leaves.then_some(policy[state]),
        |state| std::iter::once((policy[state], chosen(state).targets())),
    )
}

/// Solves one column of a component that has a way out.
pub(crate) fn optimise(
    component: &[Vec<Row>],
    column: usize,
    direction: Direction,
    budget: &Budget,
) -> Result<Solution, Halt> {
    let all_actions = |state: usize| component[state].iter().map(Row::targets).enumerate();
    let mut policy = vec![0; component.len()];
    let unbounded = |policy| Solution { values: vec![Extended::Infinite; component.len()], policy };
    let infinite =
        |state: usize| component[state].iter().position(|c| c.rewards[column].finite().is_none());
    // Only a maximum is ever infinite, and every state of the component can reach every other.
    if (0..component.len()).any(|state| infinite(state).is_some()) {
        steer(&mut policy, infinite, all_actions);
        return Ok(unbounded(policy));
    }
    steer(&mut policy, |state| component[state].iter().position(|c| c.leaves), all_actions);

    let mut sources = vec![Vec::new(); component.len()];
    for (state, actions) in component.iter().enumerate() {
        actions.iter().flat_map(Row::targets).for_each(|target| sources[target].push(state));
    }
    let estimates = equations(component, column, Rational::to_f64);
    for _ in 0..100 {
        // Rounding can make floats go round in circles or propose an improper policy, which is dropped.
        let mut proposal = policy.clone();
        let (_, improved) = improve(&estimates, &sources, &mut proposal, direction, budget)?;
        if !improved || leavers(component, &proposal).contains(&false) {
            break;
        }
        policy = proposal;
    }

    let exact = equations(component, column, Rational::clone);
    loop {
        let (values, improved) = improve(&exact, &sources, &mut policy, direction, budget)?;
        if !improved {
            return Ok(Solution {
                values: values.into_iter().map(Extended::from).collect(),
                policy,
            });
        }
        let leaves = leavers(component, &policy);
        if leaves.contains(&false) {
            // Only a cycle that gains can have been closed, so the value has no bound.
            let trap = policy.clone();
            steer(&mut policy, |state| (!leaves[state]).then_some(trap[state]), all_actions);
            return Ok(unbounded(policy));
        }
    }
}

fn equations<N>(
    component: &[Vec<Row>],
    column: usize,
    convert: impl Fn(&Rational) -> N,
) -> Vec<Vec<Equation<N>>> {
    let equation = |action: &Row| Equation {
        constant: convert(action.rewards[column].finite().unwrap_or(&Rational::ZERO)),
        terms: action.edges.iter().map(|(target, p)| (*target, convert(p))).collect(),
    };
    component.iter().map(|actions| actions.iter().map(equation).collect()).collect()
}

/// Switches a proper `policy` to better actions and says whether any was. If none, gives its values.
///
/// One switch often makes the next worthwhile, along a whole chain. So each gain is passed on to
/// the states that lead to it, a bounded number of times. Every value stays one that the new policy
/// at least attains, and only ever improves strictly, so no cycle that gains nothing is closed.
fn improve<N: Number>(
    actions: &[Vec<Equation<N>>],
    sources: &[Vec<usize>],
    policy: &mut [usize],
    direction: Direction,
    budget: &Budget,
) -> Result<(Vec<N>, bool), Halt> {
    let chosen = actions.iter().zip(&*policy).map(|(actions, action)| actions[*action].clone());
    let mut values = linear::solve(chosen.collect(), budget)?;
    let mut queued: Vec<bool> = actions.iter().map(|actions| actions.len() > 1).collect();
    let mut queue: VecDeque<usize> = (0..actions.len()).filter(|state| queued[*state]).collect();
    let mut gains = vec![0u8; actions.len()];
    let mut improved = false;
    while let Some(state) = queue.pop_front() {
        budget.check()?;
        queued[state] = false;
        let current = policy[state];
        let mut gained = false;
        // The current action goes first and so wins a tie. Until some state gains, it has not changed.
        let others = (0..actions[state].len()).filter(|action| *action != current);
        for action in improved.then_some(current).into_iter().chain(others) {
            let value = actions[state][action].at(&values);
            if direction.prefers(&value, &values[state]) && value.differs(&values[state]) {
                (values[state], policy[state], gained) = (value, action, true);
            }
        }
        if gained {
            improved = true;
            gains[state] += 1;
            let fresh = |source: &&usize| {
                gains[**source] < MOST_GAINS && !std::mem::replace(&mut queued[**source], true)
            };
            queue.extend(sources[state].iter().filter(fresh));
        }
    }
    Ok((values, improved))
}
