//! Finding two accesses to plain data that nothing orders.
//!
//! Each thread's last read and last write of each cell is a record, and a view has a mark for each
//! record that happens before it. A record that every thread knows can race with nothing, and goes.

use super::order::Order;
use super::view::{Key, Part};
use crate::names::{Name, Origin, Sort};
use crate::operation::Site;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Use {
    Read,
    Write,
    /// A store to an atomic that may also be read plainly.
    Store,
    /// The creation of objects, which is a write to each.
    Creation,
    /// Any other use of an atomic. It is not recorded.
    Load,
}

impl Use {
    fn conflicts(self, other: Use) -> bool {
        let writes = |one: Use, other: Use| match one {
            Use::Write | Use::Creation => true,
            Use::Store => other == Use::Read,
            Use::Read | Use::Load => false,
        };
        writes(self, other) || writes(other, self)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Record {
    pub what: Use,
    pub thread: Name,
    /// The cell or, for a creation, the first ordinal.
    object: Name,
    /// For a creation, the last ordinal; otherwise how many such accesses have not ended.
    extent: u32,
    pub site: Site,
}

impl Record {
    fn key(&self) -> Key {
        Key::new(Part::accesses(self.what as u32, self.thread), self.object)
    }

    pub fn is_open(&self) -> bool {
        self.what != Use::Creation && self.extent > 0
    }
}

impl Order {
    /// An earlier access that races with a use of `object` by `thread`. If `strict`, so does one
    /// of the thread's own that has not ended.
    pub fn rival(
        &self,
        thread: Name,
        (object, origin): (Name, Option<Origin>),
        what: Use,
        strict: bool,
    ) -> Option<&Record> {
        let view = &self.party(thread).current;
        self.records.iter().find(|record| {
            let concerned = match record.what {
                Use::Creation => origin.is_some_and(|Origin { creator, sort, ordinal }| {
                    (creator, sort) == (record.thread, Sort::Object)
                        && (record.object.0..=record.extent).contains(&ordinal)
                }),
                _ => record.object == object,
            };
            let overlaps = record.is_open() && (strict || record.thread != thread);
            concerned && record.what.conflicts(what) && (overlaps || view.get(record.key()) == 0)
        })
    }

    /// Records an access, which nobody else knows of yet, and adds `opened` to those that last.
    pub fn record(&mut self, thread: Name, object: Name, what: Use, opened: u32, site: Site) {
        let mut record = Record { what, thread, object, extent: opened, site };
        let key = record.key();
        match self.records.binary_search_by_key(&key, Record::key) {
            Ok(at) => {
                record.extent += self.records[at].extent;
                self.records[at] = record;
                self.for_each_view(|view| view.remove(key));
            }
            Err(at) => self.records.insert(at, record),
        }
        self.party_mut(thread).current.raise(key, 1);
        // Whatever would race with the accesses before a write now races with the write.
        if what == Use::Write {
            self.forget(|other| {
                other.object == object
                    && other.key() != key
                    && other.what != Use::Creation
                    && !other.is_open()
            });
        }
    }

    /// Ends an access, which another thread may have begun.
    pub fn close(&mut self, thread: Name, cell: Name, what: Use, site: Site) {
        let open =
            |record: &&mut Record| record.is_open() && (record.object, record.what) == (cell, what);
        let records = self.records.iter_mut().filter(open);
        if let Some(record) = records.min_by_key(|record| record.thread != thread) {
            record.extent -= 1;
        }
        self.record(thread, cell, what, 0, site);
    }

    pub(super) fn forget_known_accesses(&mut self) {
        let known = |record: &&Record| {
            !record.is_open() && self.active().all(|party| party.current.get(record.key()) > 0)
        };
        let known: Vec<Key> = self.records.iter().filter(known).map(Record::key).collect();
        self.forget(|record| known.contains(&record.key()));
    }

    fn forget(&mut self, gone: impl Fn(&Record) -> bool) {
        while let Some(at) = self.records.iter().position(&gone) {
            let key = self.records.remove(at).key();
            self.for_each_view(|view| view.remove(key));
        }
    }
}
