//! The meaning of each operation, for the model's memory and for a running execution alike.

use crate::names::Name;
use crate::operation::{Alarm, Kind, Observation, Token};

/// The holders of a lock that a writer has.
const EXCLUSIVE: u32 = u32::MAX;

/// The state of one shared object. Every object starts in the default state.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Content {
    pub token: Token,
    /// A lock's readers, an `Arc`'s references after the first, or 1 for a finished thread.
    holders: u32,
    /// The threads that sleep on a condition variable, the earliest first.
    sleepers: Vec<Name>,
}

impl Content {
    /// A thread that can be joined.
    pub fn of_exited(token: Token) -> Self {
        Self { token, holders: 1, sleepers: Vec::new() }
    }

    fn admits(&self, shared: bool) -> bool {
        self.holders == 0 || shared && self.holders != EXCLUSIVE
    }

    /// In how many ways a step of `thread` can go. 0 if it is blocked.
    pub fn options(&self, kind: Kind, thread: Name) -> u32 {
        match kind {
            Kind::Join { .. } => self.holders,
            Kind::Attempt { expected } if expected.is_none_or(|token| token == self.token) => 2,
            Kind::Acquire { shared, blocking: true } => self.admits(shared).into(),
            Kind::Sleep(alarm) if self.sleepers.contains(&thread) => match alarm {
                Alarm::Never => 0,
                Alarm::Timeout => 1,
                // Settling is what lets a lost wake-up show as a deadlock.
                Alarm::Spurious => 2,
            },
            Kind::Notify { all: false } => self.sleepers.len().max(1) as u32,
            Kind::Flip { .. } => 2,
            Kind::Uniform { count, .. } | Kind::Choose { count } => count,
            Kind::TrailingZeros { cap } => cap.saturating_add(1),
            _ => 1,
        }
    }

    /// Takes one of the [options](Self::options), all but the change of token, which depends on
    /// what the thread does with the observation.
    pub fn apply(&mut self, kind: Kind, thread: Name, pick: u32) -> Observation {
        let mut seen = Observation::default();
        match kind {
            Kind::Start | Kind::Spawn | Kind::Idle | Kind::Overwrite => {}
            Kind::Retain => self.holders += 1,
            Kind::Join { .. } | Kind::Observe | Kind::Attempt { .. } => {
                seen = Observation { token: self.token, number: pick };
            }
            Kind::Acquire { shared, .. } if self.admits(shared) => {
                self.holders = if shared { self.holders + 1 } else { EXCLUSIVE };
                seen.token = self.token;
            }
            Kind::Acquire { .. } => seen.number = Observation::REFUSED,
            Kind::Release { shared: true, .. } => self.holders -= 1,
            Kind::Release { shared: false, .. } => self.holders = 0,
            Kind::Enlist => self.sleepers.push(thread),
            Kind::Sleep(_) if !self.sleepers.contains(&thread) => {}
            Kind::Sleep(_) if pick == 1 => seen.number = Observation::SETTLED,
            Kind::Sleep(_) => {
                self.sleepers.retain(|sleeper| *sleeper != thread);
                seen.number = Observation::ALARMED;
            }
            Kind::Notify { all: false } if !self.sleepers.is_empty() => {
                self.sleepers.remove(pick as usize);
            }
            Kind::Notify { .. } => self.sleepers.clear(),
            Kind::Relinquish => {
                seen.number = self.holders.min(1);
                self.holders -= seen.number;
            }
            Kind::Count { .. } => seen.number = self.holders,
            Kind::Flip { .. }
            | Kind::Uniform { .. }
            | Kind::TrailingZeros { .. }
            | Kind::Choose { .. } => seen.number = pick,
        }
        seen
    }

    pub fn sleepers(&self) -> usize {
        self.sleepers.len()
    }
}
