//! What one owner holds, and its form as a value inside a state.

use std::collections::{BTreeMap, BTreeSet};

use polaris_core::{Cell, Rational};
use polaris_lang::{Value, World};

use super::element::Ghost;
use crate::algebra::ResourceAlgebra;

/// The knowledge that an invariant exists. It is duplicable.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Invariant {
    /// The ghost cell that holds its resources.
    pub cell: Cell,
    pub predicate: usize,
    pub arguments: Vec<Value>,
    /// The lock, if it is a lock's.
    pub lock: Option<Cell>,
}

/// Concrete resources. A points-to is only a fraction: the value is the one in the heap.
#[derive(Clone, Default)]
pub struct Resources {
    pub cells: BTreeMap<Cell, Rational>,
    pub ghosts: BTreeMap<Cell, Ghost>,
    pub invariants: BTreeSet<Invariant>,
    /// The locks held.
    pub locked: BTreeSet<Cell>,
    /// The computation in `Prob`.
    pub prob: Option<Value>,
}

/// A thread's resources, and its place within the annotations.
#[derive(Default)]
pub struct Owner {
    pub resources: Resources,
    /// The open invariants, innermost last, each with what `@keep` has set aside.
    pub open: Vec<(Invariant, Resources)>,
    /// The token that a tail call has yet to pick up.
    pub deferred: Option<Value>,
}

pub fn parts(value: &Value) -> &[Value] {
    value.as_tuple().unwrap_or_default()
}

fn cell(value: &Value) -> Option<Cell> {
    if let Value::Location(cell) = value { Some(*cell) } else { None }
}

pub fn index(value: &Value) -> Option<usize> {
    if let Value::Number(number) = value { number.to_i64()?.try_into().ok() } else { None }
}

fn content(option: &Value) -> Option<Value> {
    option.as_option().flatten().cloned()
}

impl Invariant {
    fn encode(&self) -> Value {
        let lock = self.lock.map_or(Value::Unit, Value::Location);
        let head = [Value::Location(self.cell), Rational::from(self.predicate).into(), lock];
        Value::tuple(head.into_iter().chain(self.arguments.iter().cloned()))
    }

    fn decode(value: &Value) -> Option<Self> {
        let [name, predicate, lock, arguments @ ..] = parts(value) else { return None };
        Some(Self {
            cell: cell(name)?,
            predicate: index(predicate)?,
            arguments: arguments.to_vec(),
            lock: cell(lock),
        })
    }

    /// `P(a, b)`.
    pub fn body(&self, world: &World) -> String {
        let arguments: Vec<String> =
            self.arguments.iter().map(|argument| world.show(argument)).collect();
        format!("{}({})", world.predicate(self.predicate).name, arguments.join(", "))
    }
}

impl Resources {
    /// Adds `other`. Owners only ever split and join what exists, so the two always fit together;
    /// `false` would mean that the checker itself had made a resource up.
    #[must_use]
    pub fn join(&mut self, other: Resources) -> bool {
        let mut valid = self.prob.is_none() || other.prob.is_none();
        for (cell, share) in other.cells {
            let total = self.cells.entry(cell).or_default();
            *total += share;
            valid &= *total <= Rational::ONE;
        }
        for (name, mut ghost) in other.ghosts {
            if let Some(held) = self.ghosts.remove(&name) {
                match held.element.compose(&ghost.element) {
                    Some(both) => ghost.element = both,
                    None => valid = false,
                }
            }
            self.ghosts.insert(name, ghost);
        }
        self.invariants.extend(other.invariants);
        valid &= other.locked.into_iter().all(|lock| self.locked.insert(lock));
        self.prob = other.prob.or(self.prob.take());
        valid
    }

    pub fn encode(&self) -> Value {
        let share =
            |(cell, share): (&Cell, &Rational)| [Value::Location(*cell), share.clone().into()];
        let ghost = |(name, ghost): (&Cell, &Ghost)| [Value::Location(*name), ghost.encode()];
        Value::tuple([
            Value::tuple(self.invariants.iter().map(Invariant::encode)),
            Value::tuple(self.ghosts.iter().filter(|(_, ghost)| !ghost.is_unit()).flat_map(ghost)),
            Value::tuple(self.cells.iter().flat_map(share)),
            Value::tuple(self.locked.iter().copied().map(Value::Location)),
            Value::option(self.prob.clone()),
        ])
    }

    /// The inverse of [`encode`](Self::encode). Any other value holds nothing.
    pub fn decode(value: &Value, world: &World) -> Resources {
        let [invariants, ghosts, cells, locked, prob] = parts(value) else {
            return Resources::default();
        };
        let share = |pair: &[Value]| match pair {
            [Value::Location(cell), Value::Number(share)] => Some((*cell, share.clone())),
            _ => None,
        };
        let ghost = |pair: &[Value]| Some((cell(&pair[0])?, Ghost::decode(&pair[1], world)?));
        Resources {
            cells: parts(cells).chunks(2).filter_map(share).collect(),
            ghosts: parts(ghosts).chunks(2).filter_map(ghost).collect(),
            invariants: parts(invariants).iter().filter_map(Invariant::decode).collect(),
            locked: parts(locked).iter().filter_map(cell).collect(),
            prob: content(prob),
        }
    }

    /// As an assertion, with the current values of the cells.
    pub fn show(&self, world: &mut World) -> String {
        const MOST: usize = 12;
        let mut shown = Vec::new();
        for (cell, share) in self.cells.iter().take(MOST + 1) {
            let (share, value) = (
                if share.is_one() { String::new() } else { format!("{{{share}}}") },
                world.read(*cell),
            );
            shown.push(format!("{} |->{share} {}", world.name(*cell), world.show(&value)));
        }
        shown.extend(
            self.ghosts.iter().flat_map(|(name, ghost)| ghost.show(&world.name(*name), world)),
        );
        shown.extend(self.prob.iter().map(|prob| format!("Prob({})", world.sketch(prob))));
        shown.extend(self.locked.iter().map(|lock| format!("locked({})", world.name(*lock))));
        shown.extend(self.invariants.iter().map(|invariant| match invariant.lock {
            Some(lock) => format!("lock({}, {})", world.name(lock), invariant.body(world)),
            None => format!("inv {}", invariant.body(world)),
        }));
        if shown.len() > MOST {
            shown.splice(MOST.., ["…".to_owned()]);
        }
        if shown.is_empty() { "emp".to_owned() } else { shown.join(" * ") }
    }
}

impl Owner {
    pub fn encode(&self) -> Value {
        let open =
            self.open.iter().flat_map(|(invariant, kept)| [invariant.encode(), kept.encode()]);
        Value::tuple([
            self.resources.encode(),
            Value::tuple(open),
            Value::option(self.deferred.clone()),
        ])
    }

    pub fn decode(value: &Value, world: &World) -> Owner {
        let [resources, open, deferred] = parts(value) else { return Owner::default() };
        let opened = |pair: &[Value]| {
            Some((Invariant::decode(&pair[0])?, Resources::decode(&pair[1], world)))
        };
        Owner {
            resources: Resources::decode(resources, world),
            open: parts(open).chunks(2).filter_map(opened).collect(),
            deferred: content(deferred),
        }
    }
}
