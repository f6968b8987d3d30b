//! What a step touches, which decides whether two steps commute.

use std::hash::{Hash, Hasher};

use bitvec::vec::BitVec;

/// One unit of shared memory, numbered from 0 within a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cell(pub u32);

/// For each cell of a state, its number once dead cells are dropped and the rest renumbered.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Renaming(pub Vec<Option<Cell>>);

/// A set of cells. The first 64 are held inline, so that most models never allocate one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct CellSet {
    low: u64,
    high: Option<Box<BitVec>>,
}

impl CellSet {
    fn insert(&mut self, Cell(cell): Cell) {
        match (cell as usize).checked_sub(64) {
            None => self.low |= 1 << cell,
            Some(index) => {
                let high = self.high.get_or_insert_default();
                high.resize(high.len().max(index + 1), false);
                high.set(index, true);
            }
        }
    }

    fn contains(&self, Cell(cell): Cell) -> bool {
        match (cell as usize).checked_sub(64) {
            None => self.low >> cell & 1 == 1,
            Some(index) => {
                self.high.as_ref().is_some_and(|high| high.get(index).is_some_and(|b| *b))
            }
        }
    }

    fn high_cells(&self) -> impl Iterator<Item = Cell> {
        self.high.iter().flat_map(|high| high.iter_ones()).map(|index| Cell(index as u32 + 64))
    }

    fn is_empty(&self) -> bool {
        self.low == 0 && self.high.is_none()
    }

    #[inline]
    fn meets(&self, other: &Self) -> bool {
        self.low & other.low != 0 || self.high.is_some() && self.meets_high(other)
    }

    /// Adds the cells of `other` that are below `count`, and says whether any was new.
    #[inline]
    fn absorb(&mut self, other: &Self, count: u32) -> bool {
        let low = other.low & 1u64.checked_shl(count).map_or(u64::MAX, |bit| bit - 1);
        let grew = low & !self.low != 0;
        self.low |= low;
        (other.high.is_some() && self.absorb_high(other, count)) | grew
    }

    #[cold]
    fn absorb_high(&mut self, other: &Self, count: u32) -> bool {
        let mut grew = false;
        for cell in other.high_cells().take_while(|cell| cell.0 < count) {
            grew |= !self.contains(cell);
            self.insert(cell);
        }
        grew
    }

    #[cold]
    fn meets_high(&self, other: &Self) -> bool {
        self.high_cells().any(|cell| other.contains(cell))
    }

    fn preimage(&self, renaming: &Renaming) -> Self {
        let mut set = Self::default();
        if !self.is_empty() {
            for (old, new) in renaming.0.iter().enumerate() {
                if new.is_some_and(|new| self.contains(new)) {
                    set.insert(Cell(old as u32));
                }
            }
        }
        set
    }
}

/// The effects of one step, or of everything that a thread may still do.
///
/// A system records reads and writes. The search fills in the flags.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Footprint {
    reads: CellSet,
    writes: CellSet,
    /// Has more than one random outcome.
    pub draws: bool,
    /// Adds to the run's cost.
    pub ticks: bool,
    /// Is the main thread's return, after which ticks no longer count.
    pub returns: bool,
    /// Nothing is known: conflicts with every effect.
    pub anything: bool,
}

impl Hash for Footprint {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let flags = u64::from(self.draws) << 63 | u64::from(self.ticks) << 62;
        hasher.write_u128(u128::from(self.reads.low ^ flags) << 64 | u128::from(self.writes.low));
        [&self.reads.high, &self.writes.high]
            .into_iter()
            .flatten()
            .for_each(|high| high.hash(hasher));
    }
}

impl Footprint {
    /// Records that the step depends on the content of `cell`.
    pub fn read(&mut self, cell: Cell) {
        self.reads.insert(cell);
    }

    /// Records that the step may change `cell`. This covers reading it.
    pub fn write(&mut self, cell: Cell) {
        self.writes.insert(cell);
    }

    /// The cells read, and then those written. One may come twice.
    pub fn cells(&self) -> impl Iterator<Item = Cell> {
        [&self.reads, &self.writes].into_iter().flat_map(|set| {
            let low =
                (0..64 - set.low.leading_zeros()).map(Cell).filter(|cell| set.contains(*cell));
            low.chain(set.high_cells())
        })
    }

    /// Whether no other thread can see or influence the step.
    #[inline]
    pub fn is_local(&self) -> bool {
        self.reads.is_empty()
            && self.writes.is_empty()
            && !(self.ticks || self.returns || self.anything)
    }

    /// Whether the order of the two may matter.
    #[inline]
    pub fn conflicts(&self, other: &Self) -> bool {
        let disturbs = |a: &Self, b: &Self| {
            a.writes.meets(&b.reads) || a.returns && b.ticks || a.anything && !b.is_local()
        };
        self.writes.meets(&other.writes) || disturbs(self, other) || disturbs(other, self)
    }

    /// Adds the effects of `other` on the first `cells` cells, and says whether any was new.
    #[inline]
    pub fn absorb(&mut self, other: &Self, cells: u32) -> bool {
        let before = (self.draws, self.ticks, self.returns, self.anything);
        self.draws |= other.draws;
        self.ticks |= other.ticks;
        self.returns |= other.returns;
        self.anything |= other.anything;
        self.reads.absorb(&other.reads, cells)
            | self.writes.absorb(&other.writes, cells)
            | (before != (self.draws, self.ticks, self.returns, self.anything))
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        let spilled = |set: &CellSet| set.high.as_ref().map_or(0, |high| 48 + high.len() / 8);
        size_of::<Self>() + spilled(&self.reads) + spilled(&self.writes)
    }

    /// The same effects, with cells under the numbers that they had before `renaming`.
    pub fn before(&self, renaming: &Renaming) -> Self {
        Self {
            reads: self.reads.preimage(renaming),
            writes: self.writes.preimage(renaming),
            ..*self
        }
    }
}
