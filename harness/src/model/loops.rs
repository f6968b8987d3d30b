//! Recognising a state that has been seen before, which is what closes a loop.
//!
//! Equal digests of memory that was all seen are proof. If some of it was out of sight, a thread
//! that comes back to the same visible bytes and the same addresses, within one execution, is taken
//! to be in the same state. That assumes that the loop left the heap as it was. The
//! [audit](super::audit) goes round such loops again, and a difference withdraws the assumption.

use polaris_core::Halt;

use super::graph::{EdgeId, Node, NodeId};
use super::learner::{Hindsight, Learner};
use super::live::{Cue, Label, Taken};
use crate::operation::{Kind, Operation};
use crate::runtime::{Reading, Standing};
use crate::settings::Mode;
use crate::sight::Digest;

/// With how many earlier states of a thread a new one is compared.
const CANDIDATES: usize = 8;
/// The most steps in a round of polling.
const LONGEST_POLL: usize = 64;
/// After how many steps a thread is run ahead.
const FAR: usize = 128;
/// How many closings of each loop are kept for the audit.
const SAMPLES: usize = 4;

pub enum Closing {
    /// The state is new.
    Open,
    Seen(NodeId),
    Assumed(NodeId),
    /// The earlier states must be looked at more closely, in another execution.
    Again,
}

/// An execution that ends by going round an assumed loop.
#[derive(Clone)]
pub struct Sample {
    pub labels: Vec<Label>,
    /// The steps of the thread in one round.
    pub round: Vec<Label>,
}

/// All that can be seen of a thread.
#[derive(PartialEq)]
pub struct Appearance(Option<Operation>, Digest);

