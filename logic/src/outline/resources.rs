//! What one owner holds, and its form as a value inside a state.
//!
//! Each kind of resource is a [`Table`], so a rule pays only for the entries that it touches. A
//! table's keys are weak. An assertion must name a cell to use it, so a share of a cell that nothing
//! refers to can never be used again, and goes with the cell.

use polaris_core::{Cell, Rational};
use polaris_lang::{Table, Value, World};

use super::element::{Ghost, index};
use super::operations::compose;
use crate::algebra::ResourceAlgebra;

/// The knowledge that an invariant exists. It is duplicable.
#[derive(Clone, PartialEq, Eq)]
pub struct Invariant {
    /// The ghost cell that holds its resources.
    pub cell: Cell,
    pub predicate: usize,
    pub arguments: Vec<Value>,
    /// The lock, if it is a lock's.
    pub lock: Option<Cell>,
}

/// What is left of the spec.
#[derive(Clone)]
pub struct Prob {
    pub computation: Value,
    /// The call that it came from, for messages.
    pub call: Value,
}

/// Concrete resources. A points-to is only a fraction: the value is the one in the heap.
#[derive(Clone, Default)]
pub struct Resources {
    shares: Table,
    ghosts: Table,
    invariants: Table,
    pub frozen: CellSet,
    /// The locks held.
    pub locked: CellSet,
    pub prob: Option<Prob>,
}

#[derive(Clone, Default)]
pub struct CellSet(Table);

pub fn location(value: &Value) -> Option<Cell> {
    if let Value::Location(cell) = value { Some(*cell) } else { None }
}

/// A tuple of `parts`, which is `before` if that has the same. Most rules change few of them.
pub fn rebuilt(before: Option<&Value>, parts: &[Value]) -> Value {
    let same = before.filter(|before| before.as_tuple() == Some(parts));
    same.cloned().unwrap_or_else(|| Value::tuple(parts.iter().cloned()))
}

fn keys(table: &Table) -> impl Iterator<Item = Cell> {
    table.entries().into_iter().map(|(cell, _)| cell)
}

/// Adds `other` to `table`, where `combine` settles a cell that both have or refuses it.
fn merge(
    table: &mut Table,
    mut other: Table,
    combine: impl Fn(&Value, &Value) -> Option<Value>,
) -> bool {
    if table.is_empty() || other.is_large() && !table.is_large() {
        std::mem::swap(table, &mut other);
    }
    other.entries().into_iter().all(|(cell, value)| {
        let both = table.get(cell).map_or(Some(value.clone()), |own| combine(own, value));
        both.map(|both| table.set(cell, Some(both))).is_some()
    })
}

impl CellSet {
    pub fn contains(&self, cell: Cell) -> bool {
        self.0.get(cell).is_some()
    }

    /// Says whether the cell is new.
    pub fn insert(&mut self, cell: Cell) -> bool {
        let new = !self.contains(cell);
        self.0.set(cell, Some(Value::Unit));
        new
    }

    /// Says whether the cell was there.
    pub fn remove(&mut self, cell: Cell) -> bool {
        let there = self.contains(cell);
        self.0.set(cell, None);
        there
    }
}

impl Prob {
    pub fn finished(result: Value) -> Self {
        Prob { computation: Value::option(Some(result)), call: Value::Dead }
    }
}

impl Invariant {
    pub fn encode(&self) -> Value {
        self.encode_after(None)
    }

    pub fn encode_after(&self, before: Option<&Value>) -> Value {
        let lock = self.lock.map_or(Value::Unit, Value::Location);
        let head = [Value::Location(self.cell), Rational::from(self.predicate).into(), lock];
        rebuilt(before, &[&head[..], &self.arguments].concat())
    }

    pub fn decode(value: &Value) -> Option<Self> {
        let [name, predicate, lock, arguments @ ..] = value.parts() else { return None };
        Some(Self {
            cell: location(name)?,
            predicate: index(predicate)?,
            arguments: arguments.to_vec(),
            lock: location(lock),
        })
    }

