//! Testing a search against real runs, in which nothing is merged.
//!
//! The search runs the closure only until it knows each step, so it may never run two executions
//! that it took to be alike. These runs go through the tree of all schedules and outcomes, as far as
//! a budget allows, and check every step against the graph. Further ones go round the loops that
//! were closed on an assumption, and a few put each thread on an OS thread of its own.

use ahash::AHashMap;
use polaris_checker::{Trace, TraceStep};
use polaris_core::{FaultKind, Fingerprint, Halt};

use super::Closure;
use super::graph::NodeId;
use super::learner::Learner;
use super::live::{Cue, Label};
use super::loops::Sample;
use super::scheduling::Board;
use crate::memory::Ways;
use crate::runtime::{self, Regime, Standing};
use crate::settings::Mode;

/// How far a run follows the threads that outlive the main one.
const EPILOGUE: usize = 200;
/// How many runs are repeated on OS threads, and the most steps that one of those may have.
const HOSTED_RUNS: usize = 2;
const HOSTED_STEPS: usize = 500;
/// A loop is left after each number of rounds up to this.
const ROUNDS: usize = 40;
/// A loop is also run for this many times `max_steps` steps, in case it has a bound.
const LONG_RUN: usize = 64;

/// How much of a search real runs have confirmed.
#[derive(Clone, Copy, Default)]
pub struct Confirmation {
    pub runs: u64,
    /// Whether they were all the schedules and outcomes that there are.
    pub is_complete: bool,
}

/// The prefixes of the runs so far.
#[derive(Default)]
struct Tree {
    /// By prefix, how many of its continuations have not been run to all their ends.
    unfinished: Vec<Option<u32>>,
    children: AHashMap<(usize, usize, u32), usize>,
    /// How often a way has been picked at each node, so that a wide draw is gone through in turn.
    picks: AHashMap<NodeId, u32>,
    /// Whether some run was cut short.
    is_cut: bool,
}

impl Tree {
    fn is_finished(&self, prefix: usize, thread: usize, way: u32) -> bool {
        self.children.get(&(prefix, thread, way)).is_some_and(|at| self.unfinished[*at] == Some(0))
    }

    fn child(&mut self, prefix: usize, thread: usize, way: u32) -> usize {
        *self.children.entry((prefix, thread, way)).or_insert_with(|| {
            self.unfinished.push(None);
            self.unfinished.len() - 1
        })
    }

    /// Ends a run that went through the prefixes of `path`.
    fn finish(&mut self, path: &[usize]) {
        let Some((last, earlier)) = path.split_last() else { return };
        self.unfinished[*last] = Some(0);
        for prefix in earlier.iter().rev() {
            let left = self.unfinished[*prefix].get_or_insert(1);
            *left = left.saturating_sub(1);
            if *left > 0 {
                break;
            }
        }
    }
}

impl Closure<'_> {
    /// Fails if real runs contradict what the search has assumed.
    pub fn audit(&self) -> Result<Confirmation, Halt> {
        self.learner.borrow_mut().audit()
    }

    /// Fails unless a real run can go as `trace` does.
    pub fn confirm(&self, trace: &Trace) -> Result<(), Halt> {
        let learner = &mut *self.learner.borrow_mut();
        // Equal threads are told apart again, so that the trace can name them.
        if !learner.model.regime.groups.is_empty() {
            learner.model.turn_on(Mode::NAMED);
            return Err(learner.refine());
        }
        // No one run shows that a loop is endless.
        if trace.fault.kind == FaultKind::Livelock {
            learner.audit_loops()?;
        }
        // Once a panic has cost an OS thread, running it again would only cost another.
        if learner.model.program.ledger().spoiled > 0 || runtime::is_spoiled() {
            return Ok(());
        }
        let mut board = learner.begin()?;
        for step in
            trace.steps.iter().chain(&trace.approach).chain(&trace.cycle).map(TraceStep::to_move)
        {
            // Threads are numbered by order of birth.
            let thread = step.thread.0 as usize;
            let Some(&from) = learner.live.as_ref().and_then(|live| live.nodes.get(thread)) else {
                break;
            };
            // No step has both choices and outcomes.
            let (ways, index) = (learner.ways(&board, from, None)?, step.choice + step.outcome);
            if index < ways.count() {
                learner.take(&mut board, thread, &ways, index)?;
            }
        }
        Ok(())
    }
}

