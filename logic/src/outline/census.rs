//! The values that logical variables have had in the runs, from which modular checking starts.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{Hash, Hasher};

use polaris_core::{Cell, Fingerprint};
use polaris_lang::annotation::Variable;
use polaris_lang::{Value, World, with_stack};

use super::element::origin;
use super::scope::Scope;

/// How many of a variable's least values are kept, and how many of its greatest.
const LEAST: usize = 32;
const GREATEST: usize = 8;

/// The most parts of a value that is kept.
const LARGEST: usize = 10_000;

/// One variable of the program: the id of its scope, and its position there.
pub type Binder = (usize, Variable);

/// What sort of cell a location is.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sort {
    pub name: String,
    /// For a ghost location, the `@alloc` that made it.
    pub origin: Option<usize>,
}

/// A value out of its heap. Its locations are indices into `sorts`, in the order of their first use.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sample {
    pub size: usize,
    pub value: Value,
    pub sorts: Vec<Sort>,
}

/// What is kept depends only on the set of what is seen, and so not on the order of the search.
#[derive(Clone, Default)]
pub struct Census {
    pub samples: BTreeMap<Binder, BTreeSet<Sample>>,
    /// How deep predicates have been nested.
    pub depth: usize,
}

/// How many parts `value` has in all, or `None` if it is too large to walk.
pub fn size(value: &Value) -> Option<usize> {
    let mut pending = vec![value];
    for count in 0..LARGEST {
        let Some(value) = pending.pop() else { return Some(count) };
        pending.extend(value.parts());
    }
    None
}

/// `value` with each location, or the start of each array, replaced. `place` is given an array's length.
pub fn relocated(value: &Value, place: &mut impl FnMut(Cell, Option<usize>) -> Cell) -> Value {
    match value {
        Value::Location(cell) => Value::Location(place(*cell, None)),
        Value::Array(first, length @ 1..) => {
            Value::Array(place(*first, Some(*length as usize)), *length)
        }
        _ if value.has_cells() => {
            with_stack(|| value.with_parts(value.parts().iter().map(|part| relocated(part, place))))
        }
        _ => value.clone(),
    }
}

/// A value up to its numbers, its booleans, and which cell of a sort each location is.
struct Shape<'v, F>(&'v Value, F);

impl<'s, F: Fn(Cell) -> (&'s str, Option<usize>)> Hash for Shape<'_, F> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let mut pending = vec![self.0];
        for _ in 0..LARGEST {
            let Some(value) = pending.pop() else { break };
            value.hash_sort(hasher);
            if let Value::Location(cell) | Value::Array(cell, 1..) = value {
                self.1(*cell).hash(hasher);
            }
            pending.extend(value.parts());
        }
    }
}

/// Identifies the shape of a value in the heap of `world`.
pub fn shape(value: &Value, world: &World) -> Fingerprint {
    Fingerprint::of(&Shape(value, |cell| (world.family(cell), origin(world.peek(cell)))))
}

impl Sort {
    pub fn of(cell: Cell, world: &World) -> Self {
        Sort { name: world.family(cell).to_owned(), origin: origin(world.peek(cell)) }
    }
}

impl Sample {
    pub fn of(value: &Value, world: &World) -> Option<Sample> {
        let size = size(value)?;
        let mut cells = Vec::new();
        let value = relocated(value, &mut |cell, length| {
            let known = cells.iter().position(|known| *known == (cell, length));
            cells.extend(known.is_none().then_some((cell, length)));
            Cell(known.unwrap_or(cells.len() - 1) as u32)
        });
        let sorts = cells.into_iter().map(|(cell, _)| Sort::of(cell, world)).collect();
        Some(Sample { size, value, sorts })
    }

    /// The [`shape`] of the values that this is a sample of.
    pub fn shape(&self) -> Fingerprint {
        let sort = |Cell(index)| &self.sorts[index as usize];
        Fingerprint::of(&Shape(&self.value, |cell| (&*sort(cell).name, sort(cell).origin)))
    }

    pub fn plain(value: Value) -> Sample {
        Sample { size: 1, value, sorts: Vec::new() }
    }
}

impl Census {
    /// Notes the values of a scope that is inside `depth` predicates.
    pub fn observe(&mut self, scope: &Scope, depth: usize, world: &World) {
        self.depth = self.depth.max(depth);
        for (variable, value) in scope.values.iter().enumerate() {
            let Some(sample) = value.as_ref().and_then(|value| Sample::of(value, world)) else {
                continue;
            };
            let samples = self.samples.entry((scope.variables.id, variable)).or_default();
            samples.insert(sample);
            if samples.len() > LEAST + GREATEST {
                let middle = samples.iter().nth(LEAST).cloned();
                samples.retain(|sample| Some(sample) != middle.as_ref());
            }
        }
    }
}
