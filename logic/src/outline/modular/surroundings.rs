//! The values that a thread has at hand. An assertion often matters most where it speaks of these.

use ahash::AHashSet;
use polaris_core::{Cell, Fingerprint, Halt, Rational};
use polaris_lang::{Value, World};

use crate::outline::census::{Sample, relocated, shape};
use crate::outline::element::origin;

/// How many ways to share one candidate's cells with the thread are tried.
const SHARINGS: usize = 64;

/// How many parts of a thread's state are looked through.
const SURVEYED: usize = 2_000;

#[derive(Clone, Default)]
pub struct Surroundings {
    /// The numbers in the call in progress, the latest first.
    pub numbers: Vec<Rational>,
    /// The data that has real cells in it, each with its shape.
    pub structures: Vec<(Fingerprint, Value)>,
    /// The locations and arrays, ghosts among them, each with its shape.
    cells: Vec<(Fingerprint, Cell)>,
    visited: AHashSet<Value>,
}

impl Surroundings {
    /// The numbers of a thread with these calls in progress.
    pub fn of(calls: &Value) -> Self {
        let number = |slot: &Value| {
            if let Value::Number(number) = slot { Some(number.clone()) } else { None }
        };
        Self { numbers: calls.parts().iter().rev().filter_map(number).collect(), ..Self::default() }
    }

    /// Adds the parts of `value`, and of the cells that it leads to.
    pub fn add(&mut self, value: &Value, world: &mut World) -> Result<(), Halt> {
        let mut pending = vec![value.clone()];
        while let Some(value) = pending.pop().filter(|_| self.visited.len() < SURVEYED) {
            if !value.has_cells() || !self.visited.insert(value.clone()) {
                continue;
            }
            world.charge(24)?;
            pending.extend(value.parts().iter().rev().cloned());
            let mut is_ghost = false;
            if let Value::Location(cell) | Value::Array(cell, _) = value {
                pending.push(world.peek(cell).clone());
                is_ghost = origin(world.peek(cell)).is_some();
                self.cells.push((shape(&value, world), cell));
            }
            // A ghost name is only ever found through an invariant or an element that holds it.
            if value.is_data() && !is_ghost {
                self.structures.push((shape(&value, world), value));
            }
        }
        Ok(())
    }

    /// The ways to make some of a sample's locations cells that the thread knows, after that of none.
    pub fn sharings(&self, sample: &Sample) -> Vec<Vec<Option<Cell>>> {
        let mut holes = vec![Value::Dead; sample.sorts.len()];
        relocated(&sample.value, &mut |cell, length| {
            holes[cell.0 as usize] =
                length.map_or(Value::Location(cell), |n| Value::Array(cell, n as u32));
            cell
        });
        let mut sharings = vec![Vec::new()];
        for value in holes {
            let wanted = Sample { value, ..sample.clone() }.shape();
            let alike = self.cells.iter().filter(|(shape, _)| *shape == wanted);
            let options = [None].into_iter().chain(alike.map(|(_, cell)| Some(*cell)));
            let longer = options.flat_map(|option| {
                sharings.iter().map(move |earlier: &Vec<_>| [&earlier[..], &[option]].concat())
            });
            sharings = longer.take(SHARINGS).collect();
        }
        sharings
    }
}
