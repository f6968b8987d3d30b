//! The states of threads: each is a thread's origin and all that it has observed since.

use std::ops::Index;

use ahash::AHashMap;
use polaris_core::Fingerprint;

use crate::names::Name;
use crate::operation::{Kind, Observation, Operation, Report, Token};
use crate::runtime::State;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(pub u32);

/// The step that leads to a node.
#[derive(Clone, Copy)]
pub struct Arrival {
    pub from: NodeId,
    pub observation: Observation,
    pub report: Report,
}

pub struct Node {
    pub thread: Name,
    pub state: State,
    /// None at the start of a thread.
    pub arrival: Option<Arrival>,
    /// The steps of this thread and, before it was spawned, of its ancestors.
    pub depth: usize,
    /// The start of the thread that was spawned on arrival. Each state of a parent has a child of
    /// its own, because the child's closure can capture anything that the parent knows.
    pub offspring: Option<NodeId>,
    pub fingerprint: Fingerprint,
}

impl Node {
    /// What a join of this thread sees, if it has just exited. `id` is this node's.
    pub fn farewell(&self, id: NodeId) -> Option<Token> {
        let State::Exited { telling } = self.state else { return None };
        Some(if telling { Token::Stamp(id.0) } else { Token::Initial })
    }
}

pub struct Trie {
    nodes: Vec<Node>,
    children: AHashMap<(NodeId, Observation), NodeId>,
    by_fingerprint: AHashMap<Fingerprint, NodeId>,
}

impl Index<NodeId> for Trie {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.0 as usize]
    }
}

impl Trie {
    /// The start of the main thread.
    pub const ROOT: NodeId = NodeId(0);
    /// Any other thread once it has ended. To the search it is blocked for ever, so that its
    /// number in traces does not pass to a later thread.
    pub const RETIRED: NodeId = NodeId(1);

    pub fn new(start: Operation) -> Self {
        let (nodes, children, by_fingerprint) = Default::default();
        let mut trie = Self { nodes, children, by_fingerprint };
        trie.push(Name::MAIN, State::Ready(start), None, 0);
        trie.push(Name::MAIN, State::Exited { telling: false }, None, 0);
        trie
    }

    fn push(
        &mut self,
        thread: Name,
        state: State,
        arrival: Option<Arrival>,
        depth: usize,
    ) -> NodeId {
        let id = NodeId(self.nodes.len() as u32);
        let fingerprint = Fingerprint::of(&id);
        self.by_fingerprint.insert(fingerprint, id);
        self.nodes.push(Node { thread, state, arrival, depth, offspring: None, fingerprint });
        id
    }

    pub fn find(&self, fingerprint: Fingerprint) -> NodeId {
        self.by_fingerprint[&fingerprint]
    }

    /// The next operation of a node that has one.
    pub fn operation(&self, id: NodeId) -> &Operation {
        match &self[id].state {
            State::Ready(operation) => operation,
            _ => unreachable!("only a ready thread steps"),
        }
    }

    pub fn child(&self, from: NodeId, observation: Observation) -> Option<NodeId> {
        self.children.get(&(from, observation)).copied()
    }

    pub fn link(&mut self, arrival: Arrival, to: NodeId) {
        self.children.insert((arrival.from, arrival.observation), to);
    }

    pub fn grow(&mut self, arrival: Arrival, state: State) -> NodeId {
        let (parent, operation) = (&self[arrival.from], *self.operation(arrival.from));
        let depth = parent.depth + 1;
        let id = self.push(parent.thread, state, Some(arrival), depth);
        if let (Kind::Spawn, Some(child)) = (operation.kind, operation.object()) {
            let start = State::Ready(Operation::start(operation.site));
            self.nodes[id.0 as usize].offspring = Some(self.push(child, start, None, depth));
        }
        self.link(arrival, id);
        id
    }
}
