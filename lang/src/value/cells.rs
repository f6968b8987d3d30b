//! Finding and renumbering the locations inside values.

use ahash::{AHashMap, AHashSet};
use polaris_core::{Cell, Fingerprint, Renaming};

use super::{FewCells, Kind, Node, Value, table, with_stack};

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
    /// The keys of the tables met so far.
    pub weak: Vec<Cell>,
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
                    None if !self.seen.insert(node.fingerprint) => {}
                    None if matches!(node.kind, Kind::Leaf | Kind::Fork) => {
                        let mut entries = Vec::new();
                        table::entries(value, &mut entries);
                        self.weak.extend(entries.iter().map(|(key, _)| *key));
                        entries.retain(|(_, value)| value.has_cells());
                        entries.sort_by_key(|(key, value)| (value.outline(), *key));
                        pending.extend(entries.into_iter().rev().map(|(_, value)| value));
                    }
                    None => pending.extend(node.parts.iter().rev()),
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
                let renamed = with_stack(|| self.rebuild(value, node));
                self.done.insert(node.fingerprint, renamed.clone());
                renamed
            }
            _ => value.clone(),
        }
    }

    fn rebuild(&mut self, value: &Value, node: &Node) -> Value {
        if let Kind::Leaf | Kind::Fork = node.kind {
            let mut entries = Vec::new();
            table::entries(value, &mut entries);
            let kept = entries.into_iter().filter_map(|(key, value)| {
                Some((self.renaming.0[key.0 as usize]?, self.rename(value)))
            });
            return table::build(kept.collect(), 0);
        }
        let parts: super::Parts = node.parts.iter().map(|part| self.rename(part)).collect();
        if parts == node.parts { value.clone() } else { Value::node(node.kind.clone(), parts) }
    }
}
