//! A real execution, and where in the graph its threads are.

use ahash::AHashMap;
use polaris_core::Fingerprint;

use super::graph::{EdgeId, Graph, NodeId};
use crate::names::Name;
use crate::operation::{Kind, Observation, Token};
use crate::runtime::{Execution, Reading};
use crate::sight::Digest;

/// A step that has been seen, with all that is needed to take it again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Label {
    pub edge: EdgeId,
    pub pick: u32,
    /// Whether it used another store than the latest.
    pub is_stale: bool,
}

impl Label {
    /// What stands for no step.
    pub const NONE: u64 = 0;

    /// An odd word.
    pub fn pack(self) -> u64 {
        u64::from(self.edge.0) << 32 | u64::from(self.pick) << 2 | u64::from(self.is_stale) << 1 | 1
    }

    pub fn unpack(word: u64) -> Self {
        let (edge, pick) = (EdgeId((word >> 32) as u32), word as u32 >> 2);
        Self { edge, pick, is_stale: word & 2 != 0 }
    }
}

/// A step to take, which may be new.
#[derive(Clone, Copy)]
pub struct Cue {
    /// By order of birth.
    pub thread: usize,
    pub observation: Observation,
    pub pick: u32,
    pub is_stale: bool,
}

/// A step that has been taken.
pub struct Taken {
    pub thread: usize,
    pub label: Label,
    /// The [glance](Execution::glance) at the thread afterwards.
    pub glance: u64,
    /// The thread's digest afterwards, if it was taken. Unlike those in the graph, it can be
    /// compared with any other of this execution, because addresses that are out of sight agree.
    pub digest: Option<Digest>,
}

pub struct Live {
    pub execution: Execution,
    pub nodes: Vec<NodeId>,
    pub trail: Vec<Taken>,
    /// The bits that tokens stand for in this execution.
    pub values: AHashMap<(Name, Token), u64>,
}

impl Live {
    pub fn new(execution: Execution) -> Self {
        Self { execution, nodes: vec![Graph::ROOT], trail: Vec::new(), values: AHashMap::new() }
    }

    /// Some thread that is at `node`.
    pub fn thread_at(&self, node: NodeId) -> Option<usize> {
        self.nodes.iter().position(|other| *other == node)
    }

    /// The step that `thread` would take on the latest stores, provided that it can.
    pub fn natural(&self, graph: &Graph, thread: usize, pick: u32) -> Option<Cue> {
        let execution = &self.execution;
        let next = execution.pending(thread).filter(|_| pick < execution.options(thread))?;
        let mut observation = execution.contents.observe(next, execution.name(thread), pick);
        if graph[self.nodes[thread]].is_entangled {
            observation.company = company(self.nodes.iter().copied());
        }
        Some(Cue { thread, observation, pick, is_stale: false })
    }

    /// The bits of an atomic's value, or none if that is its initial one.
    pub fn bits(&self, atomic: Name, token: Token) -> Option<u64> {
        match token {
            Token::Initial => None,
            Token::Number(bits) => Some(bits),
            _ => self.values.get(&(atomic, token)).copied(),
        }
    }

    pub fn reading(&self, cue: Cue) -> Reading {
        match self.execution.pending(cue.thread).map(|next| (next.kind, next.object())) {
            Some((Kind::Atomic(..), Some(atomic))) if cue.is_stale => {
                Reading::Stale(self.bits(atomic, cue.observation.token))
            }
            _ => Reading::Latest,
        }
    }

    /// The step that `label` stands for, if some thread is where it starts.
    pub fn cue(&self, graph: &Graph, Label { edge, pick, is_stale }: Label) -> Option<Cue> {
        let thread = self.thread_at(graph[edge].from)?;
        Some(Cue { thread, observation: graph[edge].observation, pick, is_stale })
    }

    pub fn labels(&self) -> Vec<Label> {
        self.trail.iter().map(|taken| taken.label).collect()
    }
}

/// Identifies where all the threads are, in whichever order they are given.
pub fn company(nodes: impl Iterator<Item = NodeId>) -> u64 {
    nodes.fold(0u64, |sum, node| sum.wrapping_add(Fingerprint::of(&node).short())) | 1
}
