//! Finding and renumbering the locations inside values.

use ahash::{AHashMap, AHashSet};
use polaris_core::{Cell, Fingerprint, Renaming};

use super::{FewCells, Node, Value, with_stack};

/// The distinct cells in `parts`, if they fit without allocating.
pub(super) fn few(parts: &[Value]) -> Option<FewCells> {
    let mut few = FewCells::new();
    for part in parts {
        let cells = match part {
            Value::Location(cell) | Value::Array(cell, 1..) => std::slice::from_ref(cell),
            Value::Node(node) => node.cells.as_ref()?,
            _ => continue,
        };
        for cell in cells {
            if !few.contains(cell) {
                (few.len() < few.inline_size()).then(|| few.push(*cell))?;
            }
        }
    }
    Some(few)
}

/// Lists the cells in values, visiting each shared part once.
#[derive(Default)]
pub(crate) struct CellFinder {
    seen: AHashSet<Fingerprint>,
}

impl CellFinder {
    /// Appends the cells of `value`, left to right. An array counts as its first cell.
    pub fn find(&mut self, value: &Value, cells: &mut Vec<Cell>) {
        let mut pending: smallvec::SmallVec<[&Value; 16]> = smallvec::smallvec![value];
        while let Some(value) = pending.pop() {
            match value {
                Value::Location(cell) | Value::Array(cell, 1..) => cells.push(*cell),
                Value::Node(node) => match &node.cells {
                    Some(few) => cells.extend_from_slice(few),
                    None if self.seen.insert(node.fingerprint) => {
                        pending.extend(node.parts.iter().rev())
                    }
                    None => {}
                },
                _ => {}
            }
        }
    }
}

/// Applies one renaming to values, rebuilding each shared part once.
pub(crate) struct Renamer<'r> {
    renaming: &'r Renaming,
    done: AHashMap<Fingerprint, Value>,
}

impl<'r> Renamer<'r> {
    pub fn new(renaming: &'r Renaming) -> Self {
        Self { renaming, done: AHashMap::new() }
    }

    pub fn rename(&mut self, value: &Value) -> Value {
        let moved = |cell: &Cell| self.renaming.0[cell.0 as usize].expect("a live cell is kept");
        let unmoved = |node: &Node| {
            node.cells.as_ref().is_some_and(|few| few.iter().all(|cell| moved(cell) == *cell))
        };
        match value {
            Value::Location(cell) => Value::Location(moved(cell)),
            Value::Array(first, length @ 1..) => Value::Array(moved(first), *length),
            Value::Node(node) if !unmoved(node) => {
                if let Some(renamed) = self.done.get(&node.fingerprint) {
                    return renamed.clone();
                }
                let parts: super::Parts =
                    with_stack(|| node.parts.iter().map(|part| self.rename(part)).collect());
                let renamed = match parts == node.parts {
                    true => value.clone(),
                    false => Value::node(node.kind.clone(), parts),
                };
                self.done.insert(node.fingerprint, renamed.clone());
                renamed
            }
            _ => value.clone(),
        }
    }
}
