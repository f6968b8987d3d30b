//! A scheduler as a shared graph of fine steps of named threads, which is what a replay follows.

use polaris_core::ThreadId;

/// A scheduler with finite memory. It starts at node 0.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Scheduler {
    /// The nodes, which may be shared and may form cycles.
    pub nodes: Vec<SchedulerNode>,
}

/// Which thread takes the next fine step.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SchedulerNode {
    /// The thread.
    pub thread: ThreadId,
    /// The option taken, if the step is a choice; otherwise 0.
    pub choice: u32,
    /// What follows each outcome of the step.
    pub next: Vec<Next>,
}

/// What follows an outcome.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Next {
    /// The node with this index.
    Node(usize),
    /// Nothing: the main thread has returned.
    End,
}
