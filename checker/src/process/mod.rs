//! A decision process held whole in memory, for the reference search and for export.

pub(crate) mod explore;
mod optimum;
pub(crate) mod partial;

use polaris_core::{FaultKind, Rational};

use crate::options::Options;
use crate::solve::steer;

/// States numbered in breadth-first order from the start, which is 0.
#[derive(Clone, Debug)]
pub struct Process<V> {
    /// The states.
    pub nodes: Vec<Node>,
    /// The values that the main thread returns.
    pub results: Vec<V>,
}

/// One state.
#[derive(Clone, Debug)]
pub struct Node {
    /// What holds there.
    pub kind: NodeKind,
    /// The scheduler's options.
    pub actions: Vec<Action>,
}

/// What holds in a state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum NodeKind {
    /// The main thread has yet to return.
    Running,
    /// The main thread has returned, so nothing counts any more except faults.
    Returned,
    /// Threads have run into faults of these kinds.
    Faulted(Vec<FaultKind>),
    /// The exploration stopped before it got here.
    Unexplored,
}

/// One option of the scheduler.
#[derive(Clone, Debug)]
pub struct Action {
    /// The thread that steps: its number, or with symmetry its position in the state.
    pub thread: u32,
    /// Which of that step's choices is taken.
    pub choice: u32,
    /// The expected cost.
    pub cost: Rational,
    /// The index of the result, if this is the main thread's return.
    pub result: Option<usize>,
    /// The state after each outcome, and its probability.
    pub edges: Vec<(usize, Rational)>,
}

impl<V> Default for Process<V> {
    fn default() -> Self {
        Self { nodes: Vec::new(), results: Vec::new() }
    }
}

impl NodeKind {
    /// The kind of an explored state in which threads have run into `faults`.
    pub(crate) fn of(faults: Vec<FaultKind>, returned: bool) -> Self {
        match (faults.is_empty(), returned) {
            (false, _) => NodeKind::Faulted(faults),
            (true, true) => NodeKind::Returned,
            (true, false) => NodeKind::Running,
        }
    }
}

impl Action {
    pub(crate) fn targets(&self) -> impl Iterator<Item = usize> {
        self.edges.iter().map(|(target, _)| *target)
    }
}

impl<V> Process<V> {
    /// The nearest state that shows a fault that `options` wants. A livelock, shown by the first
    /// state from which nothing else can come, is reported only if there is no other.
    pub(crate) fn nearest_fault(&self, options: &Options) -> Option<(FaultKind, usize)> {
        let evident = self.nodes.iter().enumerate().find_map(|(index, node)| {
            let kinds = match &node.kind {
                NodeKind::Faulted(kinds) => &kinds[..],
                NodeKind::Running if node.actions.is_empty() => &[FaultKind::Deadlock],
                _ => &[],
            };
            Some((*kinds.iter().find(|kind| options.wants(**kind))?, index))
        });
        if evident.is_some() || !options.wants(FaultKind::Livelock) {
            return evident;
        }
        let ends = |node: &Node| node.kind != NodeKind::Running || node.actions.is_empty();
        let can_end = steer(
            &mut vec![0; self.nodes.len()],
            |state| ends(&self.nodes[state]).then_some(0),
            |state| self.nodes[state].actions.iter().map(Action::targets).enumerate(),
        );
        can_end.iter().position(|can| !can).map(|index| (FaultKind::Livelock, index))
    }

    /// A shortest path from the start to `target`: each step's action, and the index of its edge.
    pub(crate) fn path_to(&self, mut target: usize) -> Vec<(&Action, usize)> {
        let mut discovery = vec![None; self.nodes.len()];
        for (source, node) in self.nodes.iter().enumerate().take(target) {
            for action in &node.actions {
                for (edge, reached) in action.targets().enumerate().filter(|(_, to)| *to > source) {
                    discovery[reached].get_or_insert((source, action, edge));
                }
            }
        }
        let mut path = Vec::new();
        while let Some((source, action, edge)) = discovery[target] {
            path.push((action, edge));
            target = source;
        }
        path.reverse();
        path
    }
}
