//! Names for threads and objects that do not depend on the schedule.

use ahash::AHashMap;

/// The n-th child, or the n-th object, of some thread. It means the same in every execution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(pub u32);

impl Name {
    pub const MAIN: Name = Name(0);
}

/// Who created something, and as which of its kind.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Origin {
    pub creator: Name,
    pub is_thread: bool,
    /// From 1.
    pub ordinal: u32,
}

#[derive(Default)]
pub struct Names {
    /// The origin of each name after [`Name::MAIN`].
    origins: Vec<Origin>,
    known: AHashMap<Origin, Name>,
}

impl Names {
    pub fn name(&mut self, origin: Origin) -> Name {
        *self.known.entry(origin).or_insert_with(|| {
            self.origins.push(origin);
            Name(self.origins.len() as u32)
        })
    }

    /// The ordinals that lead from the main thread to `name`.
    pub fn lineage(&self, name: Name) -> Vec<u32> {
        let origin = |name: Name| Some(self.origins[name.0.checked_sub(1)? as usize]);
        let ancestry = std::iter::successors(origin(name), |child| origin(child.creator));
        let mut ordinals: Vec<u32> = ancestry.map(|origin| origin.ordinal).collect();
        ordinals.reverse();
        ordinals
    }
}
