//! Maps from cells to values, which are themselves values.

use polaris_core::Cell;

use super::{Kind, Parts, Value};

/// The most entries in a leaf, and the number of parts in a fork.
const WIDTH: usize = 8;

/// A persistent map whose keys are *weak*: an entry does not keep its cell alive, and goes when
/// the cell does.
///
/// It is a trie over the digits of a cell's number. Its form depends only on its entries, so equal
/// tables have equal fingerprints, and a change rebuilds one path.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Table(Value);

fn digit(cell: Cell, level: u32) -> usize {
    (cell.0 >> (level * WIDTH.ilog2())) as usize % WIDTH
}

fn leaf_entries(parts: &[Value]) -> impl Iterator<Item = (Cell, &Value)> {
    parts.chunks(2).map(|entry| match entry {
        [Value::Location(cell), value] => (*cell, value),
        _ => unreachable!("a leaf alternates keys and values"),
    })
}

/// Appends the entries of a trie, in no particular order.
pub(super) fn entries<'v>(trie: &'v Value, into: &mut Vec<(Cell, &'v Value)>) {
    into.extend(leaf_entries(trie.parts_if(&Kind::Leaf).unwrap_or_default()));
    trie.parts_if(&Kind::Fork).into_iter().flatten().for_each(|part| entries(part, into));
}

/// The trie at `level` that has these entries, whose keys differ.
pub(super) fn build(mut entries: Vec<(Cell, Value)>, level: u32) -> Value {
    if entries.is_empty() {
        return Value::Dead;
    }
    if entries.len() <= WIDTH {
        entries.sort_by_key(|(cell, _)| *cell);
        let parts = entries.into_iter().flat_map(|(cell, value)| [Value::Location(cell), value]);
        return Value::node(Kind::Leaf, parts);
    }
    let mut groups = vec![Vec::new(); WIDTH];
    entries.into_iter().for_each(|entry| groups[digit(entry.0, level)].push(entry));
    Value::node(Kind::Fork, groups.into_iter().map(|group| build(group, level + 1)))
}

fn owned(tries: &[Value]) -> Vec<(Cell, Value)> {
    let mut all = Vec::new();
    tries.iter().for_each(|trie| entries(trie, &mut all));
    all.into_iter().map(|(cell, value)| (cell, value.clone())).collect()
}

fn with(trie: &Value, level: u32, cell: Cell, value: Option<Value>) -> Value {
    let Some(parts) = trie.parts_if(&Kind::Fork) else {
        let old = trie.parts();
        let at = 2 * leaf_entries(old).take_while(|(key, _)| *key < cell).count();
        let rest =
            if old.get(at) == Some(&Value::Location(cell)) { &old[at + 2..] } else { &old[at..] };
        let entry = value.into_iter().flat_map(|value| [Value::Location(cell), value]);
        let mut parts = Parts::with_capacity(old.len() + 2);
        parts.extend(old[..at].iter().cloned().chain(entry).chain(rest.iter().cloned()));
        return match parts.len() / 2 {
            1..=WIDTH => Value::from_parts(Kind::Leaf, parts),
            _ => build(
                leaf_entries(&parts).map(|(key, value)| (key, value.clone())).collect(),
                level,
            ),
        };
    };
    let mut parts: Parts = parts.into();
    let part = &mut parts[digit(cell, level)];
    *part = with(part, level + 1, cell, value);
    let size = |part: &Value| match part.parts_if(&Kind::Fork) {
        Some(_) => WIDTH + 1,
        None => part.parts().len() / 2,
    };
    match parts.iter().map(size).sum() {
        ..=WIDTH => build(owned(&parts), level),
        _ => Value::node(Kind::Fork, parts),
    }
}

impl Table {
    /// The table that [`value`](Self::value) made this from.
    pub fn from_value(value: &Value) -> Self {
        Table(value.clone())
    }

    /// The table as a value.
    pub fn value(&self) -> Value {
        self.0.clone()
    }

    /// Whether it has no entry.
    pub fn is_empty(&self) -> bool {
        matches!(self.0, Value::Dead)
    }

    /// Whether it has more than a few entries.
    pub fn is_large(&self) -> bool {
        self.0.parts_if(&Kind::Fork).is_some()
    }

    /// The value at `cell`.
    pub fn get(&self, cell: Cell) -> Option<&Value> {
        let mut trie = &self.0;
        let mut level = 0;
        while let Some(parts) = trie.parts_if(&Kind::Fork) {
            trie = &parts[digit(cell, level)];
            level += 1;
        }
        leaf_entries(trie.parts()).find(|(key, _)| *key == cell).map(|(_, value)| value)
    }

    /// Sets the value at `cell`, or with `None` removes it.
    pub fn set(&mut self, cell: Cell, value: Option<Value>) {
        if self.get(cell) != value.as_ref() {
            self.0 = with(&self.0, 0, cell, value);
        }
    }

    /// The entries, by the numbers of their cells.
    pub fn entries(&self) -> Vec<(Cell, &Value)> {
        let mut all = Vec::new();
        entries(&self.0, &mut all);
        all.sort_by_key(|(cell, _)| *cell);
        all
    }
}

/// The cells must differ.
impl FromIterator<(Cell, Value)> for Table {
    fn from_iter<I: IntoIterator<Item = (Cell, Value)>>(entries: I) -> Self {
        Table(build(entries.into_iter().collect(), 0))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_table_is_a_map_whose_form_forgets_its_past(
            changes in prop::collection::vec((0..24u32, 0..3u32, any::<Option<bool>>()), 0..200),
        ) {
            let mut table = Table::default();
            let mut map = BTreeMap::new();
            for (number, shift, value) in changes {
                let cell = Cell(number << (3 * shift));
                table.set(cell, value.map(Value::Bool));
                map.remove(&cell);
                map.extend(value.map(|value| (cell, Value::Bool(value))));
                prop_assert_eq!(table.get(cell), map.get(&cell));
            }
            prop_assert_eq!(table.entries(), map.iter().map(|(k, v)| (*k, v)).collect::<Vec<_>>());
            prop_assert!(table == map.into_iter().collect());
        }
    }
}
