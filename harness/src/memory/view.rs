//! What a thread or a message knows of the execution: a set of marks, joined by taking maxima.
//!
//! A mark names a position in an atomic's list of stores, or an access that could race. It holds no
//! clock, and marks that no longer matter are dropped, so equal knowledge is an equal view.

use smallvec::SmallVec;

use crate::names::Name;

/// A part of a view.
///
/// A *past* stands for a set of `SeqCst` events with all that precede them in RC11's order `psc`.
/// See [`seq_cst`](super::seq_cst).
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Part(u32);

impl Part {
    /// The latest store of each atomic that is read or written by something that happens before.
    pub const SEEN: Part = Part(0);
    /// The latest store of each atomic that itself happens before.
    pub const WRITTEN: Part = Part(1 << 20);
    /// The past of the fences that happen before. It is also where a past by itself is kept.
    pub const FENCED: Part = Part(6 << 20);
    /// The past of the events that happen before, and that their thread has followed with an event
    /// at another place.
    pub const STRONG: Part = Part(7 << 20);
    /// The `PRIOR` of stores that happen before, and that are too old to be named.
    pub const SETTLED: Part = Part(8 << 20);
    /// Of a thread: the past of its own events.
    pub const OWN: Part = Part(10 << 20);
    /// Of a thread: `STRONG`, as it was before its latest run of accesses to one atomic.
    pub const BEFORE_RUN: Part = Part(11 << 20);
    /// Of a store: the past of the accesses and fences that come before it in coherence order.
    pub const PRIOR: Part = Part(12 << 20);
    /// Of a store: `PRIOR` for fences alone.
    pub const PRIOR_FENCES: Part = Part(13 << 20);
    /// Of a store: the past of the fences that happen before it.
    pub const AUTHOR: Part = Part(14 << 20);

    /// The accesses of one of four sorts, by `thread`, that happen before.
    pub fn accesses(sort: u32, thread: Name) -> Part {
        Part((2 + sort) << 20 | thread.0)
    }

    /// The past of the accesses to `atomic` that happen before.
    pub fn local(atomic: Name) -> Part {
        Part(9 << 20 | atomic.0)
    }

    pub fn is_past(self) -> bool {
        self.0 >= Self::FENCED.0
    }

    fn has_positions(self) -> bool {
        self.0 <= Self::WRITTEN.0 || self.is_past()
    }
}

/// From the top: a part in 24 bits, a flag, an object in 23 bits, and a position in 16.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(u64);

impl Key {
    const POSITION: u64 = 0xFFFF;
    const LOOSE: u64 = 1 << 39;

    pub fn new(part: Part, object: Name) -> Self {
        Self(u64::from(part.0) << 40 | u64::from(object.0) << 16)
    }

    /// In a past, the plain key has the latest store that is in it or happens before one of its
    /// fences. This one also counts the stores that were only read before such a fence.
    pub fn loose(self) -> Self {
        Self(self.0 | Self::LOOSE)
    }

    fn of(mark: u64) -> Self {
        Self(mark & !Self::POSITION)
    }

    pub fn part(self) -> Part {
        Part((self.0 >> 40) as u32)
    }

    pub fn object(self) -> Name {
        Name(((self.0 & (Self::LOOSE - 1)) >> 16) as u32)
    }

    pub fn is_loose(self) -> bool {
        self.0 & Self::LOOSE != 0
    }
}

/// The most stores that one atomic's list can hold.
pub const MAX_POSITION: usize = Key::POSITION as usize - 1;

/// Sorted marks, at most one for each key. A key that is absent has position 0.
#[derive(Default, PartialEq, Eq)]
pub struct View(SmallVec<[u64; 6]>);

impl Clone for View {
    fn clone(&self) -> Self {
        Self(SmallVec::from_slice(&self.0))
    }
}

impl std::hash::Hash for View {
    fn hash<H: std::hash::Hasher>(&self, hasher: &mut H) {
        self.0[..].hash(hasher);
    }
}

impl View {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn marks(&self) -> impl Iterator<Item = (Key, usize)> {
        self.0.iter().map(|mark| (Key::of(*mark), (mark & Key::POSITION) as usize))
    }

    fn find(&self, key: Key) -> Result<usize, usize> {
        let at = self.0.partition_point(|mark| *mark < key.0);
        if self.0.get(at).is_some_and(|mark| Key::of(*mark) == key) { Ok(at) } else { Err(at) }
    }

    pub fn get(&self, key: Key) -> usize {
        self.find(key).map_or(0, |at| (self.0[at] & Key::POSITION) as usize)
    }

    pub fn raise(&mut self, key: Key, position: usize) {
        let mark = key.0 | position as u64;
        match self.find(key) {
            Ok(at) => self.0[at] = self.0[at].max(mark),
            Err(at) if position > 0 => self.0.insert(at, mark),
            Err(_) => {}
        }
    }

    pub fn remove(&mut self, key: Key) {
        if let Ok(at) = self.find(key) {
            self.0.remove(at);
        }
    }

    pub fn join(&mut self, other: &View) {
        other.marks().for_each(|(key, position)| self.raise(key, position));
    }

    /// Drops the marks that `other` covers.
    pub fn subtract(&mut self, other: &View) {
        self.0.retain(|mark| other.get(Key::of(*mark)) < (*mark & Key::POSITION) as usize);
    }

    /// Joins the part `from` of `other` into the part `into`.
    pub fn absorb(&mut self, into: Part, other: &View, from: Part) {
        for (key, position) in other.marks().filter(|(key, _)| key.part() == from) {
            self.raise(Key(key.0 & ((1 << 40) - 1) | u64::from(into.0) << 40), position);
        }
    }

    /// Moves every position in the list of `atomic`. `moved` must keep their order.
    pub fn renumber(&mut self, atomic: Name, moved: impl Fn(usize) -> usize) {
        let mut vanished = false;
        for mark in &mut self.0 {
            let key = Key::of(*mark);
            if key.object() == atomic && key.part().has_positions() {
                let position = moved((*mark & Key::POSITION) as usize);
                (*mark, vanished) = (key.0 | position as u64, vanished || position == 0);
            }
        }
        if vanished {
            self.0.retain(|mark| *mark & Key::POSITION != 0);
        }
    }
}
