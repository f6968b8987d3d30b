//! Turning a variable's candidates into values in one thread's heap.
//!
//! A location in a candidate becomes a new cell, or one of the same sort that the thread knows.

use std::collections::BTreeSet;

use ahash::AHashSet;
use polaris_core::{Cell, Halt, Rational};
use polaris_lang::{Value, World};

use super::domain::Candidate;
use super::role::Role;
use super::surroundings::Surroundings;
use crate::outline::census::{Sample, relocated};
use crate::outline::element::marker;

/// How many of a thread's own values are offered for one variable.
const FAMILIAR: usize = 3;

/// A value that a variable may take.
pub struct Offer<'c> {
    /// Its locations are indices into `cells` if there is a `sample`, and real otherwise.
    value: Value,
    sample: Option<&'c Sample>,
    /// For each of the sample's locations, the cell that it is unless it is a new one.
    cells: Vec<Option<Cell>>,
    pub seen: bool,
    /// Whether it comes from the thread, and so does not count towards the width.
    pub familiar: bool,
}

/// What is offered for a variable, in order. A `thorough` list also has what is only worth trying
/// when an assertion cannot be satisfied otherwise.
pub fn offers<'c>(
    candidates: &'c [Candidate],
    role: &'c Role,
    surroundings: &'c Surroundings,
    thorough: bool,
) -> impl Iterator<Item = Offer<'c>> {
    let real = move |familiar| {
        move |value: Value| {
            let seen =
                value.has_cells() || candidates.iter().any(|c| c.seen && c.sample.value == value);
            Offer { value, sample: None, cells: Vec::new(), seen, familiar }
        }
    };
    let most = if thorough { usize::MAX } else { FAMILIAR };
    // Only numbers among the candidates, or a loop could walk from number to number for ever.
    let numbers = surroundings.numbers.iter().cloned().map(Value::from);
    let numbers =
        numbers.filter(|n| role.held.is_empty() && candidates.iter().any(|c| c.sample.value == *n));
    let alike = surroundings
        .structures
        .iter()
        .filter(|(shape, _)| candidates.iter().any(|c| c.shape == *shape));
    let alike = alike.map(|(_, value)| value.clone());
    let familiar =
        role.held.iter().cloned().chain(numbers.take(2)).chain(alike.take(most)).map(real(true));

    let imagined = move |candidate: &'c Candidate| {
        let Sample { value, sorts, .. } = &candidate.sample;
        // The thread may know the one cell in a value without having seen the value.
        let inside =
            matches!(&sorts[..], [only] if only.origin.is_none()) && !value.parts().is_empty();
        let sharings = match thorough || inside {
            true => surroundings.sharings(&candidate.sample),
            false => vec![vec![None; sorts.len()]],
        };
        sharings.into_iter().take(most).map(move |cells| Offer {
            value: if role.set { as_set(value, &role.held) } else { value.clone() },
            sample: (!sorts.is_empty()).then_some(&candidate.sample),
            cells,
            seen: candidate.seen,
            familiar: false,
        })
    };
    let (first, later) = candidates.split_at(candidates.len().min(1));
    let fractions =
        [1, 2, 4].into_iter().filter(|_| role.fraction).map(|parts| Rational::new(1, parts).into());
    let last_resorts =
        if thorough { last_resorts(candidates, role, surroundings) } else { Vec::new() };
    let mut distinct = AHashSet::new();
    (familiar.chain(first.iter().flat_map(imagined)))
        .chain(fractions.map(real(false)))
        .chain(later.iter().flat_map(imagined))
        .chain(last_resorts.into_iter().map(real(false)))
        .filter(move |offer| offer.sample.is_some() || distinct.insert(offer.value.clone()))
}

/// The numbers beside the thread's own, and other types for a variable that no run has bound.
fn last_resorts(candidates: &[Candidate], role: &Role, surroundings: &Surroundings) -> Vec<Value> {
    let mut values = Vec::new();
    if candidates.iter().any(|candidate| matches!(candidate.sample.value, Value::Number(_))) {
        let held =
            role.held.iter().filter_map(|v| if let Value::Number(n) = v { Some(n) } else { None });
        for number in surroundings.numbers.iter().chain(held) {
            values.extend([0, 1, -1].map(|step| Value::from(number + Rational::new(step, 1))));
        }
    }
    if !candidates.iter().any(|candidate| candidate.seen) {
        values.extend([
            Value::Bool(false),
            Value::Bool(true),
            Value::Unit,
            Value::Nil,
            Value::None,
        ]);
    }
    values
}

/// A list as a set reads back, with the members that the thread holds, which an authority must have.
fn as_set(list: &Value, held: &[Value]) -> Value {
    if !list.is_list() || list.has_cells() {
        return list.clone();
    }
    let held = held.iter().filter(|held| !held.has_cells()).flat_map(Value::elements);
    let members: BTreeSet<&Value> = list.elements().chain(held).collect();
    Value::list(members.into_iter().cloned())
}

impl Offer<'_> {
    /// The value, with its new cells made.
    pub fn realise(&self, world: &mut World) -> Result<Value, Halt> {
        let Some(sample) = self.sample else { return Ok(self.value.clone()) };
        let mut cells = self.cells.clone();
        let mut made = Ok(());
        let value = relocated(&self.value, &mut |Cell(index), length| {
            let sort = &sample.sorts[index as usize];
            *cells[index as usize].get_or_insert_with(|| {
                let content = sort.origin.map(marker).unwrap_or_default();
                world.allocate(&sort.name, content, length).unwrap_or_else(|halt| {
                    made = Err(halt);
                    Cell(0)
                })
            })
        });
        made.map(|()| value)
    }
}