impl Learner<'_> {
    fn audit(&mut self) -> Result<Confirmation, Halt> {
        let (program, executions) = (self.model.program.clone(), self.model.executions);
        // An object that one of the search's executions left in a static shows in these.
        let serial = self.model.regime.serial + 1;
        self.variant = Some(Regime { serial, ..self.model.regime.clone() });
        let searched = program.pulse.steps();
        let share = if program.settings.as_loom { 16 } else { 1 };
        let end = searched + program.settings.confirming_steps + searched / share;
        let (mut tree, mut samples) =
            (Tree { unfinished: vec![None], ..Tree::default() }, Vec::new());
        for seed in 0.. {
            let mut board = self.begin()?;
            self.walk(&mut board, Some(&mut tree), seed)?;
            let labels = self.live.as_ref().map(|live| live.labels());
            samples
                .extend(labels.filter(|l| samples.len() < HOSTED_RUNS && l.len() <= HOSTED_STEPS));
            if tree.unfinished[0] == Some(0) || program.pulse.steps() >= end {
                break;
            }
        }
        let is_complete = tree.unfinished[0] == Some(0) && !tree.is_cut;
        let confirmation = Confirmation { runs: self.model.executions - executions, is_complete };
        // State that outlives an execution may take a while to show.
        let mut seed = 0;
        while self.model.executions - executions < program.settings.confirming_steps / 100 {
            let mut board = self.begin()?;
            self.walk(&mut board, None, seed)?;
            seed += 1;
        }
        self.audit_loops()?;
        // Under loom all threads share `std`'s thread-locals, and its tests may rely on that.
        if !program.settings.as_loom && !self.model.regime.mode.contains(Mode::HOSTED) {
            self.variant.iter_mut().for_each(|variant| variant.mode |= Mode::HOSTED);
            for labels in samples {
                self.restart()?;
                labels.into_iter().try_for_each(|label| self.follow(label, false))?;
            }
        }
        (self.live, self.variant) = (None, None);
        Ok(confirmation)
    }

    /// Leaves each assumed loop after various numbers of rounds, and goes round it very often.
    fn audit_loops(&mut self) -> Result<(), Halt> {
        let settings = &self.model.program.settings;
        let (rounds, long) = match settings.as_loom {
            true => (3, settings.max_steps),
            false => (ROUNDS, settings.max_steps.saturating_mul(LONG_RUN)),
        };
        for samples in self.model.doubts.assumed.values().cloned().collect::<Vec<_>>() {
            for (index, sample) in samples.iter().enumerate() {
                let graph = &self.model.graph;
                let weight = |label: &Label| graph.operation(graph[label.edge].from).weight();
                let weight: usize = sample.round.iter().map(weight).sum();
                let (short, long) = if index == 0 { (rounds, long) } else { (3, long / LONG_RUN) };
                let short = short.min(long / weight);
                for rounds in (0..=short).chain([long / LONG_RUN / weight, long / weight]) {
                    self.go_round(sample, rounds)?;
                }
            }
        }
        Ok(())
    }

    fn go_round(&mut self, sample: &Sample, rounds: usize) -> Result<(), Halt> {
        let mut board = self.begin()?;
        for label in
            sample.labels.iter().chain(std::iter::repeat_n(&sample.round, rounds).flatten())
        {
            let edge = &self.model.graph[label.edge];
            let (from, observation) = (edge.from, edge.observation);
            let Some(thread) = self.live.as_ref().and_then(|live| live.thread_at(from)) else {
                break;
            };
            let ways = self.ways(&board, from, None)?;
            let is_wanted = |index: &u32| {
                self.model.way(&board, from, &ways, *index).observation == observation
            };
            let first = if matches!(ways, Ways::Counted(_)) { label.pick } else { 0 };
            let Some(index) = (first..ways.count()).find(is_wanted) else { break };
            self.take(&mut board, thread, &ways, index)?;
        }
        self.walk(&mut board, None, rounds as u64)
    }

    fn begin(&mut self) -> Result<Board, Halt> {
        self.restart()?;
        Ok(self.model.first_board())
    }

    /// Takes one of the `ways` of a live thread, in the model and for real.
    fn take(
        &mut self,
        board: &mut Board,
        thread: usize,
        ways: &Ways,
        index: u32,
    ) -> Result<(), Halt> {
        let from = self.live().nodes[thread];
        if board.snapshot.race_ahead(self.model.actor(from)).is_some() {
            self.live = None;
            return Ok(());
        }
        let way = self.model.way(board, from, ways, index);
        let (observation, pick, is_stale) = (way.observation, way.pick, way.stale.is_some());
        let edge = self.advance(Cue { thread, observation, pick, is_stale })?;
        if !self.model.ignores(board, edge) {
            self.model.apply(board, way, edge)?;
        }
        Ok(())
    }

    /// Runs on to an end, by steps that `seed` picks and that `tree` has not exhausted.
    fn walk(
        &mut self,
        board: &mut Board,
        mut tree: Option<&mut Tree>,
        seed: u64,
    ) -> Result<(), Halt> {
        let mut steps_left = self.model.program.settings.max_steps.saturating_mul(2);
        let (mut path, mut last) = (vec![0], 0);
        while let Some(nodes) = self.live.as_ref().map(|live| live.nodes.clone()) {
            let all = nodes.iter().map(|node| self.ways(board, *node, None));
            let all = all.collect::<Result<Vec<Ways>, Halt>>()?;
            let (count, prefix) = (all.iter().map(Ways::count).sum::<u32>(), path[path.len() - 1]);
            if count == 0 || steps_left == 0 {
                tree.iter_mut().for_each(|tree| tree.is_cut |= count > 0);
                break;
            }
            let dice = Fingerprint::of(&(seed, steps_left)).short() as usize;
            // Some runs switch threads at every step and others seldom.
            let ready: Vec<usize> = (0..all.len()).filter(|at| all[*at].count() > 0).collect();
            let stays = !dice.is_multiple_of(1 << (seed % 4));
            let first = ready.iter().position(|at| stays && *at == last);
            let first = first.unwrap_or((dice >> 4) % ready.len());
            let (mut thread, mut index) =
                (ready[first], (dice >> 24) as u32 % all[ready[first]].count());
            if let Some(tree) = &mut tree {
                tree.unfinished[prefix].get_or_insert(count);
                let open = ready[first..].iter().chain(&ready[..first]).find_map(|&thread| {
                    let count = all[thread].count();
                    let turn = tree.picks.get(&nodes[thread]).filter(|_| count > 8);
                    let start = turn.map_or((dice >> 24) as u32, |turn| *turn) % count;
                    let mut ways = (start..count).chain(0..start);
                    Some((thread, ways.find(|way| !tree.is_finished(prefix, thread, *way))?))
                });
                let Some(open) = open else { break };
                (thread, index) = open;
                tree.picks.insert(nodes[thread], index + 1);
                path.push(tree.child(prefix, thread, index));
            }
            steps_left =
                steps_left.saturating_sub(self.model.graph.operation(nodes[thread]).weight());
            self.take(board, thread, &all[thread], index)?;
            last = thread;
            let main = self.live.as_ref().map(|live| &self.model.graph[live.nodes[0]].standing);
            if matches!(main, Some(Standing::Returned(_))) {
                steps_left = steps_left.min(EPILOGUE);
            }
        }
        tree.iter_mut().for_each(|tree| tree.finish(&path));
        Ok(())
    }
}
