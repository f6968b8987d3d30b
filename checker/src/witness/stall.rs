//! A run in which the main thread never returns, although it could.

use polaris_core::ThreadId;

use super::trace::TraceStep;

/// Which schedulers count, for the probability that the main thread returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fairness {
    /// All of them.
    Any,
    /// Those under which, with probability 1, no thread stays ready for ever without running.
    Fair,
}

impl Fairness {
    /// Both.
    pub const ALL: [Fairness; 2] = [Fairness::Fair, Fairness::Any];

    /// The name used in model files and reports.
    pub fn name(self) -> &'static str {
        if self == Fairness::Fair { "fair" } else { "any" }
    }
}

/// The way into a loop, and one round of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stall {
    /// The steps up to the loop.
    pub approach: Vec<TraceStep>,
    /// One round. However its draws turn out, the scheduler can go on without a return.
    pub cycle: Vec<TraceStep>,
    /// The threads that take no step in the round and are blocked at some point of it.
    pub blocked: Vec<TraceStep>,
    /// The threads that are ready throughout and never run. A fair scheduler has none.
    pub starved: Vec<ThreadId>,
}
