//! A decision process in the formats of other tools.

mod dot;
mod drn;

use std::collections::{HashMap, HashSet};

use polaris_checker::{Checker, NodeKind, Options};
use polaris_core::{FaultKind, Halt, Rational};

use crate::model::{Measure, Model, objective};

struct ExportedState {
    labels: Vec<String>,
    /// The main thread's value, in a final state.
    result: Option<String>,
    actions: Vec<ExportedAction>,
}

struct ExportedAction {
    /// One for each check.
    rewards: Vec<Rational>,
    edges: Vec<(usize, Rational)>,
}

/// The process up to the main thread's return. It then stays in a final state for its result, or
/// in the state of a fault.
pub struct Exported {
    /// Each check's name, and the name of its rewards and label.
    checks: Vec<(String, String)>,
    states: Vec<ExportedState>,
    /// Every label that a query may name, whether or not a state has it.
    labels: Vec<String>,
}

/// A name that Storm accepts and that is not yet `taken`.
fn identifier(name: &str, taken: &mut HashSet<String>) -> String {
    let mut identifier = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    if !identifier.starts_with(|c: char| c.is_ascii_alphabetic()) {
        identifier.insert_str(0, "check_");
    }
    while !taken.insert(identifier.clone()) {
        identifier.push('_');
    }
    identifier
}

impl Exported {
    pub fn new(model: &Model, options: &Options) -> Result<Exported, Halt> {
        let (machine, measured) = (model.machine(), model.measured());
        let objectives: Vec<_> = measured.iter().map(|(_, scorer)| objective(scorer)).collect();
        let process = Checker::new(&machine, &objectives, options).process()?;
        let reserved =
            ["init", "done", "fault"].into_iter().chain(FaultKind::ALL.map(FaultKind::name));
        let mut labels: Vec<String> = reserved.map(str::to_owned).collect();
        let mut taken = labels.iter().cloned().collect();
        let checks: Vec<_> = measured
            .iter()
            .map(|(c, _)| (c.name.clone(), identifier(&c.name, &mut taken)))
            .collect();
        let is_event =
            |check: &usize| matches!(measured[*check].0.measure, Some(Measure::Probability(_)));
        labels.extend((0..checks.len()).filter(is_event).map(|check| checks[check].1.clone()));
        // No state is labelled with a livelock, so a query on that would be told that there is none.
        labels.retain(|label| label != FaultKind::Livelock.name());

        // States after the return, and after a fault, are left out.
        let mut order = vec![0];
        let mut numbers = HashMap::from([(0, 0)]);
        let mut states: Vec<ExportedState> = Vec::new();
        let mut returns = Vec::new();
        while let Some(&index) = order.get(states.len()) {
            options.budget.check()?;
            let node = &process.nodes[index];
            let labels: Vec<&str> = match &node.kind {
                NodeKind::Faulted(kinds) => vec!["fault", kinds[0].name()],
                NodeKind::Running if node.actions.is_empty() => vec!["fault", "deadlock"],
                _ => Vec::new(),
            };
            let mut actions = Vec::new();
            for action in node.actions.iter().filter(|_| labels.is_empty()) {
                let result = action.result.map(|result| &process.results[result]);
                let rewards =
                    objectives.iter().map(|objective| objective.reward(&action.cost, result));
                returns
                    .extend(result.map(|result| (states.len(), actions.len(), result.to_string())));
                let edges = action.edges.iter().filter(|_| result.is_none()).map(
                    |(target, probability)| {
                        let fresh = order.len();
                        let number = *numbers.entry(*target).or_insert(fresh);
                        order.extend((number == fresh).then_some(*target));
                        (number, probability.clone())
                    },
                );
                actions.push(ExportedAction {
                    rewards: rewards.collect::<Result<_, _>>()?,
                    edges: merged(edges),
                });
            }
            states.push(ExportedState {
                labels: labels.into_iter().map(str::to_owned).collect(),
                result: None,
                actions,
            });
        }
        let mut finals = HashMap::new();
        for (state, choice, result) in returns {
            let rewards = states[state].actions[choice].rewards.clone();
            let target = *finals.entry((result.clone(), rewards.clone())).or_insert_with(|| {
                let events =
                    (0..checks.len()).filter(is_event).filter(|&check| rewards[check].is_one());
                let labels = ["done".to_owned()]
                    .into_iter()
                    .chain(events.map(|check| checks[check].1.clone()));
                states.push(ExportedState {
                    labels: labels.collect(),
                    result: Some(result),
                    actions: Vec::new(),
                });
                states.len() - 1
            });
            states[state].actions[choice].edges.push((target, Rational::ONE));
        }
        states[0].labels.insert(0, "init".to_owned());
        Ok(Exported { checks, states, labels })
    }
}

/// One edge for each target, in order.
fn merged(edges: impl Iterator<Item = (usize, Rational)>) -> Vec<(usize, Rational)> {
    let mut merged = std::collections::BTreeMap::<usize, Rational>::new();
    edges.for_each(|(target, probability)| *merged.entry(target).or_default() += probability);
    merged.into_iter().collect()
}
