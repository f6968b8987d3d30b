//! The states of threads, and the steps between them that have been run.

use std::collections::BTreeSet;
use std::ops::{Index, IndexMut};

use ahash::AHashMap;
use polaris_core::{Fault, Fingerprint, FingerprintMap};

use crate::memory::{Rewrite, Sequel};
use crate::names::{Name, Origin};
use crate::operation::{Observation, Operation, Report, Site, Token};
use crate::runtime::Standing;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct EdgeId(pub u32);

pub struct Node {
    pub thread: Name,
    pub standing: Standing,
    /// Of the object of its operation.
    pub origin: Option<Origin>,
    /// The steps of this thread and, before it was spawned, of its ancestors, when first seen.
    pub depth: usize,
    /// The longest chain of steps, of any threads, that its identity depends on.
    pub generation: usize,
    /// How many steps from it are known.
    pub fanout: usize,
    /// The digest of what could be seen of it, if that was taken.
    pub print: Option<Fingerprint>,
    /// The same without the addresses that lead out of sight, and the earliest state of its thread
    /// since which those have not changed.
    pub shape: Option<(Fingerprint, NodeId)>,
    /// The first state of an assumed loop that it lies on or after.
    pub circle: Option<NodeId>,
    /// Whether its step also observes where the other threads are.
    pub is_entangled: bool,
}

pub struct Edge {
    pub from: NodeId,
    pub observation: Observation,
    pub to: NodeId,
    pub report: Report,
    pub wrote: Option<Token>,
    pub writes: Vec<Rewrite>,
    /// The start of the thread that it spawns.
    pub offspring: Option<NodeId>,
    /// If the thread ends, what a join will see.
    pub farewell: Option<Token>,
    /// How many heap blocks the thread has named afterwards.
    pub slots: u32,
    /// Whether it rests on the assumption that a loop leaves the heap as it was.
    pub is_assumed: bool,
    /// Whether it stamps data whose own bytes it did not change.
    pub restamps: bool,
}

pub struct Graph {
    nodes: Vec<Node>,
    edges: Vec<Edge>,
    by_observation: AHashMap<(NodeId, Observation), EdgeId>,
    /// The states whose memory was all seen.
    pub by_print: FingerprintMap<NodeId>,
    /// The states on assumed loops, by their shapes, and by their prints with their circles.
    pub on_circles: AHashMap<(Fingerprint, NodeId), NodeId>,
    /// Whether the exchange of a state expects the value of a token.
    pub expectations: AHashMap<(NodeId, Token), bool>,
    /// The digests of data, numbered.
    data: FingerprintMap<u32>,
    /// The digest that [`Token::Initial`] stands for in each lock and cell.
    pub initial: AHashMap<Name, Fingerprint>,
    /// Some thread that starts with each digest, which leaves out its name.
    pub starts: FingerprintMap<Name>,
    /// The loops that were closed on evidence.
    pub closed: BTreeSet<Site>,
    faults: AHashMap<String, NodeId>,
}

impl Index<NodeId> for Graph {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.0 as usize]
    }
}

impl IndexMut<NodeId> for Graph {
    fn index_mut(&mut self, id: NodeId) -> &mut Node {
        &mut self.nodes[id.0 as usize]
    }
}

impl Index<EdgeId> for Graph {
    type Output = Edge;

    fn index(&self, id: EdgeId) -> &Edge {
        &self.edges[id.0 as usize]
    }
}

impl Node {
    pub fn new(thread: Name, standing: Standing) -> Self {
        let (origin, depth, generation, fanout, print, shape, circle, is_entangled) =
            Default::default();
        Self {
            thread,
            standing,
            origin,
            depth,
            generation,
            fanout,
            print,
            shape,
            circle,
            is_entangled,
        }
    }

    /// What it is known by on an assumed loop.
    pub fn marks(&self) -> impl Iterator<Item = (Fingerprint, NodeId)> + use<> {
        self.shape.into_iter().chain(self.print.zip(self.circle))
    }

    pub fn operation(&self) -> Option<&Operation> {
        if let Standing::Ready(operation) = &self.standing { Some(operation) } else { None }
    }
}

impl Graph {
    /// The start of the main thread.
    pub const ROOT: NodeId = NodeId(0);
    /// Any other thread once it has ended. To the search it is blocked for ever, so that its
    /// number in traces does not pass to a later thread.
    pub const RETIRED: NodeId = NodeId(1);

    pub fn new(root: Node) -> Self {
        let (edges, by_observation, by_print, on_circles, expectations) = Default::default();
        let (data, initial, starts, closed, faults) = Default::default();
        let nodes = vec![root, Node::new(Name::MAIN, Standing::Exited)];
        Self {
            nodes,
            edges,
            by_observation,
            by_print,
            on_circles,
            expectations,
            data,
            initial,
            starts,
            closed,
            faults,
        }
    }

    pub fn add_node(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        NodeId(self.nodes.len() as u32 - 1)
    }

    /// The state of a thread that has `fault`, which the model has found and not the thread itself.
    pub fn fault(&mut self, fault: Fault) -> NodeId {
        if let Some(known) = self.faults.get(&fault.message) {
            return *known;
        }
        let message = fault.message.clone();
        let id = self.add_node(Node::new(Name::MAIN, Standing::Failed(fault.into())));
        self.faults.insert(message, id);
        id
    }

    pub fn next_node(&self) -> NodeId {
        NodeId(self.nodes.len() as u32)
    }

    pub fn next_edge(&self) -> EdgeId {
        EdgeId(self.edges.len() as u32)
    }

    pub fn add_edge(&mut self, edge: Edge) -> EdgeId {
        let id = self.next_edge();
        self.by_observation.insert((edge.from, edge.observation), id);
        self[edge.from].fanout += 1;
        self.edges.push(edge);
        id
    }

    pub fn edge(&self, from: NodeId, observation: Observation) -> Option<EdgeId> {
        self.by_observation.get(&(from, observation)).copied()
    }

    /// The next operation of a node that has one.
    pub fn operation(&self, id: NodeId) -> &Operation {
        self[id].operation().expect("only a ready thread steps")
    }

    pub fn sequel(&self, id: EdgeId) -> Sequel<'_> {
        let Edge { to, report, wrote, writes, farewell, .. } = &self[id];
        let (effects, next) = (&report.effects, self[*to].operation());
        Sequel { wrote: *wrote, writes, effects, farewell: *farewell, next }
    }

    /// The token of data that was all seen.
    pub fn bytes(&mut self, print: Fingerprint) -> Token {
        let next = self.data.len() as u32;
        Token::Bytes(*self.data.entry(print).or_insert(next))
    }
}
