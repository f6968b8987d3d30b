//! From a scheduler on the reduced space to one on the fine steps of named threads.

use std::hash::Hash;

use ahash::AHashMap;
use polaris_core::{Event, Halt, Rational, System, ThreadId};

use crate::space::{Edge, Space, State};
use crate::witness::scheduler::{Next, Scheduler, SchedulerNode};

/// The step that a scheduler takes in one situation, with situations of type `N`.
pub(crate) struct Told<N> {
    pub thread: ThreadId,
    pub choice: u32,
    /// Each of the system's outcomes.
    pub outcomes: Vec<ToldOutcome<N>>,
}

pub(crate) struct ToldOutcome<N> {
    pub events: Vec<Event>,
    pub cost: Rational,
    /// Where it leads, unless it is the main thread's return.
    pub next: Option<N>,
}

/// Tells one choice of the thread at `slot`. `next` makes a situation from a branch's index and the
/// names of the threads after it.
pub(crate) fn tell<S: System, N>(
    space: &mut Space<S>,
    state: &State<S>,
    names: &[ThreadId],
    Edge { slot, choice, .. }: Edge,
    next: impl Fn(usize, Vec<ThreadId>) -> N,
) -> Result<Told<N>, Halt> {
    let step = space.step(state, slot)?;
    let mut outcomes = Vec::new();
    for (outcome, (events, cost)) in space.events(state, slot, choice)?.into_iter().enumerate() {
        let next = if step.spins {
            Some(next(0, names.to_vec()))
        } else {
            let branch = step.choices[choice].branch_of[outcome] as usize;
            let after = space.successor(state, &step, Edge { slot, choice, branch })?;
            (!after.returned).then(|| next(branch, after.names(names)))
        };
        outcomes.push(ToldOutcome { events, cost, next });
    }
    Ok(Told { thread: names[slot], choice: choice as u32, outcomes })
}

/// The scheduler that starts in the situation `start`, and does in each what `tell` says.
pub(crate) fn unfold<N: Clone + Eq + Hash>(
    start: N,
    mut tell: impl FnMut(&N) -> Result<Told<N>, Halt>,
) -> Result<Scheduler, Halt> {
    let blank = |thread| SchedulerNode { thread, choice: 0, next: Vec::new() };
    let mut nodes = vec![blank(ThreadId::MAIN)];
    let mut indices = AHashMap::from([(start.clone(), 0)]);
    let mut pending = vec![(start, 0)];
    while let Some((situation, first)) = pending.pop() {
        let Told { thread, choice, outcomes } = tell(&situation)?;
        nodes[first] = SchedulerNode { choice, ..blank(thread) };
        // The outcomes come in the order of their events' outcomes, and form a tree of them. So each
        // shares a prefix with the one before, along the last edge of every node, and then adds edges.
        for ToldOutcome { events, next, .. } in outcomes {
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
                    nodes.extend((target == Some(fresh)).then(|| blank(thread)));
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
