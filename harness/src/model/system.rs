//! The closure as a [`System`], which is all that the search knows of it.

use std::cell::RefCell;
use std::sync::Arc;

use polaris_core::{
    Cell, Fingerprint, Footprint, Halt, Rational, Request, Status, Step, StepOutcome, System,
};

use super::learner::Learner;
use super::narrate;
use super::trie::{NodeId, Trie};
use crate::content::Content;
use crate::names::Name;
use crate::operation::{Kind, place};
use crate::runtime::{Answer, State};

/// The most options of one draw or choice. Each costs an execution.
const MAX_OPTIONS: u32 = 1 << 16;

#[derive(Clone, Default, Hash)]
pub struct Memory {
    /// By name. Objects in their initial state are left out, so creating one is no step.
    contents: Vec<(Name, Content)>,
    /// Whether a thread has panicked. Nothing runs after that: the test has failed, and the other
    /// coroutines would be told that they are panicking too.
    stopped: bool,
}

impl Memory {
    fn position(&self, object: Name) -> Result<usize, usize> {
        self.contents.binary_search_by_key(&object, |(name, _)| *name)
    }

    fn get(&self, object: Option<Name>) -> Content {
        let stored = object.and_then(|object| self.position(object).ok());
        stored.map(|at| self.contents[at].1.clone()).unwrap_or_default()
    }

    fn set(&mut self, object: Name, content: Content) {
        let replaced = self.position(object).map_or_else(|at| at..at, |at| at..at + 1);
        self.contents
            .splice(replaced, (content != Content::default()).then_some((object, content)));
    }
}

pub struct Closure<'m> {
    pub(super) learner: RefCell<Learner<'m>>,
}

impl Closure<'_> {
    /// Fails if further executions contradict what the search has assumed.
    pub fn audit(&self) -> Result<(), Halt> {
        self.learner.borrow_mut().audit()
    }

    /// Whether a step has failed with [`Halt::Restart`].
    pub fn was_refined(&self) -> bool {
        self.learner.borrow().refined
    }
}

impl System for Closure<'_> {
    type Thread = NodeId;
    type Memory = Memory;
    type Value = Arc<dyn Answer>;

    const NEEDS_HISTORY: bool = true;

    fn start(&self) -> Result<(NodeId, Memory), Halt> {
        Ok((Trie::ROOT, Memory::default()))
    }

    fn status(&self, thread: &NodeId) -> Status {
        match &self.learner.borrow().model.trie[*thread].state {
            State::Ready(_) | State::Exited { .. } => Status::Ready,
            State::Returned(_) => Status::Done,
            State::Panicked(fault) => Status::Faulted(fault.clone()),
        }
    }

    fn step(&self, &from: &NodeId, memory: &Memory, request: Request) -> Result<Step<Self>, Halt> {
        let mut footprint = Footprint::default();
        if from == Trie::RETIRED {
            return Ok(Step { footprint, choices: Vec::new(), blocked_at: None });
        }
        let learner = &mut *self.learner.borrow_mut();
        let (operation, name) =
            (*learner.model.trie.operation(from), learner.model.trie[from].thread);
        let (kind, object) = (operation.kind, operation.object());
        if let Some(object) = object.filter(|object| object.0 >= learner.model.cells) {
            learner.model.cells = 2 * (object.0 + 1).next_power_of_two();
            return Err(learner.refine());
        }
        let before = memory.get(object);
        let options = if memory.stopped { 0 } else { before.options(kind, name) };
        if options > MAX_OPTIONS {
            let at = place(operation.site);
            return Err(Halt::Limit(format!(
                "the call at {at} has more than {MAX_OPTIONS} outcomes"
            )));
        }
        // Once a thread can be joined nothing changes that, so the join races with no step.
        let private = kind == Kind::Spawn || matches!(kind, Kind::Join { .. }) && options > 0;
        if let Some(object) = object.filter(|_| !private) {
            footprint.read(Cell(object.0));
        }
        let mut outcomes = Vec::with_capacity(options as usize);
        for pick in 0..options {
            let mut after = before.clone();
            let seen = after.apply(kind, name, pick);
            let to = learner.child(from, pick, seen, request.history)?;
            let (model, node) = (&*learner.model, &learner.model.trie[to]);
            after.token = model.written(&operation, to).unwrap_or(after.token);
            // A thread exits within its last step. Exiting only enables joins, so no scheduler
            // gains by putting it off.
            let farewell = node.farewell(to);
            let exit = farewell.map(|token| (name, Content::of_exited(token)));
            let mut changed: Option<Memory> = None;
            for (object, content) in
                object.zip((after != before).then_some(after)).into_iter().chain(exit)
            {
                footprint.write(Cell(object.0));
                changed.get_or_insert_with(|| memory.clone()).set(object, content);
            }
            if matches!(node.state, State::Panicked(_)) {
                changed.get_or_insert_with(|| memory.clone()).stopped = true;
            }
            let event = request.traced.then(|| {
                let report = node.arrival.map(|arrival| arrival.report).unwrap_or_default();
                model.event(&operation, pick, narrate::effect(kind, &before, seen, &report))
            });
            outcomes.push(StepOutcome {
                probability: kind.probability(pick),
                thread: if farewell.is_some() { Trie::RETIRED } else { to },
                memory: changed,
                relinked: false,
                spawned: node.offspring.into_iter().collect(),
                cost: Rational::ZERO,
                events: event.into_iter().collect(),
            });
        }
        let choices = match kind.is_draw() && options > 0 {
            true => vec![outcomes],
            false => outcomes.into_iter().map(|outcome| vec![outcome]).collect(),
        };
        let blocked_at = (request.traced && options == 0)
            .then(|| learner.model.event(&operation, 0, String::new()));
        Ok(Step { footprint, choices, blocked_at })
    }

    fn join(&self, _: &NodeId, _: &[&NodeId]) -> Result<NodeId, Halt> {
        unreachable!("every thread is detached, and a join is a step like any other")
    }

    fn result(&self, main: &NodeId) -> Arc<dyn Answer> {
        match &self.learner.borrow().model.trie[*main].state {
            State::Returned(answer) => answer.clone(),
            _ => unreachable!("the main thread is done when the closure has returned"),
        }
    }

    fn show(&self, value: &Arc<dyn Answer>) -> String {
        format!("{value:?}")
    }

    fn thread_fingerprint(&self, thread: &NodeId) -> Fingerprint {
        self.learner.borrow().model.trie[*thread].fingerprint
    }

    fn memory_fingerprint(&self, memory: &Memory) -> Fingerprint {
        Fingerprint::of(memory)
    }

    fn cells(&self, _: &Memory) -> u32 {
        self.learner.borrow().model.cells
    }
}
