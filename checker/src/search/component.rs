//! The states of one strongly connected component, kept until they can be solved together.

use std::rc::Rc;

use bitvec::vec::BitVec;
use polaris_core::{Fingerprint, Footprint, Renaming, System};
use smallvec::SmallVec;

use super::expansion::{Expansion, Link, share_among_twins};
use super::{Stop, Worker};
use crate::objective::{Direction, Values};
use crate::solve::{self, Edges, Row};
use crate::space::State;

/// An edge to an open state, as far as the futures need it.
struct OpenLink {
    target: usize,
    origins: SmallVec<[u16; 8]>,
    renaming: Option<Rc<Renaming>>,
}

/// A state that lies on a cycle.
#[derive(Default)]
pub struct Open {
    pub key: Fingerprint,
    pub futures: Vec<Footprint>,
    /// Its choices that stay in the component, at least in part, and the best one that does not.
    rows: Vec<Row>,
    /// The current choice's edges to open states.
    edges: Edges,
    links: Vec<OpenLink>,
    twins: BitVec,
    cells: u32,
}

impl Open {
    pub fn add_edge<S: System>(
        &mut self,
        from: &Expansion<S>,
        successor: &State<S>,
        target: usize,
    ) {
        let probability = &from.choice().branches[from.edge.branch].probability;
        self.edges.push((target, probability.clone()));
        let origins = successor.members.iter().map(|member| member.origin).collect();
        self.links.push(OpenLink { target, origins, renaming: successor.renaming.clone() });
    }

    pub fn has_edges(&self) -> bool {
        !self.edges.is_empty()
    }

    /// Ends a choice of `branches` branches, of which those that were solved gave `rewards`.
    pub fn end_choice(&mut self, rewards: Values, branches: usize) {
        let edges = std::mem::take(&mut self.edges);
        self.rows.push(Row { leaves: edges.len() < branches, edges, rewards });
    }

    /// Takes what the component needs from a state whose edges have all been explored.
    pub fn seal<S: System>(mut self: Box<Self>, expansion: &mut Expansion<S>) -> Box<Self> {
        let exit = expansion.best.take();
        self.rows.extend(exit.map(|rewards| Row { edges: Edges::new(), leaves: true, rewards }));
        self.futures = std::mem::take(&mut expansion.futures);
        self.twins = (0..self.futures.len()).map(|slot| expansion.state.is_twin(slot)).collect();
        (self.key, self.cells) = (expansion.key, expansion.state.memory.cells);
        self
    }
}

/// Completes the futures of `members`, whose positions start at `first`, and gives their values,
/// unless there is no way out of the component.
pub fn solve<S: System>(
    worker: &Worker<S>,
    members: &mut [Open],
    first: usize,
    root: &Expansion<S>,
) -> Result<Option<Vec<Values>>, Stop> {
    complete_futures(worker, members, first)?;
    let mut component: Vec<Vec<Row>> =
        members.iter_mut().map(|member| std::mem::take(&mut member.rows)).collect();
    if root.state.returned || !component.iter().flatten().any(|choice| choice.leaves) {
        return Ok(None);
    }
    for (target, _) in component.iter_mut().flatten().flat_map(|choice| &mut choice.edges) {
        *target -= first;
    }
    let mut solved = vec![Values::new(); members.len()];
    for column in 0..worker.space.columns() {
        worker.keep_going()?;
        let direction = Direction::of_column(column);
        let solution = solve::optimise(&component, column, direction, &worker.options.budget)?;
        solved.iter_mut().zip(solution.values).for_each(|(values, value)| values.push(value));
    }
    Ok(Some(solved))
}

/// Carries futures back along the component's edges until nothing grows.
fn complete_futures<S: System>(
    worker: &Worker<S>,
    members: &mut [Open],
    first: usize,
) -> Result<(), Stop> {
    let mut sources = vec![Vec::new(); members.len()];
    for (source, member) in members.iter().enumerate() {
        for (position, link) in member.links.iter().enumerate() {
            sources[link.target - first].push((source, position));
        }
    }
    let mut pending: Vec<usize> = (0..members.len()).collect();
    let mut queued: BitVec = BitVec::repeat(true, members.len());
    while let Some(target) = pending.pop() {
        worker.keep_going()?;
        queued.set(target, false);
        let Open { futures, twins, .. } = &mut members[target];
        share_among_twins(futures, |slot| twins[slot]);
        let carried = futures.clone();
        for &(source, position) in &sources[target] {
            let Open { futures, links, cells, .. } = &mut members[source];
            let OpenLink { origins, renaming, .. } = &links[position];
            let link = Link { origins: origins.iter().copied(), renaming: renaming.as_deref() };
            if link.carry_back(&carried, futures, *cells) && !queued.replace(source, true) {
                pending.push(source);
            }
        }
    }
    Ok(())
}
