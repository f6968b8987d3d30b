//! Shared memory.

use std::sync::Arc;

use polaris_core::{Cell, Halt, Renaming};

use super::context::Attempt;
use crate::limits;
use crate::value::{CellFinder, Renamer, Value};

#[derive(Clone, Hash)]
struct Entry {
    value: Value,
    /// What the user called the cell when it was made.
    name: Option<Arc<str>>,
    /// The index within its array. The cells of an array stay together and in order.
    index: Option<u32>,
}

impl Entry {
    fn renamed(&self, renamer: &mut Renamer) -> Entry {
        Entry { value: renamer.rename(&self.value), ..self.clone() }
    }
}

fn too_many() -> Halt {
    Halt::Limit(format!("the heap has more than {} cells", limits::CELLS))
}

/// The cells of a state. A copy shares them until it is written to.
#[derive(Clone, Default, Hash)]
pub struct Heap(Arc<Vec<Entry>>);

impl Heap {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether this is a copy of `other` that has not been written to.
    pub(super) fn is(&self, other: &Heap) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(super) fn get(&self, cell: Cell) -> &Value {
        &self.0[cell.0 as usize].value
    }

    pub(super) fn set(&mut self, cell: Cell, value: Value) {
        if *self.get(cell) != value {
            Arc::make_mut(&mut self.0)[cell.0 as usize].value = value;
        }
    }

    /// Adds one cell, or an array of `length` cells, and gives the first.
    pub(super) fn allocate(
        &mut self,
        value: Value,
        length: Option<usize>,
        name: Option<Arc<str>>,
    ) -> Attempt<Cell> {
        let first = self.len();
        let count = length.unwrap_or(1);
        if count > limits::CELLS - first {
            return Err(too_many().into());
        }
        Arc::make_mut(&mut self.0).extend((0..count as u32).map(|index| Entry {
            value: value.clone(),
            name: name.clone(),
            index: length.and(Some(index)),
        }));
        Ok(Cell(first as u32))
    }

    /// Appends the cells of `other` that `renaming` has no place for, and gives them one.
    pub(super) fn graft(&mut self, other: &Heap, renaming: &mut Renaming) -> Result<(), Halt> {
        let new: Vec<usize> = (0..other.len()).filter(|&cell| renaming.0[cell].is_none()).collect();
        if new.len() > limits::CELLS - self.len() {
            return Err(too_many());
        }
        for (offset, &cell) in new.iter().enumerate() {
            renaming.0[cell] = Some(Cell((self.len() + offset) as u32));
        }
        let mut renamer = Renamer::new(renaming);
        Arc::make_mut(&mut self.0)
            .extend(new.iter().map(|&cell| other.0[cell].renamed(&mut renamer)));
        Ok(())
    }

    /// The user's name for a cell, or for the array that starts there.
    pub(super) fn name(&self, cell: Cell, whole_array: bool) -> String {
        let entry = self.0.get(cell.0 as usize);
        let name = entry.and_then(|entry| entry.name.as_deref());
        match entry.and_then(|entry| entry.index) {
            Some(index) if !whole_array => format!("{}.[{index}]", name.unwrap_or("array")),
            _ => name.unwrap_or(if whole_array { "array" } else { "cell" }).to_owned(),
        }
    }

    pub(super) fn family(&self, cell: Cell) -> &str {
        self.0[cell.0 as usize].name.as_deref().unwrap_or("cell")
    }

    /// A short text for a value, with locations by name.
    pub(super) fn show(&self, value: &Value) -> String {
        let (text, whole) = value.show(60, &|cell, array| format!("&{}", self.name(cell, array)));
        if whole { text } else { text + "…" }
    }

    /// Keeps the cells that `roots` reach, numbered in the order of a depth-first walk.
    ///
    /// A program can only compare locations for identity, so renumbering them everywhere changes
    /// no behaviour, and a cell that nothing refers to can never be touched again.
    pub(super) fn collect(&self, roots: &[Cell]) -> Option<(Heap, Renaming)> {
        let mut renaming = Renaming(vec![None; self.len()]);
        let mut order: Vec<usize> = Vec::with_capacity(self.len());
        let mut pending: Vec<Cell> = roots.iter().rev().copied().collect();
        let mut finder = CellFinder::default();
        while let Some(Cell(cell)) = pending.pop() {
            if renaming.0[cell as usize].is_some() {
                continue;
            }
            // Indexing counts from an array's first cell, so one reached cell keeps them all, in order.
            let first = (cell - self.0[cell as usize].index.unwrap_or(0)) as usize;
            let rest = self.0[first + 1..].iter().take_while(|entry| entry.index > Some(0)).count();
            let found = pending.len();
            for old in first..=first + rest {
                renaming.0[old] = Some(Cell(order.len() as u32));
                order.push(old);
                finder.find(&self.0[old].value, &mut pending);
            }
            // The stack is popped from its end, and the walk must go left to right.
            pending[found..].reverse();
        }
        if order.iter().copied().eq(0..self.len()) {
            return None;
        }
        let mut renamer = Renamer::new(&renaming);
        let kept = order.iter().map(|&old| self.0[old].renamed(&mut renamer));
        Some((Heap(Arc::new(kept.collect())), renaming))
    }
}
