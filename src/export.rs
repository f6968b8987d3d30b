//! A decision process in the formats of other tools.

use std::collections::{HashMap, HashSet};
use std::fmt::{self, Write};

use polaris_checker::{Checker, NodeKind, Options};
use polaris_core::{FaultKind, Halt, Rational};

use crate::model::{Measure, Model, objective};

struct State {
    labels: Vec<String>,
    /// The main thread's value, in a final state.
    result: Option<String>,
    choices: Vec<Choice>,
}

struct Choice {
    /// One for each check.
    rewards: Vec<Rational>,
    edges: Vec<(usize, Rational)>,
}

/// The process up to the main thread's return. It then stays in a final state for its result, or
/// in the state of a fault.
pub struct Exported {
    /// Each check's name, and the name of its rewards and label.
    checks: Vec<(String, String)>,
    states: Vec<State>,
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
        let mut taken = reserved.map(str::to_owned).collect();
        let checks: Vec<_> = measured
            .iter()
            .map(|(c, _)| (c.name.clone(), identifier(&c.name, &mut taken)))
            .collect();

        // States after the return, and after a fault, are left out.
        let (mut order, mut numbers) = (vec![0], HashMap::from([(0, 0)]));
        let mut states: Vec<State> = Vec::new();
        let mut returns = Vec::new();
        while let Some(&index) = order.get(states.len()) {
            options.budget.check()?;
            let node = &process.nodes[index];
            let labels: Vec<&str> = match &node.kind {
                NodeKind::Faulted(kinds) => vec!["fault", kinds[0].name()],
                NodeKind::Running if node.actions.is_empty() => vec!["fault", "deadlock"],
                _ => Vec::new(),
            };
            let mut choices = Vec::new();
            for action in node.actions.iter().filter(|_| labels.is_empty()) {
                let result = action.result.map(|result| &process.results[result]);
                let rewards =
                    objectives.iter().map(|objective| objective.reward(&action.cost, result));
                returns
                    .extend(result.map(|result| (states.len(), choices.len(), result.to_string())));
                let edges = action.edges.iter().filter(|_| result.is_none()).map(
                    |(target, probability)| {
                        let fresh = order.len();
                        let number = *numbers.entry(*target).or_insert(fresh);
                        order.extend((number == fresh).then_some(*target));
                        (number, probability.clone())
                    },
                );
                choices.push(Choice {
                    rewards: rewards.collect::<Result<_, _>>()?,
                    edges: merged(edges),
                });
            }
            states.push(State {
                labels: labels.into_iter().map(str::to_owned).collect(),
                result: None,
                choices,
            });
        }
        let mut finals = HashMap::new();
        for (state, choice, result) in returns {
            let rewards = states[state].choices[choice].rewards.clone();
            let target = *finals.entry((result.clone(), rewards.clone())).or_insert_with(|| {
                let events = (0..checks.len()).filter(|&check| {
                    matches!(measured[check].0.measure, Some(Measure::Probability(_)))
                        && rewards[check].is_one()
                });
                let labels = ["done".to_owned()]
                    .into_iter()
                    .chain(events.map(|check| checks[check].1.clone()));
                states.push(State {
                    labels: labels.collect(),
                    result: Some(result),
                    choices: Vec::new(),
                });
                states.len() - 1
            });
            states[state].choices[choice].edges.push((target, Rational::ONE));
        }
        states[0].labels.insert(0, "init".to_owned());
        Ok(Exported { checks, states })
    }

    /// Storm's explicit format. Each check is a reward model, and each probability also a label.
    pub fn drn(&self, out: &mut String) -> fmt::Result {
        for (name, identifier) in &self.checks {
            writeln!(out, "// {identifier} is the check {name:?}")?;
        }
        let names: Vec<&str> =
            self.checks.iter().map(|(_, identifier)| identifier.as_str()).collect();
        let choices: usize = self.states.iter().map(|state| state.choices.len().max(1)).sum();
        writeln!(
            out,
            "@type: MDP\n@value_type: rational\n@parameters\n\n@reward_models\n{}",
            names.join(" ")
        )?;
        writeln!(out, "@nr_states\n{}\n@nr_choices\n{choices}\n@model", self.states.len())?;
        let zeros = vec![Rational::ZERO; names.len()];
        let listed = |rewards: &[Rational]| match rewards {
            [] => String::new(),
            _ => format!(
                " [{}]",
                rewards.iter().map(Rational::to_string).collect::<Vec<_>>().join(", ")
            ),
        };
        for (number, state) in self.states.iter().enumerate() {
            let labels: String = state.labels.iter().map(|label| format!(" {label}")).collect();
            writeln!(out, "state {number}{}{labels}", listed(&zeros))?;
            state.result.iter().try_for_each(|result| writeln!(out, "// result {result}"))?;
            let stay = state
                .choices
                .is_empty()
                .then(|| Choice { rewards: zeros.clone(), edges: vec![(number, Rational::ONE)] });
            for (action, choice) in state.choices.iter().chain(&stay).enumerate() {
                writeln!(out, "\taction {action}{}", listed(&choice.rewards))?;
                choice
                    .edges
                    .iter()
                    .try_for_each(|(target, p)| writeln!(out, "\t\t{target} : {p}"))?;
            }
        }
        Ok(())
    }

    /// Graphviz. A draw is a point with a dashed edge for each outcome.
    pub fn dot(&self, out: &mut String) -> fmt::Result {
        let quoted = |lines: Vec<String>| {
            let escaped = lines.iter().map(|line| line.replace('\\', "\\\\").replace('"', "\\\""));
            format!("\"{}\"", escaped.collect::<Vec<_>>().join("\\n"))
        };
        writeln!(out, "digraph process {{")?;
        for (number, state) in self.states.iter().enumerate() {
            let title = state
                .result
                .as_ref()
                .map_or(number.to_string(), |result| format!("result {result}"));
            let label = quoted([title].into_iter().chain(state.labels.iter().cloned()).collect());
            let shape = if state.choices.is_empty() { "box" } else { "ellipse" };
            writeln!(out, "  s{number} [label={label}, shape={shape}];")?;
            for (action, Choice { rewards, edges }) in state.choices.iter().enumerate() {
                let earned =
                    self.checks.iter().zip(rewards).filter(|(_, reward)| !reward.is_zero());
                let label =
                    quoted(earned.map(|((_, name), reward)| format!("{name}: {reward}")).collect());
                if let [(target, _)] = edges[..] {
                    writeln!(out, "  s{number} -> s{target} [label={label}];")?;
                    continue;
                }
                let draw = format!("d{number}_{action}");
                writeln!(
                    out,
                    "  {draw} [shape=point];\n  s{number} -> {draw} [label={label}, arrowhead=none];"
                )?;
                for (target, probability) in edges {
                    writeln!(
                        out,
                        "  {draw} -> s{target} [label=\"{probability}\", style=dashed];"
                    )?;
                }
            }
        }
        writeln!(out, "}}")
    }
}

/// One edge for each target, in order.
fn merged(edges: impl Iterator<Item = (usize, Rational)>) -> Vec<(usize, Rational)> {
    let mut merged = std::collections::BTreeMap::<usize, Rational>::new();
    edges.for_each(|(target, probability)| *merged.entry(target).or_default() += probability);
    merged.into_iter().collect()
}
