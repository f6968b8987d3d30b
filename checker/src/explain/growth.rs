//! Finding what makes a state space endless.
//!
//! Nearly everything grows near the start, in a finite model too. So each quantity is pushed up by
//! a greedy search of its own, and is blamed only if it is still rising when that search ends.

use std::collections::{BTreeMap, BTreeSet};

use ahash::AHashSet;
use polaris_core::{Halt, Rational, System};

use crate::options::Options;
use crate::space::{Edge, Space, State};

/// The effort spent on one quantity: the number of small states that are read.
const EFFORT: usize = 4_000;
/// The most instructions, or the like, run in all.
const WORK: u64 = 20_000_000;
/// The most quantities that are pushed.
const SUSPECTS: usize = 8;
/// How often a quantity must have risen.
const RISES: usize = 24;
/// The most outcomes of one draw that are followed.
const WIDTH: usize = 8;

type Readings = BTreeMap<String, Rational>;

struct Prober<'a, S: System> {
    space: Space<'a, S>,
    /// The system's work at which to give up.
    deadline: u64,
    /// The first reading of each quantity, and the quantities that have since been larger.
    first: Readings,
    suspects: BTreeSet<String>,
}

/// The names of the quantities that keep growing. A probe that is stopped blames nothing.
pub(super) fn growing<S: System>(system: &S, options: &Options) -> Vec<String> {
    let mut prober = Prober {
        space: Space::new(system, &[], options),
        deadline: system.work().saturating_add(WORK),
        first: Readings::new(),
        suspects: BTreeSet::new(),
    };
    // A first search, which pushes nothing, finds the suspects.
    while let Err(Halt::Restart) = prober.keeps_rising("") {}
    let suspects = prober.suspects.clone().into_iter().take(SUSPECTS);
    suspects.filter(|name| prober.keeps_rising(name) == Ok(true)).collect()
}

impl<S: System> Prober<'_, S> {
    /// The greatest reading of the quantity `pushed` in `state`, if it has one.
    fn read(&mut self, state: &State<S>, pushed: &str) -> Option<Rational> {
        let threads: Vec<_> = state.members.iter().map(|member| &member.thread.inner).collect();
        let mut readings = self.space.system.gauges(&threads, &state.memory.inner);
        readings.push(("the number of threads".to_owned(), threads.len().into()));
        let mut greatest = None;
        for (name, reading) in readings {
            if name == pushed {
                greatest = greatest.max(Some(reading));
            } else if pushed.is_empty()
                && reading > *self.first.entry(name.clone()).or_insert(reading.clone())
            {
                self.suspects.insert(name);
            }
        }
        greatest
    }

    fn keeps_rising(&mut self, pushed: &str) -> Result<bool, Halt> {
        // The state with the greatest reading goes first, and among equals the oldest, so that
        // every thread gets its turn.
        let mut pending = BTreeMap::from([((None, std::cmp::Reverse(0)), self.space.start()?)]);
        let mut seen = AHashSet::new();
        let mut record = None;
        let mut rises = Vec::new();
        let mut effort = 0;
        while effort < EFFORT && self.space.system.work() < self.deadline {
            let Some(((inherited, _), state)) = pending.pop_last() else { return Ok(false) };
            for slot in (0..state.members.len()).filter(|&s| state.can_move(s) && !state.is_twin(s))
            {
                let step = self.space.step(&state, slot)?;
                let edges = step.choices.iter().enumerate().flat_map(|(choice, option)| {
                    (0..option.branches.len()).map(move |branch| Edge { slot, choice, branch })
                });
                for edge in edges.take(WIDTH) {
                    let next = self.space.successor(&state, &step, edge)?;
                    effort += 1 + (next.members.len() + next.memory.cells as usize) / 16;
                    if effort < EFFORT && seen.insert(next.key()) {
                        // A variable may be out of sight for a few steps.
                        let reading = self.read(&next, pushed).or(inherited.clone());
                        if reading > record {
                            record = reading.clone();
                            rises.push(effort);
                        }
                        pending.insert((reading, std::cmp::Reverse(effort)), next);
                    }
                }
            }
        }
        Ok(rises.len() >= RISES && rises.last() >= Some(&(effort / 4 * 3)))
    }
}
