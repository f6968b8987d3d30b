//! One scheduler in a witness file. The keys that format 1 began without are left out when unused,
//! so the checksums of older files still match.

use std::collections::BTreeMap;

use polaris_checker::{
    Chooser, Fairness, Next, Scheduler, SchedulerNode, Sequence, ThreadPath, Turn,
};
use polaris_core::ThreadId;
use serde::{Deserialize, Serialize};

use crate::report::{Plan, SchedulerReport, direction_name};

/// Thread, choice, and the decision after each outcome; null after the main thread's return.
type Decision = (u32, u32, Vec<Option<usize>>);

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SavedScheduler {
    pub check: String,
    pub subject: String,
    /// For a failed `refines_spec`, the separating function.
    pub function: Option<BTreeMap<String, String>>,
    pub direction: String,
    pub value: String,
    decisions: Vec<Decision>,
    /// For the probability of returning, which schedulers the decisions are to be among.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    returns: Option<String>,
    /// For the oblivious adversary, each turn's thread and option.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    turns: Option<Vec<(Vec<u32>, u32)>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    repeat_from: Option<usize>,
    /// For the random scheduler, the nodes of the adversary that chooses.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    chooser: Option<Vec<Vec<Decision>>>,
}

fn saved(nodes: &[SchedulerNode]) -> Vec<Decision> {
    let index = |next: &Next| if let Next::Node(index) = next { Some(*index) } else { None };
    nodes
        .iter()
        .map(|node| (node.thread.0, node.choice, node.next.iter().map(index).collect()))
        .collect()
}

fn restored(decisions: &[Decision]) -> Vec<SchedulerNode> {
    let node = |(thread, choice, next): &Decision| SchedulerNode {
        thread: ThreadId(*thread),
        choice: *choice,
        next: next.iter().map(|next| next.map_or(Next::End, Next::Node)).collect(),
    };
    decisions.iter().map(node).collect()
}

impl SavedScheduler {
    pub(super) fn new(check: &str, subject: &str, scheduler: &SchedulerReport) -> Self {
        let mut record = Self {
            check: check.to_owned(),
            subject: subject.to_owned(),
            direction: direction_name(scheduler.direction).to_owned(),
            value: scheduler.value.to_string(),
            ..Self::default()
        };
        match &scheduler.plan {
            None => {}
            Some(Plan::Strong(graph)) => record.decisions = saved(&graph.nodes),
            Some(Plan::Returning(graph, fairness)) => {
                record.decisions = saved(&graph.nodes);
                record.returns = Some(fairness.name().to_owned());
            }
            Some(Plan::Oblivious(Sequence { turns, repeat_from })) => {
                record.turns =
                    Some(turns.iter().map(|turn| (turn.thread.0.clone(), turn.choice)).collect());
                record.repeat_from = *repeat_from;
            }
            Some(Plan::Random(chooser)) => {
                record.chooser = Some(chooser.nodes.iter().map(|node| saved(node)).collect())
            }
        }
        record
    }

    /// The scheduler, unless the keys contradict each other.
    pub fn plan(&self) -> Option<Plan> {
        let graph = Scheduler { nodes: restored(&self.decisions) };
        Some(match (&self.returns, &self.turns, &self.chooser) {
            (None, None, None) => Plan::Strong(graph),
            (Some(name), None, None) => {
                Plan::Returning(graph, Fairness::ALL.into_iter().find(|f| f.name() == name)?)
            }
            (None, Some(turns), None) => {
                let turn = |(path, choice): &(Vec<u32>, u32)| Turn {
                    thread: ThreadPath(path.clone()),
                    choice: *choice,
                };
                Plan::Oblivious(Sequence {
                    turns: turns.iter().map(turn).collect(),
                    repeat_from: self.repeat_from,
                })
            }
            (None, None, Some(nodes)) => {
                Plan::Random(Chooser { nodes: nodes.iter().map(|node| restored(node)).collect() })
            }
            _ => return None,
        })
    }
}
