//! Executions, step by step.

use polaris_core::{Event, Fault, ThreadId};

/// What the scheduler and the coins did in one fine step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Move {
    /// The thread that steps.
    pub thread: ThreadId,
    /// The option taken, if the step is a choice; otherwise 0.
    pub choice: u32,
    /// The outcome, if the step draws; otherwise 0.
    pub outcome: u32,
}

impl Move {
    /// The moves of a fused step, of which only the first offers a choice.
    pub(crate) fn of_step(
        thread: ThreadId,
        choice: u32,
        events: &[Event],
    ) -> impl Iterator<Item = Move> {
        events.iter().enumerate().map(move |(position, event)| Move {
            thread,
            choice: if position == 0 { choice } else { 0 },
            outcome: event.outcome,
        })
    }
}

/// One fine step of a trace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TraceStep {
    /// The thread that steps.
    pub thread: ThreadId,
    /// The option taken.
    pub choice: u32,
    /// What happens.
    pub event: Event,
}

impl TraceStep {
    /// What a replay needs of it.
    pub fn to_move(&self) -> Move {
        Move { thread: self.thread, choice: self.choice, outcome: self.event.outcome }
    }
}

/// An execution that ends in a fault.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trace {
    /// The fault.
    pub fault: Fault,
    /// The thread whose fault it is; none for a deadlock or a livelock.
    pub culprit: Option<ThreadId>,
    /// The steps up to the fault, or for a livelock up to the point of no return.
    pub steps: Vec<TraceStep>,
    /// For a livelock, steps from there into a loop.
    pub approach: Vec<TraceStep>,
    /// For a livelock, one round of that loop.
    pub cycle: Vec<TraceStep>,
    /// For a deadlock or a livelock, where each blocked thread waits.
    pub blocked: Vec<TraceStep>,
}

impl Trace {
    /// The moves up to the fault, which a replay follows.
    pub fn picks(&self) -> Vec<Move> {
        self.steps.iter().map(TraceStep::to_move).collect()
    }
}
