//! A scheduler as a shared graph of fine steps of named threads, which is what a replay follows.

use ahash::AHashMap;
use polaris_core::{Event, Halt, Rational, System, ThreadId};

use super::policy::Policy;
use crate::space::Edge;

/// A scheduler with finite memory. It starts at node 0.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Scheduler {
    /// The nodes, which may be shared and may form cycles.
    pub nodes: Vec<SchedulerNode>,
}

/// Which thread takes the next fine step.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SchedulerNode {
    /// The thread.
    pub thread: ThreadId,
    /// The option taken, if the step is a choice; otherwise 0.
    pub choice: u32,
    /// What follows each outcome of the step.
    pub next: Vec<Next>,
}

/// What follows an outcome.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    /// The node with this index.
    Node(usize),
    /// Nothing: the main thread has returned.
    End,
}

/// A situation of a policy, with a name for each of its threads.
pub(super) type Named = (usize, Vec<ThreadId>);

/// One outcome of the step that a policy takes.
pub(super) struct Told {
    pub events: Vec<Event>,
    pub cost: Rational,
    /// Where it leads, unless it is the main thread's return.
    pub next: Option<Named>,
}

impl<S: System> Policy<'_, S> {
    /// The thread that steps at `named`, its choice, and each of the system's outcomes.
    pub(super) fn tell(
        &mut self,
        (situation, names): &Named,
    ) -> Result<(ThreadId, u32, Vec<Told>), Halt> {
        self.budget.check()?;
        let action = self.action(*situation).clone();
        let (slot, choice) = (action.thread as usize, action.choice as usize);
        let (space, state) = (&mut self.worker.space, &self.situations[*situation].state);
        let moves = space.moves(state, slot)?;
        let events = super::events(space, state, &moves, slot, choice)?;
        let mut outcomes = Vec::new();
        for ((events, cost), &branch) in events.into_iter().zip(&moves.choices[choice].branch_of) {
            let branch = branch as usize;
            let next = space.successor(state, &moves, Edge { slot, choice, branch })?;
            let next = (!next.returned).then(|| (action.edges[branch].0, next.names(names)));
            outcomes.push(Told { events, cost, next });
        }
        Ok((names[slot], action.choice, outcomes))
    }

    /// The same scheduler for the unreduced system. With symmetry it may be much larger.
    pub fn scheduler(&mut self) -> Result<Scheduler, Halt> {
        let blank = SchedulerNode { thread: ThreadId::MAIN, choice: 0, next: Vec::new() };
        let start = (0, vec![ThreadId::MAIN]);
        let mut nodes = vec![blank.clone()];
        let mut indices = AHashMap::from([(start.clone(), 0)]);
        let mut pending = vec![(start, 0)];
        while let Some((named, first)) = pending.pop() {
            let (thread, choice, outcomes) = self.tell(&named)?;
            nodes[first] = SchedulerNode { thread, choice, next: Vec::new() };
            // The outcomes come in the order of their events' outcomes, and form a tree of them.
            for Told { events, next, .. } in outcomes {
                let mut at = first;
                for (position, event) in events.iter().enumerate() {
                    if nodes[at].next.len() <= event.outcome as usize {
                        let fresh = nodes.len();
                        let target = match &next {
                            _ if position + 1 < events.len() => Some(fresh),
                            None => None,
                            Some(next) => Some(*indices.entry(next.clone()).or_insert_with(|| {
                                pending.push((next.clone(), fresh));
                                fresh
                            })),
                        };
                        nodes.extend(
                            (target == Some(fresh))
                                .then(|| SchedulerNode { thread, ..blank.clone() }),
                        );
                        nodes[at].next.push(target.map_or(Next::End, Next::Node));
                    }
                    if let Some(Next::Node(following)) = nodes[at].next.last() {
                        at = *following;
                    }
                }
            }
        }
        Ok(Scheduler { nodes })
    }
}
