//! Folding a spin loop into a cycle, without which its history would grow for ever.
//!
//! Suppose that a thread has twice gone through the same round of operations and observations, and
//! is about to start it again. It is then run alone for many more rounds. If it never leaves the
//! loop, its state after the second round is taken to be its state after the first. The first
//! round is kept apart from having made none, so a flag that records having waited is no problem.
//! A loop that counts its rounds is one; the audit looks for those.

use ahash::{AHashMap, AHashSet};
use polaris_core::Halt;

use super::learner::{Learner, Turn};
use super::trie::{Arrival, NodeId, Trie};
use crate::names::Name;
use crate::operation::{Kind, Operation, Site, Write};
use crate::runtime::State;

/// The most steps in a round.
const LONGEST_ROUND: usize = 64;
/// How much longer a loop is tested until it has been folded once.
const FIRST_TEST_FACTOR: usize = 64;
/// How many folds of each loop are kept for the audit.
const SAMPLES: usize = 8;

/// An execution that ends by going round a folded loop.
#[derive(Clone)]
pub struct Sample {
    pub turns: Vec<Turn>,
    pub round: Vec<Turn>,
}

#[derive(Default)]
pub struct Loops {
    /// The loops that have been folded, by the site of their first operation.
    pub folded: AHashMap<Site, usize>,
    pub samples: Vec<Sample>,
    /// The locks and `lock` calls of loops that poll some data through a shared borrow.
    polled: AHashSet<(Option<Name>, Site)>,
}

impl Loops {
    /// Whether `operation` ends a critical section that may have changed the lock's data.
    ///
    /// A shared borrow is enough to change a `Cell`, so every section counts, except where that
    /// would keep a polling loop from ever repeating.
    pub fn stamps(&self, operation: &Operation) -> bool {
        matches!(operation.kind, Kind::Release { shared: false, mutated }
            if mutated || !self.polled.contains(&(operation.object(), operation.site)))
    }
}

/// Whether two steps are the same, but for the version of a lock's data.
fn alike(trie: &Trie, a: &Arrival, b: &Arrival) -> bool {
    let operation = trie.operation(a.from);
    a.report == b.report
        && a.observation.number == b.observation.number
        && (a.observation.token == b.observation.token
            || matches!(operation.kind, Kind::Acquire { .. }))
        && operation == trie.operation(b.from)
}

impl Learner<'_> {
    /// The earlier state that the live `thread` has come back to by `last`, if any.
    pub(super) fn fold(
        &mut self,
        thread: usize,
        last: &Arrival,
        next: &Operation,
    ) -> Result<Option<NodeId>, Halt> {
        let Some((round, exact)) = self.repeated_round(last, next) else { return Ok(None) };
        let operations: Vec<Operation> =
            round.iter().map(|step| *self.model.trie.operation(step.from)).collect();
        let loops = &self.model.loops;
        let polls: Vec<_> = operations.iter().filter(|step| loops.stamps(step)).collect();
        if polls.is_empty() && !exact {
            return Ok(None);
        }
        let mut live = self.live.take().expect("the thread has just stepped");
        let own = live.turns.iter().rev().filter(|turn| turn.0 == thread);
        let mut turns: Vec<Turn> = own.take(round.len()).copied().collect();
        turns.reverse();

        let idles = operations.iter().any(|step| step.kind == Kind::Idle);
        let factor =
            if loops.folded.contains_key(next.site) && !idles { 1 } else { FIRST_TEST_FACTOR };
        let weight = operations.iter().map(Operation::weight).max().unwrap_or(1);
        let rounds = self.model.max_steps.saturating_mul(factor).div_ceil(weight);
        for (taken, at) in (0..rounds).flat_map(|_| 0..round.len()).enumerate() {
            let repeats = live.execution.preview(thread, turns[at].1).is_some() && {
                let stepped = live.execution.step(thread, turns[at].1)?;
                let (observation, report) = (stepped.observation, stepped.report);
                let following = &operations[(at + 1) % round.len()];
                alike(&self.model.trie, &round[at], &Arrival { observation, report, ..round[at] })
                    && matches!(&stepped.state, State::Ready(next) if next == following)
            };
            if !repeats {
                let unrollable = taken <= self.model.max_steps;
                return if unrollable { Ok(None) } else { Err(self.model.too_long(next)) };
            }
        }

        let loops = &mut self.model.loops;
        if !polls.is_empty() {
            loops.polled.extend(polls.iter().map(|step| (step.object(), step.site)));
            return Err(self.refine());
        }
        let folds = loops.folded.entry(next.site).or_default();
        *folds += 1;
        if *folds <= SAMPLES && !idles {
            loops.samples.push(Sample { turns: live.turns, round: turns });
        }
        Ok(Some(round[0].from))
    }

    /// The shortest round that the thread has just made twice and starts again with `next`, and
    /// whether it also saw the same versions of locked data both times.
    fn repeated_round(&self, last: &Arrival, next: &Operation) -> Option<(Vec<Arrival>, bool)> {
        let trie = &self.model.trie;
        // Opaque data is new each time that it is written, so such a step is in no cycle.
        let repeatable = |step: &Arrival| {
            step.report.write != Some(Write::Stamp)
                && !matches!(trie.operation(step.from).kind, Kind::Release { mutated: true, .. })
        };
        let recent = std::iter::successors(Some(*last), |step| trie[step.from].arrival);
        let recent: Vec<Arrival> = recent.take(2 * LONGEST_ROUND).take_while(repeatable).collect();
        let pairs = |length: usize| recent[..length].iter().zip(&recent[length..]);
        let length = (1..=recent.len() / 2).find(|&length| {
            trie.operation(recent[length - 1].from) == next
                && pairs(length).all(|(a, b)| alike(trie, a, b))
        })?;
        let exact = pairs(length).all(|(a, b)| a.observation == b.observation);
        Some((recent[..length].iter().rev().copied().collect(), exact))
    }
}
