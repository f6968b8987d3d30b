//! Confirming a witness. Nothing here uses the search, its reductions or its solver.

use std::collections::{BTreeMap, VecDeque};

use ahash::{AHashMap, AHashSet};
use polaris_core::{Budget, Extended, FaultKind, Halt, Rational, System};

use super::Configuration;
use crate::objective::Objective;
use crate::witness::scheduler::{Next, Scheduler};
use crate::witness::trace::{Move, Trace};

/// Why a witness was not confirmed.
#[derive(Clone, Debug)]
pub enum Refusal {
    /// It does not fit the system.
    Mismatch(String),
    /// The replay was stopped.
    Halted(Halt),
}

impl From<Halt> for Refusal {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::Restart => Refusal::Mismatch("it splits random bits too coarsely".to_owned()),
            halt => Refusal::Halted(halt),
        }
    }
}

fn mismatch<T>(reason: impl Into<String>) -> Result<T, Refusal> {
    Err(Refusal::Mismatch(reason.into()))
}

/// Runs `picks`, and confirms that they end in a fault of the given kind.
pub fn replay_trace<S: System>(
    system: &S,
    picks: &[Move],
    kind: FaultKind,
    budget: &Budget,
) -> Result<Trace, Refusal> {
    let (steps, end) = Configuration::start(system)?.follow(picks, budget)?;
    if let Some(pick) = picks.get(steps.len()) {
        return mismatch(format!("{} cannot take step {}", pick.thread, steps.len() + 1));
    }
    let confirmed = match kind {
        FaultKind::Deadlock => end.is_deadlocked()?,
        FaultKind::Livelock => !end.is_deadlocked()? && !can_return(end, budget)?,
        _ => end.faults().any(|(_, fault)| fault.kind == kind),
    };
    if !confirmed {
        return mismatch(format!("its steps do not end in a fault of kind `{kind}`"));
    }
    Ok(Trace::tell(system, picks, kind, budget)?)
}

/// Whether any continuation lets the main thread return.
fn can_return<S: System>(start: Configuration<S>, budget: &Budget) -> Result<bool, Halt> {
    let mut seen = AHashSet::from([start.key()]);
    let mut frontier = VecDeque::from([start]);
    while let Some(configuration) = frontier.pop_front() {
        budget.check()?;
        if configuration.returned() {
            return Ok(true);
        }
        for thread in configuration.threads() {
            let transitions = configuration.step(thread, false)?.into_iter().flatten();
            frontier.extend(transitions.map(|t| t.next).filter(|next| seen.insert(next.key())));
        }
    }
    Ok(false)
}

/// A state of the chain that a scheduler induces: its value is `reward` plus its successors'.
#[derive(Default)]
struct Row {
    reward: Rational,
    successors: BTreeMap<usize, Rational>,
}

/// The expectation of `objective` under `scheduler`.
///
/// It is infinite if the scheduler can stay in a loop that has a cost, and from which the main
/// thread could still be let return. Any other scheduler that does not terminate is refused.
pub fn replay_scheduler<S: System>(
    system: &S,
    scheduler: &Scheduler,
    objective: &Objective<S::Value>,
    budget: &Budget,
) -> Result<Extended, Refusal> {
    let start = Configuration::start(system)?;
    let mut indices = AHashMap::from([((0, start.key()), 0)]);
    let mut states = vec![(0, start)];
    let mut rows: Vec<Row> = Vec::new();
    while let Some((node, configuration)) = states.get(rows.len()).cloned() {
        budget.check()?;
        let mut row = Row::default();
        for (transition, next) in scheduler.obey(node, &configuration, false)? {
            let reward = objective.reward(&transition.cost, transition.result.as_ref())?;
            row.reward += &transition.probability * reward;
            if let Next::Node(next) = next {
                let fresh = states.len();
                let index = *indices.entry((next, transition.next.key())).or_insert(fresh);
                states.extend((index == fresh).then_some((next, transition.next)));
                *row.successors.entry(index).or_default() += transition.probability;
            }
        }
        rows.push(row);
    }
    match expectation(rows, budget)? {
        Ok(value) => Ok(value.into()),
        Err(traps) => {
            for (state, reward) in traps {
                if reward.is_positive() && can_return(states[state].1.clone(), budget)? {
                    return Ok(Extended::Infinite);
                }
            }
            mismatch("under its scheduler the main thread may never return")
        }
    }
}

