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

/// The adversary that makes the choices under the random scheduler. It starts at node 0. Where it
/// says nothing, it takes the first option from then on, so without a `choose` it is empty.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Chooser {
    /// In each node, what to do for each thread that may take the next step.
    pub nodes: Vec<Vec<SchedulerNode>>,
}

impl Chooser {
    /// The choice of `thread`, and what follows each outcome.
    pub(crate) fn at(&self, memory: Next, thread: ThreadId) -> (u32, &[Next]) {
        let node = if let Next::Node(index) = memory { self.nodes.get(index) } else { None };
        let told = node.and_then(|node| node.iter().find(|step| step.thread == thread));
        told.map_or((0, &[]), |step| (step.choice, &step.next))
    }
}
