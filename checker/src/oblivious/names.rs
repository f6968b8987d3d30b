//! Threads' paths, as small numbers.

use ahash::AHashMap;

use crate::witness::sequence::ThreadPath;

/// A [`ThreadPath`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Name(u32);

impl Name {
    pub const MAIN: Name = Name(0);

    /// Below [`Names::count`].
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A permutation of some threads' numbers among their siblings. Descendants go with them.
#[derive(Clone, Default)]
pub(super) struct Shuffle(pub Vec<(Name, u32)>);

#[derive(Default)]
pub(super) struct Names {
    /// For each name but the main thread's, its parent and its number.
    origins: Vec<(Name, u32)>,
    known: AHashMap<(Name, u32), Name>,
}

impl Names {
    pub fn count(&self) -> usize {
        self.origins.len() + 1
    }

    pub fn all(&self) -> impl Iterator<Item = Name> + use<> {
        (0..self.count() as u32).map(Name)
    }

    pub fn child(&mut self, parent: Name, number: u32) -> Name {
        *self.known.entry((parent, number)).or_insert_with(|| {
            self.origins.push((parent, number));
            Name(self.origins.len() as u32)
        })
    }

    /// The parent of a thread, and its number.
    pub fn origin(&self, name: Name) -> Option<(Name, u32)> {
        Some(self.origins[name.index().checked_sub(1)?])
    }

    /// A thread's origin, then its parent's, and so on.
    pub fn lineage(&self, name: Name) -> impl Iterator<Item = (Name, u32)> {
        std::iter::successors(self.origin(name), |(parent, _)| self.origin(*parent))
    }

    pub fn path(&self, name: Name) -> ThreadPath {
        let mut numbers: Vec<u32> = self.lineage(name).map(|(_, number)| number).collect();
        numbers.reverse();
        ThreadPath(numbers)
    }

    pub fn shuffled(&mut self, name: Name, shuffle: &Shuffle) -> Name {
        let (mut old, mut new) = (Name::MAIN, Name::MAIN);
        for number in self.path(name).0 {
            old = self.child(old, number);
            let moved = shuffle.0.iter().find(|(name, _)| *name == old);
            new = self.child(new, moved.map_or(number, |(_, number)| *number));
        }
        new
    }

    pub fn inverse(&mut self, shuffle: &Shuffle) -> Shuffle {
        let moved = shuffle.0.iter().filter_map(|(name, _)| {
            let (_, number) = self.origin(*name)?;
            Some((self.shuffled(*name, shuffle), number))
        });
        Shuffle(moved.collect())
    }
}
