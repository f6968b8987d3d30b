//! Testing the assumptions of a search that found no fault.
//!
//! The search runs the closure only until it knows each step, so it may never run two executions
//! that it took to be alike. These runs follow arbitrary schedules to their end, and go round
//! folded loops more often than the search did. Every step is checked against the trie.

use polaris_core::{Fingerprint, Halt};

use super::learner::{Learner, Turn};
use crate::operation::Report;
use crate::runtime::State;

const WALKS: u32 = 100;
/// How far a walk follows the threads that outlive the main one.
const EPILOGUE: usize = 200;

impl Learner<'_> {
    pub fn audit(&mut self) -> Result<(), Halt> {
        for seed in 0..WALKS {
            self.walk(std::iter::empty(), seed)?;
        }
        for (sample, index) in self.model.loops.samples.clone().iter().zip(0..) {
            for (rounds, seed) in [0, 1, 2, 3, 4, 7, self.model.max_steps].into_iter().zip(index..)
            {
                let spinning = std::iter::repeat_n(&sample.round, rounds).flatten();
                self.walk(sample.turns.iter().chain(spinning).copied(), seed)?;
            }
        }
        Ok(())
    }

    /// Takes the steps of `opening`, and then steps that `seed` picks.
    fn walk(&mut self, mut opening: impl Iterator<Item = Turn>, seed: u32) -> Result<(), Halt> {
        self.restart()?;
        let (mut steps_left, mut thread) = (self.model.max_steps.saturating_mul(4), 0);
        while let Some(live) = self.live.as_ref().filter(|_| steps_left > 0) {
            let execution = &live.execution;
            let possible = |&(thread, pick): &Turn| {
                thread < execution.threads() && pick < execution.options(thread)
            };
            let turn = match opening.next().filter(possible) {
                Some(turn) => turn,
                None => {
                    let dice = Fingerprint::of(&(seed, live.turns.len())).short() as usize;
                    // Some walks switch threads at every step and others seldom.
                    let stays =
                        !dice.is_multiple_of(1 << (seed % 4)) && execution.options(thread) > 0;
                    if !stays {
                        let threads = 0..execution.threads();
                        let ready: Vec<_> = threads.filter(|t| execution.options(*t) > 0).collect();
                        let Some(index) = (dice >> 4).checked_rem(ready.len()) else { break };
                        thread = ready[index];
                    }
                    let weight = execution.pending(thread).map_or(1, |next| next.weight());
                    steps_left = steps_left.saturating_sub(weight);
                    (thread, (dice >> 16) as u32 % execution.options(thread))
                }
            };
            let from = live.nodes[turn.0];
            let to = self.advance(turn)?;
            match &self.model.trie[to].state {
                State::Returned(_) => steps_left = steps_left.min(EPILOGUE),
                state @ State::Panicked(_) => {
                    let now = self.model.sequel(&Report::default(), state);
                    return Err(self.model.divergence(from, "no thread panicked", &now));
                }
                _ => {}
            }
        }
        Ok(())
    }
}
