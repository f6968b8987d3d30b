//! Everything that threads share, as the search sees it.

mod contents;
mod order;
mod race;
mod seq_cst;
mod synchronise;
mod view;
mod weak;

use std::sync::atomic::Ordering;

use polaris_core::Halt;

pub use contents::{Contents, Rewrite};
use order::Order;
pub use race::{Record, Use};
use weak::Touch;

use crate::names::{Name, Origin};
use crate::operation::{Access, Borrow, Effect, Kind, Observation, Operation, Site, Token};
use crate::settings::{Mode, Settings};

/// The shared objects at one moment.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Snapshot {
    pub contents: Contents,
    /// Absent while nothing depends on happens-before.
    order: Option<Box<Order>>,
    /// By object, how many references or allocations have not been given back.
    debts: Vec<(Name, &'static str, i32)>,
}

/// A thread and its next step.
#[derive(Clone, Copy)]
pub struct Actor<'a> {
    pub name: Name,
    pub operation: &'a Operation,
    /// Of the operation's object.
    pub origin: Option<Origin>,
    pub settings: &'a Settings,
    pub mode: Mode,
}

/// One way in which a step can go.
#[derive(Clone, Copy)]
pub struct Way {
    pub observation: Observation,
    /// Which of the [options](Contents::options) it is.
    pub pick: u32,
    /// Absent unless the step is an access under weak memory.
    touch: Option<Touch>,
    /// If the access is not to the latest store: where the store that it does use was made, unless
    /// that is the initial value.
    pub stale: Option<Option<Site>>,
}

/// All the ways of a step. A wide draw's are made only when they are asked for.
pub enum Ways {
    Counted(u32),
    Listed(Vec<Way>),
}

impl Ways {
    pub fn count(&self) -> u32 {
        match self {
            Ways::Counted(count) => *count,
            Ways::Listed(ways) => ways.len() as u32,
        }
    }
}

/// What a thread does once it has taken a step.
pub struct Sequel<'a> {
    /// The new value of the step's object.
    pub wrote: Option<Token>,
    pub writes: &'a [Rewrite],
    pub effects: &'a [Effect],
    /// If it ends, what a join will see.
    pub farewell: Option<Token>,
    pub next: Option<&'a Operation>,
}

/// What came of applying a step.
#[derive(Default)]
pub struct Applied {
    /// Whether it changed its object.
    pub changed: bool,
    pub race: Option<Race>,
    /// Whether it might have used a store that has been forgotten.
    pub deprived: bool,
}

pub enum Race {
    With(Record),
    /// An exclusive use of an atomic, with a store to it.
    WithStore(Option<Site>),
}

impl Snapshot {
    pub fn new(mode: Mode) -> Self {
        let order = mode.contains(Mode::ORDERED).then(|| Box::new(Order::new()));
        Self { contents: Contents::default(), order, debts: Vec::new() }
    }

    /// The ways of a step. `matches` says whether an exchange expects the value of a token.
    pub fn ways(&self, actor: Actor, mut matches: impl FnMut(Token) -> bool) -> Ways {
        let Actor { name: thread, operation, .. } = actor;
        let (Kind::Atomic(access, ordering), Some(atomic), Some(order), true) =
            (operation.kind, operation.object(), &self.order, actor.mode.contains(Mode::RELAXED))
        else {
            return Ways::Counted(self.contents.options(operation, thread));
        };
        let location = order.location(atomic);
        let last = location.stores.len() - 1;
        let oldest = match access {
            Access::Exclusive { .. } | Access::Plain => last,
            _ => order.horizon(thread, atomic),
        };
        let mut ways = Vec::new();
        for position in (oldest..=last).rev() {
            let store = &location.stores[position];
            let mut offer = |reads: bool, writes: bool, ordering: Ordering, pick: u32| {
                let touch = Touch { thread, atomic, position, reads, writes, ordering };
                if (!writes || location.has_room(position)) && order.allows(touch, &location) {
                    let token = if reads { store.token } else { Token::Initial };
                    let observation = Observation { token, number: pick, company: 0 };
                    let stale = (position < last).then_some(store.provenance.0);
                    ways.push(Way { observation, pick, touch: Some(touch), stale });
                }
            };
            match access {
                Access::Load | Access::Exclusive { .. } | Access::Plain => {
                    offer(true, false, ordering, 0);
                }
                Access::Store => offer(false, true, ordering, 0),
                Access::Update => offer(true, true, ordering, 0),
                Access::Exchange { expected, failure, fallible } => {
                    let equal = expected.map_or_else(|| matches(store.token), |e| e == store.token);
                    offer(true, equal, if equal { ordering } else { failure }, 0);
                    if equal && fallible {
                        offer(true, false, failure, Observation::REFUSED);
                    }
                }
            }
        }
        Ways::Listed(ways)
    }