    /// `P(a, b)`.
    pub fn body(&self, world: &World) -> String {
        let arguments: Vec<String> =
            self.arguments.iter().map(|argument| world.show(argument)).collect();
        format!("{}({})", world.program().predicates()[self.predicate].name, arguments.join(", "))
    }
}

impl Resources {
    /// All of each of `cells`.
    pub fn whole(cells: impl Iterator<Item = Cell>) -> Self {
        let shares = cells.map(|cell| (cell, Rational::ONE.into())).collect();
        Self { shares, ..Self::default() }
    }

    /// The fraction held of a cell, which may be 0.
    pub fn share(&self, cell: Cell) -> Rational {
        match self.shares.get(cell) {
            Some(Value::Number(share)) => share.clone(),
            _ => Rational::ZERO,
        }
    }

    pub fn set_share(&mut self, cell: Cell, share: Rational) {
        self.shares.set(cell, share.is_positive().then(|| share.into()));
    }

    /// Whether the holder knows what the cell holds.
    pub fn can_read(&self, cell: Cell) -> bool {
        self.shares.get(cell).is_some() || self.frozen.contains(cell)
    }

    pub fn ghost(&self, name: Cell, world: &World) -> Option<Ghost> {
        Ghost::decode(self.ghosts.get(name)?, world)
    }

    /// The element held at a ghost location, as it is stored.
    pub fn element(&self, name: Cell) -> Option<&Value> {
        self.ghosts.get(name)
    }

    pub fn elements(&self) -> Vec<(Cell, &Value)> {
        self.ghosts.entries()
    }

    pub fn set_element(&mut self, name: Cell, element: Option<Value>) {
        self.ghosts.set(name, element);
    }

    /// Composes an element with the one held, and says whether the two fit together.
    #[must_use]
    pub fn add_element(&mut self, name: Cell, element: Option<Value>, world: &World) -> bool {
        let Some(element) = element else { return true };
        let both =
            self.element(name).map_or(Some(element.clone()), |held| compose(held, &element, world));
        both.map(|both| self.set_element(name, Some(both))).is_some()
    }

    /// The known invariants of one predicate, or with `None` of all.
    pub fn invariants(&self, predicate: Option<usize>) -> impl Iterator<Item = Invariant> {
        let entries = self.invariants.entries().into_iter().map(|(_, entry)| entry);
        let wanted =
            move |entry: &&Value| predicate.is_none() || index(&entry.parts()[1]) == predicate;
        entries.filter(wanted).filter_map(Invariant::decode)
    }

    pub fn guarded_by(&self, lock: Cell) -> Option<Invariant> {
        self.invariants(None).find(|invariant| invariant.lock == Some(lock))
    }

    pub fn know(&mut self, invariant: &Invariant) {
        if self.invariants.get(invariant.cell).is_none() {
            self.invariants.set(invariant.cell, Some(invariant.encode()));
        }
    }

    /// Copies the knowledge of one invariant from `other`.
    pub fn learn(&mut self, invariant: &Invariant, other: &Resources) {
        self.invariants.set(invariant.cell, other.invariants.get(invariant.cell).cloned());
    }

    pub fn unknow(&mut self, invariant: &Invariant) {
        self.invariants.set(invariant.cell, None);
    }

    /// Whether an invariant is known that differs from this one in its cell at most.
    pub fn knows_alike(&self, invariant: &Invariant) -> bool {
        let mut known = self.invariants(Some(invariant.predicate));
        known.any(|known| known.arguments == invariant.arguments && known.lock == invariant.lock)
    }