/// The states in the order in which a depth-first search from state 0 leaves them.
fn postorder(rows: &[Row]) -> Vec<usize> {
    let (mut order, mut seen) = (Vec::new(), vec![false; rows.len()]);
    let mut path = vec![(0, rows[0].successors.keys())];
    seen[0] = true;
    while let Some((state, successors)) = path.last_mut() {
        match successors.find(|next| !std::mem::replace(&mut seen[**next], true)) {
            Some(&next) => path.push((next, rows[next].successors.keys())),
            None => {
                order.push(*state);
                path.pop();
            }
        }
    }
    order
}

type Traps = Vec<(usize, Rational)>;

/// The value of state 0, by Gaussian elimination. If there are loops that are never left, the
/// answer is instead a state of each, with the reward for one round.
fn expectation(rows: Vec<Row>, budget: &Budget) -> Result<Result<Rational, Traps>, Halt> {
    let order = postorder(&rows);
    let mut rank = vec![0; rows.len()];
    order.iter().enumerate().for_each(|(position, state)| rank[*state] = position);
    // The row of each rank, in terms of higher ranks only.
    let (mut reduced, mut traps): (Vec<Row>, Traps) = Default::default();
    for &state in &order {
        let successors = rows[state].successors.iter().map(|(next, p)| (rank[*next], p.clone()));
        let mut row = Row { reward: rows[state].reward.clone(), successors: successors.collect() };
        while let Some(lower) = row.successors.first_entry().filter(|e| *e.key() < reduced.len()) {
            budget.check()?;
            let (lower, weight) = lower.remove_entry();
            row.reward += &weight * &reduced[lower].reward;
            for (next, probability) in &reduced[lower].successors {
                *row.successors.entry(*next).or_default() += &weight * probability;
            }
        }
        let leave = Rational::ONE - row.successors.remove(&reduced.len()).unwrap_or_default();
        if leave.is_zero() {
            traps.push((state, std::mem::take(&mut row.reward)));
        } else if !leave.is_one() {
            row.successors.values_mut().chain([&mut row.reward]).for_each(|term| *term /= &leave);
        }
        reduced.push(row);
    }
    Ok(if traps.is_empty() { Ok(reduced.pop().unwrap_or_default().reward) } else { Err(traps) })
}

impl Scheduler {
    /// Takes the step that decision `node` asks for, and pairs each outcome with what follows it.
    pub(crate) fn obey<'s, S: System>(
        &self,
        node: usize,
        configuration: &Configuration<'s, S>,
        traced: bool,
    ) -> Result<Vec<(super::Transition<'s, S>, Next)>, Refusal> {
        let Some(decision) = self.nodes.get(node) else {
            return mismatch(format!("it has no decision {node}"));
        };
        let mut choices = configuration.step(decision.thread, traced)?.into_iter();
        let Some(transitions) = choices.nth(decision.choice as usize) else {
            return mismatch(format!(
                "{} cannot take the step of decision {node}",
                decision.thread
            ));
        };
        let ends_with_return =
            |(t, next): (&super::Transition<S>, &Next)| t.result.is_some() == (*next == Next::End);
        if transitions.len() != decision.next.len()
            || !transitions.iter().zip(&decision.next).all(ends_with_return)
        {
            return mismatch(format!("decision {node} does not cover the outcomes of its step"));
        }
        Ok(transitions.into_iter().zip(decision.next.iter().copied()).collect())
    }
}
