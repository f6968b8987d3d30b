//! Names for threads and objects that do not depend on the schedule.

use ahash::AHashMap;

use crate::operation::Site;

/// The n-th child, or the n-th object, of some thread. It means the same in every execution.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(pub u32);

impl Name {
    pub const MAIN: Name = Name(0);
    /// Names must fit in a mark of a view.
    pub const LIMIT: u32 = 1 << 20;
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Sort {
    Thread,
    Object,
    /// What its creator parks on.
    Parker,
    /// The `static` at this address.
    Static(usize),
    /// All the threads that its creator spawns there.
    Group(Site),
}

/// Who created something, and as which of its sort.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Origin {
    pub creator: Name,
    pub sort: Sort,
    /// From 1.
    pub ordinal: u32,
}

#[derive(Default)]
pub struct Names {
    /// The origin of each name after [`Name::MAIN`], and where it was last given out.
    origins: Vec<(Origin, Site)>,
    known: AHashMap<Origin, Name>,
}

impl Names {
    pub fn name(&mut self, origin: Origin, site: Site) -> Name {
        let name = *self.known.entry(origin).or_insert_with(|| {
            self.origins.push((origin, site));
            Name(self.origins.len() as u32)
        });
        self.origins[name.0 as usize - 1].1 = site;
        name
    }

    pub fn count(&self) -> usize {
        self.origins.len()
    }

    pub fn origin(&self, name: Name) -> Option<Origin> {
        Some(self.origins.get(name.0.checked_sub(1)? as usize)?.0)
    }

    pub fn site(&self, name: Name) -> Option<Site> {
        Some(self.origins.get(name.0.checked_sub(1)? as usize)?.1)
    }

    /// The ordinals that lead from the main thread to `name`.
    pub fn lineage(&self, name: Name) -> Vec<u32> {
        let ancestry = std::iter::successors(self.origin(name), |child| self.origin(child.creator));
        let mut ordinals: Vec<u32> = ancestry.map(|origin| origin.ordinal).collect();
        ordinals.reverse();
        ordinals
    }
}