impl Learner<'_> {
    pub(super) fn appearance(&self, thread: usize) -> Appearance {
        let execution = &self.live().execution;
        Appearance(execution.pending(thread).copied(), execution.digest_of_thread(thread, false))
    }

    /// Looks for the state `node` that the live thread has just come to by `cue`, which may have
    /// `restamped` some data, and before which it had `addresses` out of sight. Leaves the thread's
    /// digest in `digest` if it takes that.
    pub(super) fn recognise(
        &mut self,
        cue: Cue,
        node: &mut Node,
        (restamped, addresses): (bool, Option<u64>),
        hindsight: &mut Hindsight,
        digest: &mut Option<Digest>,
    ) -> Result<Closing, Halt> {
        let (graph, mode, live) = (&self.model.graph, self.model.regime.mode, self.live());
        let next = *node.operation().expect("only a ready thread can be in a loop");
        if mode.contains(Mode::UNROLLED) {
            return Ok(Closing::Open);
        }
        let patience = self.model.doubts.patience(&next, mode);
        let take = || live.execution.digest_of_thread(cue.thread, false);
        if !mode.contains(Mode::WARY) || node.circle.is_some() {
            let seen @ Digest { print, opaque, .. } = *digest.insert(take());
            let since =
                graph[live.nodes[cue.thread]].shape.filter(|_| addresses == Some(seen.addresses));
            let since = since.map_or(graph.next_node(), |(_, since)| since);
            (node.print, node.shape) =
                (Some(print), (seen.addresses != 0 && opaque).then_some((seen.shape, since)));
            if let Some(known) =
                graph.by_print.get(&print).filter(|_| !opaque && !mode.contains(Mode::WARY))
            {
                return Ok(Closing::Seen(*known));
            }
            if let Some(known) = node.marks().find_map(|mark| graph.on_circles.get(&mark))
                && node.circle.is_some()
                && patience == Some(0)
                && !restamped
            {
                return Ok(Closing::Assumed(*known));
            }
        }

        let glance = live.execution.glance(cue.thread);
        let is_candidate = |(_, taken): &(usize, &Taken)| {
            let edge = &graph[taken.label.edge];
            (taken.thread, taken.glance) == (cue.thread, glance)
                && graph[edge.to].operation() == Some(&next)
                // Where no stack can be read, the last observation stands in for it.
                && (glance != 0 || edge.observation.number == cue.observation.number
                    && (restamped || edge.observation.token == cue.observation.token))
        };
        let earlier = live.trail.iter().enumerate().rev();
        let candidates: Vec<_> = earlier.filter(is_candidate).take(CANDIDATES).collect();
        if candidates.is_empty() {
            return Ok(Closing::Open);
        }
        let now = *digest.get_or_insert_with(take);
        node.print = Some(now.print);
        let Some(patience) = (if now.opaque { patience } else { Some(0) }) else {
            return Ok(Closing::Open);
        };
        let mut equal = candidates.iter().filter(|(_, taken)| taken.digest == Some(now));
        let Some(&(start, taken)) = equal.clone().next().filter(|_| equal.nth(patience).is_some())
        else {
            let is_complete = candidates.iter().all(|(_, taken)| taken.digest.is_some());
            if is_complete || hindsight.watched.is_some() {
                return Ok(Closing::Open);
            }
            hindsight.watched = Some(candidates.iter().map(|(at, _)| *at).collect());
            return Ok(Closing::Again);
        };
        let known = graph[taken.label.edge].to;
        if self.find_polls(cue.thread, start, restamped) {
            return Err(self.refine());
        }
        if !now.opaque {
            return Ok(Closing::Seen(known));
        }
        self.model.graph[known].print = Some(now.print);
        self.join_circle(cue.thread, start, known, node.circle.unwrap_or(known));
        self.model.doubts.assumed.entry(next.site).or_default();
        Ok(Closing::Assumed(known))
    }

    /// Notes a loop for the report, if `thread` has been at `node` before.
    pub(super) fn note_loop(&mut self, thread: usize, node: NodeId) {
        let graph = &self.model.graph;
        let led_there =
            |taken: &Taken| taken.thread == thread && graph[taken.label.edge].to == node;
        if self.live().trail.iter().any(led_there) {
            let site = graph.operation(node).site;
            self.model.graph.closed.insert(site);
        }
    }

    /// The steps of `thread` after the one at `start` in the trail.
    fn round(&self, thread: usize, start: usize) -> Vec<Label> {
        let later = self.live().trail[start + 1..].iter();
        later.filter(|taken| taken.thread == thread).map(|taken| taken.label).collect()
    }

    /// Puts the states of a round from `first` on `circle`, so that other rounds can end in them.
    fn join_circle(&mut self, thread: usize, start: usize, first: NodeId, circle: NodeId) {
        let (round, graph) = (self.round(thread, start), &mut self.model.graph);
        let nodes: Vec<NodeId> = round.iter().map(|label| graph[label.edge].to).collect();
        for node in nodes.into_iter().chain([first]) {
            graph[node].circle = Some(circle);
            for mark in graph[node].marks() {
                graph.on_circles.entry(mark).or_insert(node);
            }
        }
    }

    /// Marks the steps of a round that stamp data without visibly changing it, and says whether
    /// any is new. Each new stamp would start another round, so such a loop would never close.
    fn find_polls(&mut self, thread: usize, start: usize, restamped: bool) -> bool {
        let graph = &self.model.graph;
        let earlier = self.round(thread, start).into_iter().map(|label| &graph[label.edge]);
        let earlier = earlier.filter(|edge| edge.restamps).map(|edge| edge.from);
        let nodes = earlier.chain(restamped.then_some(self.live().nodes[thread]));
        let operations: Vec<Operation> = nodes.map(|node| *graph.operation(node)).collect();
        self.model.suspect_polls(&operations)
    }

    /// Whether `thread`, run on alone, comes back to what it looked like `before` its last step.
    /// That spends the live execution.
    pub(super) fn comes_back(&mut self, thread: usize, before: Appearance) -> Result<bool, Halt> {
        let graph = &self.model.graph;
        let mut live = self.live.take().expect("the thread has just stepped");
        for _ in 0..LONGEST_POLL {
            let Some(&next) = live.execution.pending(thread) else { break };
            if Some(next) == before.0 && live.execution.digest_of_thread(thread, false) == before.1
            {
                self.model.doubts.assumed.entry(next.site).or_default();
                return Ok(true);
            }
            // It draws what it drew the last time.
            let is_alike = |taken: &&Taken| {
                taken.thread == thread && *graph.operation(graph[taken.label.edge].from) == next
            };
            let pick = live.trail.iter().rfind(is_alike).map_or(0, |taken| taken.label.pick);
            let Some(pick) = pick.checked_rem(live.execution.options(thread)) else { break };
            let stepped = live.execution.step(thread, pick, Reading::Latest, false)?;
            if !matches!(stepped.standing, Standing::Ready(_)) {
                break;
            }
        }
        Ok(false)
    }

    /// Lets a thread that has come far by the new `edge` repeat its last round for as long as that
    /// leads to new states. If the loop never closes, that is known at once. The search would first
    /// try each way out, and pay an execution for each.
    pub(super) fn run_ahead(&mut self, edge: EdgeId) -> Result<(), Halt> {
        let (graph, node) = (&self.model.graph, self.model.graph[edge].to);
        let is_far = graph[node].depth >= FAR && graph[node].fanout == 0;
        let is_free =
            !self.model.is_constrained() && !self.model.regime.mode.contains(Mode::UNROLLED);
        let Some(live) = self.live.as_ref().filter(|_| is_far && is_free) else { return Ok(()) };
        let Some(thread) = live.thread_at(node) else { return Ok(()) };
        let own = live.trail.iter().rev().filter(|taken| taken.thread == thread).take(LONGEST_POLL);
        let mut round: Vec<_> =
            own.map(|t| (*graph.operation(graph[t.label.edge].from), t.label.pick)).collect();
        let is_next =
            |(operation, _): &(Operation, u32)| Some(operation) == graph[node].operation();
        round.truncate(round.iter().position(is_next).map_or(0, |at| at + 1));
        for (operation, pick) in round.into_iter().rev().cycle() {
            let Some(live) = &self.live else { break };
            let node = &self.model.graph[live.nodes[thread]];
            // An access to a cell must first be checked for a race.
            let repeats =
                node.operation() == Some(&operation) && !matches!(operation.kind, Kind::Data(_));
            match live.natural(&self.model.graph, thread, pick) {
                Some(cue) if repeats && node.fanout == 0 => _ = self.advance(cue)?,
                _ => break,
            }
        }
        Ok(())
    }

    /// Keeps the live execution for the audit, if `thread` has just closed an assumed loop.
    pub(super) fn sample_loop(&mut self, thread: usize) {
        let (graph, Some(live)) = (&self.model.graph, &self.live) else { return };
        let node = live.nodes[thread];
        let left = |taken: &Taken| taken.thread == thread && graph[taken.label.edge].from == node;
        let Some((start, next)) = live.trail.iter().rposition(left).zip(graph[node].operation())
        else {
            return;
        };
        let mut round = vec![live.trail[start].label];
        round.extend(self.round(thread, start));
        let samples = self.model.doubts.assumed.entry(next.site).or_default();
        if samples.len() < SAMPLES {
            samples.push(Sample { labels: live.labels(), round });
        }
    }
}
