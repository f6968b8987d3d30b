//! The reference search: every fine step of every thread in every state.

use std::collections::VecDeque;

use ahash::AHashMap;
use polaris_core::{Budget, Halt, Rational, System};

use super::{Configuration, optimum};
use crate::depth::DepthGuard;
use crate::objective::{Extrema, Objective};
use crate::options::{Options, Work};
use crate::process::{Action, Node, NodeKind, Process};

/// The process from `start`. With `stop_at_fault` it ends early, with unexplored states, at a
/// thread's fault that `options` wants.
pub(crate) fn explore<S: System>(
    start: Configuration<S>,
    options: &Options,
    stop_at_fault: bool,
) -> Result<Process<S::Value>, Halt> {
    let mut process = options.budget.bulky(Process::default());
    let mut depth = DepthGuard::default();
    let mut indices = AHashMap::from([(start.key(), 0)]);
    let mut frontier = options.budget.bulky(VecDeque::from([start]));
    while let Some(configuration) = frontier.pop_front() {
        options.allow(process.nodes.len() as u64)?;
        depth.enter_in_order(process.nodes.len(), indices.len(), || configuration.system.work())?;
        let mut actions = Vec::new();
        let mut work = Work { states: 1, ..Work::default() };
        for thread in configuration.threads() {
            for (transitions, choice) in configuration.step(thread, false)?.into_iter().zip(0..) {
                let (mut cost, mut result, mut edges) = (Rational::ZERO, None, Vec::new());
                for transition in transitions {
                    cost += &transition.probability * transition.cost;
                    if let Some(value) = transition.result {
                        result = Some(process.results.len());
                        process.results.push(value);
                        work.returns += 1;
                    }
                    let fresh = indices.len();
                    let target = *indices.entry(transition.next.key()).or_insert(fresh);
                    frontier.extend((target == fresh).then_some(transition.next));
                    edges.push((target, transition.probability));
                    work.steps += 1;
                }
                actions.push(Action { thread: thread.0, choice, cost, result, edges });
            }
        }
        options.progress.add(work);
        let faults: Vec<_> = configuration.faults().map(|(_, fault)| fault.kind).collect();
        let stop = stop_at_fault && faults.iter().any(|kind| options.wants(*kind));
        process.nodes.push(Node { kind: NodeKind::of(faults, configuration.returned()), actions });
        if stop {
            break;
        }
    }
    process.nodes.resize(indices.len(), Node { kind: NodeKind::Unexplored, actions: Vec::new() });
    Ok(std::mem::take(&mut process))
}

/// The extrema of each objective in a whole process without faults.
pub(crate) fn extrema<V>(
    process: &Process<V>,
    objectives: &[Objective<V>],
    budget: &Budget,
) -> Result<Vec<Extrema>, Halt> {
    objectives
        .iter()
        .map(|objective| optimum::extrema(process, process.rewards(objective)?, budget))
        .collect()
}
