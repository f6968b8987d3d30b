//! The reference's own solver: Howard's policy iteration as in a textbook, in exact numbers only.
//!
//! It shares no arithmetic with the search's solver, and it finds infinite values in another way:
//! from the end components, before it iterates.

use ahash::AHashMap;
use polaris_core::{Budget, Extended, Halt, Rational};

use super::chain::{Equation, eliminate};
use crate::graph::steer;
use crate::objective::{Direction, Extrema};
use crate::process::{Action, Process};

/// The extrema from the start of a whole process without faults, over the schedulers that end.
/// A reward may be negative only on an action that cannot be repeated for ever.
pub(super) fn extrema<V>(
    process: &Process<V>,
    reward: impl Fn(&Action) -> Rational,
    budget: &Budget,
) -> Result<Extrema, Halt> {
    let ends = process.end_components();
    // Every state can be reached, so any loop that surely repeats and pays can be run up at will.
    let pays_for_ever = (0..process.nodes.len()).any(|state| {
        let pays = |action: &Action| action.stays(state, &ends) && reward(action).is_positive();
        process.running_actions(state).iter().any(pays)
    });
    let components = process.components();
    let optimum = |direction| {
        let mut values = vec![Rational::ZERO; process.nodes.len()];
        for members in &components {
            optimise(process, members, &reward, direction, &mut values, budget)?;
        }
        Ok(Extended::from(values.swap_remove(0)))
    };
    let max = if pays_for_ever { Extended::Infinite } else { optimum(Direction::Max)? };
    Ok(Extrema { min: optimum(Direction::Min)?, max })
}

/// Fills in the `values` of one component, given those of the states after it.
fn optimise<V>(
    process: &Process<V>,
    members: &[usize],
    reward: impl Fn(&Action) -> Rational,
    direction: Direction,
    values: &mut [Rational],
    budget: &Budget,
) -> Result<(), Halt> {
    let positions: AHashMap<usize, usize> = members.iter().copied().zip(0..).collect();
    let exit = members.len();
    let equation = |action: &Action| {
        let mut equation = Equation { reward: reward(action), ..Equation::default() };
        for (target, probability) in &action.edges {
            let position = positions.get(target).copied().unwrap_or(exit);
            if position == exit {
                equation.reward += probability * &values[*target];
            }
            *equation.successors.entry(position).or_default() += probability;
        }
        equation
    };
    let actions: Vec<Vec<Equation>> = members
        .iter()
        .map(|state| process.running_actions(*state).iter().map(equation).collect())
        .collect();

    // The first policy heads for the exit. Only strict gains replace it, so it always gets there.
    let mut policy = vec![0; exit + 1];
    let targets = |state: usize| {
        actions[state].iter().map(|action| action.successors.keys().copied()).enumerate()
    };
    if !steer(&mut policy, |state| (state == exit).then_some(0), targets)[0] {
        return Ok(());
    }
    loop {
        budget.check()?;
        let chain: Vec<Equation> =
            actions.iter().zip(&policy).map(|(all, chosen)| all[*chosen].clone()).collect();
        let current = eliminate(&chain, budget)?.values();
        let mut improved = false;
        for (state, actions) in actions.iter().enumerate() {
            let mut best = current[state].clone();
            for (index, Equation { reward, successors }) in actions.iter().enumerate() {
                let later = successors.range(..exit).map(|(next, p)| p * &current[*next]);
                let value = reward + later.sum::<Rational>();
                if direction.prefers(&value, &best) {
                    (best, policy[state], improved) = (value, index, true);
                }
            }
        }
        if !improved {
            members.iter().zip(current).for_each(|(state, value)| values[*state] = value);
            return Ok(());
        }
    }
}
