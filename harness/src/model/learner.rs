//! Filling in the trie by running the closure, and checking each run against the earlier ones.

use ahash::AHashMap;
use polaris_core::{Halt, History, HistoryEntry};

use super::Model;
use super::trie::{Arrival, NodeId, Trie};
use crate::names::Name;
use crate::operation::{Kind, Observation, Operation, Token, Write, place};
use crate::runtime::{self, Execution, State, Stepped};

/// How many unfinished threads may be leaked. Each keeps two of the process's memory mappings.
const MAX_LEAKED: usize = 4_000;

/// A step of an execution: a thread, by order of birth, and the option that it took.
pub type Turn = (usize, u32);

/// An execution, and where in the trie its threads are.
pub struct Live {
    pub execution: Execution,
    pub nodes: Vec<NodeId>,
    pub turns: Vec<Turn>,
    threads: AHashMap<Name, usize>,
}

pub struct Learner<'m> {
    pub model: &'m mut Model,
    /// The last execution, kept because the next question is often about its next step.
    pub live: Option<Live>,
    /// Whether the model was refined, so that the search must start again.
    pub refined: bool,
}

impl Learner<'_> {
    /// The state of the thread at `from` once it has taken option `pick` and seen `observation`,
    /// which it does after `history`.
    pub fn child(
        &mut self,
        from: NodeId,
        pick: u32,
        observation: Observation,
        history: &History,
    ) -> Result<NodeId, Halt> {
        if let Some(known) = self.model.trie.child(from, observation) {
            return Ok(known);
        }
        // Any real execution in which the thread sees this will do, so the live one is first
        // taken along whatever part of the history it can still follow.
        for attempt in [Attempt::AsItIs, Attempt::CaughtUp, Attempt::Afresh] {
            if attempt == Attempt::Afresh {
                self.restart()?;
            }
            if attempt != Attempt::AsItIs && self.live.is_some() {
                history.moves().into_iter().try_for_each(|step| self.follow(step))?;
            }
            if let Some((thread, seen)) = self.preview(from, pick)
                && seen == observation
            {
                return self.advance((thread, pick));
            }
        }
        Err(self.model.divergence(from, "this step could be reached", "it cannot"))
    }

    /// Replaces the live execution with a new one.
    pub fn restart(&mut self) -> Result<(), Halt> {
        self.live = None;
        if runtime::is_spoiled() || self.model.program.ledger().leaked > MAX_LEAKED {
            return Err(Halt::Limit(
                "too many executions could not be cleaned up, because a destructor panics or never \
                 ends while its thread unwinds"
                    .to_owned(),
            ));
        }
        self.model.executions += 1;
        self.live = Some(Live {
            execution: Execution::new(&self.model.program)?,
            nodes: vec![Trie::ROOT],
            turns: Vec::new(),
            threads: AHashMap::from([(Name::MAIN, 0)]),
        });
        Ok(())
    }

    /// The live thread that is at `node`, and what it would see.
    fn preview(&self, node: NodeId, pick: u32) -> Option<(usize, Observation)> {
        let live = self.live.as_ref()?;
        let thread = *live.threads.get(&self.model.trie[node].thread)?;
        (live.nodes[thread] == node).then_some((thread, live.execution.preview(thread, pick)?))
    }

    /// Takes `step` if the live execution can, and if that leads to a known state.
    fn follow(&mut self, step: HistoryEntry) -> Result<(), Halt> {
        // No step has both choices and outcomes.
        let (from, pick) = (self.model.trie.find(step.thread), step.choice + step.outcome);
        if let Some((thread, seen)) = self.preview(from, pick)
            && self.model.trie.child(from, seen).is_some()
        {
            self.advance((thread, pick))?;
        }
        Ok(())
    }

    /// Takes a step of the live execution, which may be gone afterwards.
    pub fn advance(&mut self, (thread, pick): Turn) -> Result<NodeId, Halt> {
        let live = self.live.as_mut().expect("the caller chose a step of the live execution");
        let from = live.nodes[thread];
        let Stepped { observation, report, state } = live.execution.step(thread, pick)?;
        live.turns.push((thread, pick));
        let arrival = Arrival { from, observation, report };
        let to = match self.model.trie.child(from, observation) {
            Some(known) => self.model.confirm(known, &arrival, &state).map(|()| known)?,
            None => self.learn(thread, arrival, state)?,
        };
        let (node, operation) = (&self.model.trie[to], self.model.trie.operation(from));
        if matches!(node.state, State::Panicked(_)) {
            self.live = None;
        }
        if let Some(live) = &mut self.live {
            live.nodes[thread] = to;
            if let Some((object, token)) = operation.object().zip(self.model.written(operation, to))
            {
                live.execution.set_token(object, token);
            }
            if let Some(token) = node.farewell(to) {
                live.execution.set_token(node.thread, token);
            }
            if let Some(child) = node.offspring {
                live.threads.insert(self.model.trie[child].thread, live.nodes.len());
                live.nodes.push(child);
            }
        }
        Ok(to)
    }

    fn learn(&mut self, thread: usize, arrival: Arrival, state: State) -> Result<NodeId, Halt> {
        if let State::Ready(next) = &state {
            if next.kind == (Kind::Count { tracked: false }) {
                self.model.track_arcs();
                return Err(self.refine());
            }
            if let Some(earlier) = self.fold(thread, &arrival, next)? {
                self.model.trie.link(arrival, earlier);
                return Ok(earlier);
            }
            if self.model.trie[arrival.from].depth >= self.model.max_steps {
                return Err(self.model.too_long(next));
            }
        }
        Ok(self.model.trie.grow(arrival, state))
    }

    pub fn refine(&mut self) -> Halt {
        self.refined = true;
        Halt::Restart
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Attempt {
    AsItIs,
    CaughtUp,
    Afresh,
}

impl Model {
    /// The token that `operation` leaves in its object when it leads to the node `to`.
    pub(super) fn written(&self, operation: &Operation, to: NodeId) -> Option<Token> {
        match self.trie[to].arrival?.report.write {
            Some(Write::Token(token)) => Some(token),
            Some(Write::Stamp) => Some(Token::Stamp(to.0)),
            None => self.loops.stamps(operation).then_some(Token::Stamp(to.0)),
        }
    }

    /// Fails unless a step went as it did when it first led to `known`.
    fn confirm(&self, known: NodeId, arrival: &Arrival, state: &State) -> Result<(), Halt> {
        let node = &self.trie[known];
        let report = node.arrival.map(|first| first.report).unwrap_or_default();
        let same_state = match (&node.state, state) {
            (State::Ready(before), State::Ready(now)) => before == now,
            (State::Returned(before), State::Returned(now)) => before.equals(&**now),
            (State::Exited { .. }, State::Exited { .. })
            | (State::Panicked(_), State::Panicked(_)) => true,
            _ => false,
        };
        if same_state && report == arrival.report {
            return Ok(());
        }
        let (before, now) =
            (self.sequel(&report, &node.state), self.sequel(&arrival.report, state));
        Err(self.divergence(arrival.from, &before, &now))
    }

    pub(super) fn too_long(&self, next: &Operation) -> Halt {
        Halt::Limit(format!(
            "a thread takes more than {} steps, the last at {}. Bound the loop, or raise \
             `Builder::max_steps`",
            self.max_steps,
            place(next.site)
        ))
    }
}