    /// Adds `other`, and says whether the two fit together. If not, what is left means nothing.
    #[must_use]
    pub fn join(&mut self, other: Resources, world: &World) -> bool {
        let sum = |a: &Value, b: &Value| match (a, b) {
            (Value::Number(a), Value::Number(b)) => {
                Some(a + b).filter(|sum| *sum <= Rational::ONE).map(Value::from)
            }
            _ => None,
        };
        let composition = |a: &Value, b: &Value| compose(a, b, world);
        let either = |a: &Value, _: &Value| Some(a.clone());
        other.prob.is_none_or(|prob| self.prob.replace(prob).is_none())
            && merge(&mut self.shares, other.shares, sum)
            && merge(&mut self.ghosts, other.ghosts, composition)
            && merge(&mut self.invariants, other.invariants, either)
            && merge(&mut self.frozen.0, other.frozen.0, either)
            && merge(&mut self.locked.0, other.locked.0, |_, _| None)
    }

    /// The ghost elements and the `Prob` of `other`, and everything else of this.
    pub fn with_ghosts_of(&self, other: &Resources) -> Resources {
        Resources { ghosts: other.ghosts.clone(), prob: other.prob.clone(), ..self.clone() }
    }

    /// Whether holding it twice is the same as holding it once.
    pub fn is_duplicable(&self, world: &World) -> bool {
        let duplicable = |name| self.ghost(name, world).is_some_and(|g| g.element.is_duplicable());
        self.shares.is_empty()
            && self.locked.0.is_empty()
            && self.prob.is_none()
            && keys(&self.ghosts).all(duplicable)
    }

    pub fn encode(&self) -> Value {
        self.encode_after(None)
    }

    pub fn encode_after(&self, before: Option<&Value>) -> Value {
        let tables = [&self.invariants, &self.ghosts, &self.shares, &self.frozen.0, &self.locked.0];
        if self.prob.is_none() && tables.iter().all(|table| table.is_empty()) {
            return Value::Dead;
        }
        let prob = self.prob.iter().flat_map(|prob| [prob.computation.clone(), prob.call.clone()]);
        rebuilt(before, &Vec::from_iter(tables.into_iter().map(Table::value).chain(prob)))
    }

    /// The inverse of [`encode`](Self::encode). Any other value holds nothing.
    pub fn decode(value: &Value) -> Resources {
        let [invariants, ghosts, shares, frozen, locked, prob @ ..] = value.parts() else {
            return Resources::default();
        };
        Resources {
            shares: Table::from_value(shares),
            ghosts: Table::from_value(ghosts),
            invariants: Table::from_value(invariants),
            frozen: CellSet(Table::from_value(frozen)),
            locked: CellSet(Table::from_value(locked)),
            prob: match prob {
                [computation, call] => {
                    Some(Prob { computation: computation.clone(), call: call.clone() })
                }
                _ => None,
            },
        }
    }

    /// As an assertion, with the current values of the cells.
    pub fn show(&self, world: &mut World) -> String {
        const MOST: usize = 12;
        let mut shown = Vec::new();
        for cell in keys(&self.shares).take(MOST + 1) {
            let share = match self.share(cell) {
                share if share.is_one() => String::new(),
                share => format!("{{{share}}}"),
            };
            let value = world.read(cell);
            shown.push(format!("{} |->{share} {}", world.name(cell), world.show(&value)));
        }
        for name in keys(&self.ghosts) {
            shown.extend(
                self.ghost(name, world).iter().flat_map(|g| g.show(&world.name(name), world)),
            );
        }
        shown.extend(keys(&self.locked.0).map(|lock| format!("locked({})", world.name(lock))));
        for cell in keys(&self.frozen.0).take(MOST + 1) {
            let value = world.read(cell);
            shown.push(format!("frozen({}, {})", world.name(cell), world.show(&value)));
        }
        shown.extend(self.invariants(None).map(|invariant| match invariant.lock {
            Some(lock) => format!("lock({}, {})", world.name(lock), invariant.body(world)),
            None => format!("inv {}", invariant.body(world)),
        }));
        if shown.len() > MOST {
            shown.splice(MOST.., ["…".to_owned()]);
        }
        // It comes first, so that a long list never hides it.
        if let Some(Prob { computation, call }) = &self.prob {
            shown.insert(0, format!("Prob({})", world.sketch(computation, call)));
        }
        if shown.is_empty() { "emp".to_owned() } else { shown.join(" * ") }
    }
}