    pub fn way(&self, actor: Actor, ways: &Ways, index: u32) -> Way {
        match ways {
            Ways::Listed(ways) => ways[index as usize],
            Ways::Counted(_) => {
                let observation = self.contents.observe(actor.operation, actor.name, index);
                Way { observation, pick: index, touch: None, stale: None }
            }
        }
    }

    /// The race of an access to a cell, which must be known before the access is made.
    pub fn race_ahead(&self, actor: Actor) -> Option<Race> {
        let what = match actor.operation.kind {
            Kind::Data(Borrow::Shared) => Use::Read,
            Kind::Data(Borrow::Mutable) => Use::Write,
            _ => return None,
        };
        self.order.as_ref()?.race(actor, what)
    }

    /// Whether a step leaves everything as it is, as most draws do.
    pub fn ignores(operation: &Operation, sequel: &Sequel) -> bool {
        let waits = |next: &Operation| matches!(next.kind, Kind::Join { .. } | Kind::JoinAll);
        operation.target.is_none()
            && operation.kind != Kind::JoinAll
            && (sequel.writes.is_empty() && sequel.effects.is_empty())
            && (sequel.farewell.is_none() && !sequel.next.is_some_and(waits))
    }

    pub fn apply(&mut self, actor: Actor, way: Way, sequel: &Sequel) -> Result<Applied, Halt> {
        let Actor { name, operation, .. } = actor;
        let before = self.contents.get(operation.object()).clone();
        let handoff = self.contents.apply(operation, name, way.pick);
        if let (Some(object), Some(token), None) = (operation.object(), sequel.wrote, way.touch) {
            self.contents.write(object, token);
        }
        sequel.writes.iter().for_each(|write| self.contents.rewrite(*write));
        let changed = *self.contents.get(operation.object()) != before;
        let mut applied = Applied { changed, ..Applied::default() };
        if let Some(farewell) = sequel.farewell {
            self.contents.exit(name);
            self.contents.bequeath(name, farewell);
        }
        for effect in sequel.effects {
            if let Effect::Owe { object, noun, change } = *effect {
                self.owe(object, noun, change);
            }
        }
        let Some(order) = &mut self.order else { return Ok(applied) };
        order.step(actor, way, handoff, sequel.wrote, &self.contents, &mut applied)?;
        sequel.effects.iter().for_each(|effect| order.note(actor, *effect));
        if sequel.farewell.is_some() {
            order.exit(name);
        } else if let Some(next) = sequel.next {
            order.party_mut(name).awaits = match next.kind {
                Kind::Join { .. } => next.object().filter(|other| self.contents.is_running(*other)),
                Kind::JoinAll => Some(name),
                _ => None,
            };
        }
        order.tidy(|object| self.contents.get(Some(object)).queued() > 0);
        Ok(applied)
    }

    /// Lets `thread` read only the latest stores from now on.
    pub fn catch_up(&mut self, thread: Name) {
        self.order.iter_mut().for_each(|order| order.catch_up(thread));
    }

    fn owe(&mut self, object: Name, noun: &'static str, change: i32) {
        match self.debts.binary_search_by_key(&object, |debt| debt.0) {
            Ok(at) if self.debts[at].2 + change == 0 => _ = self.debts.remove(at),
            Ok(at) => self.debts[at].2 += change,
            Err(at) => self.debts.insert(at, (object, noun, change)),
        }
    }

    /// Something that has not been given back, with the name of its type.
    pub fn leak(&self) -> Option<(Name, &'static str)> {
        self.debts.iter().find(|debt| debt.2 > 0).map(|debt| (debt.0, debt.1))
    }
}
