//! The arbitrary data in a lock or a cell, whose identity the model must be told.

// The data is read as bytes.
#![allow(unsafe_code)]

use std::panic::Location;

use super::context::{Context, call};
use super::{Evidence, Object};
use crate::operation::{Borrow, DROP, Kind, Site};
use crate::settings::Mode;
use crate::sight::{self, Guarded, Root};

/// How many of the cells that a thread has written are watched for writes through stray pointers.
const WATCHED_CELLS: usize = 16;

/// The object of a container of arbitrary data. It must lie before the data, and so is dropped
/// before the data's destructor reads it.
#[repr(C)]
pub struct Version {
    pub object: Object,
    /// Where it was created, if the data has a destructor.
    read_on_drop: Option<Site>,
}

impl Version {
    /// For a new container of `data`. The data of a cell can be raced for.
    #[track_caller]
    pub fn of<T>(noun: &'static str, data: &T, has_drop: bool, is_cell: bool) -> Self {
        let site = Location::caller();
        let object = Object::made_by(noun, |context| {
            let object = context.create(noun, is_cell, site);
            if is_cell && !context.mode().contains(Mode::FIRST_FORMAT) {
                context.need(Mode::ORDERED);
            }
            context.publish(&object, data, |evidence| Evidence { is_first: true, ..evidence });
            Ok(object)
        });
        Self { object, read_on_drop: has_drop.then_some(site) }
    }

    /// Prepares for moving the data out.
    #[track_caller]
    pub fn close(mut self) {
        self.read_on_drop = None;
        self.object.perform("into_inner", || Kind::Data(Borrow::Unchecked));
        self.object.clean_up(|context| Ok(context.forget(&self.object)));
    }

    /// Prepares for a pointer to `data`, through which it can change without a step.
    #[track_caller]
    pub fn expose<T: ?Sized>(&self, verb: &'static str, data: &T) {
        let (site, object) = (Location::caller(), &self.object);
        call(|context| {
            context.step(object, Kind::Data(Borrow::Unchecked), verb, site)?;
            context.hold(object, data, true);
            context.leave(object, false);
            context.lend(object);
            // The container may be moved before the step ends, and then its data cannot be found.
            let unknown = Evidence::of(object.name(), sight::Digest::unseen());
            context.world().journal.published.push(unknown);
            Ok(0)
        });
    }
}

impl Drop for Version {
    fn drop(&mut self) {
        let Self { object, read_on_drop } = &*self;
        object.clean_up(|context| {
            if let Some(site) = read_on_drop {
                context.step(object, Kind::Data(Borrow::Unchecked), DROP, site)?;
            }
            Ok(context.forget(object))
        });
    }
}

impl Context {
    /// Makes `data`, which lies after `object`, part of the thread's state.
    pub fn hold<T: ?Sized>(&self, object: &Object, data: &T, is_cell: bool) {
        if self.mode().contains(Mode::BLIND) {
            return;
        }
        let world = &mut *self.world();
        let (known, all) = (world.place_of(object), &mut world.guarded);
        let at = known.unwrap_or_else(|| {
            all.push(Guarded::new(object.name(), data));
            all.len() - 1
        });
        all[at].enter(self.index, object.header(), data);
        all[at].is_cell |= is_cell;
    }

    /// Undoes [`hold`](Self::hold). If the data may have `changed`, the model is told of it.
    pub fn leave(&self, object: &Object, changed: bool) {
        let world = &mut *self.world();
        let mut evidence = Evidence::of(object.name(), sight::Digest::unseen());
        evidence.looks_same = true;
        if let Some(at) = world.place_of(object) {
            evidence.looks_same =
                world.guarded[at].leave(self.index, changed && world.journal.learning);
            if changed && world.journal.learning {
                world.stacks[self.index].live.start = self.floor.get();
                let data = Root::Doubtful(world.guarded[at].data.clone());
                // SAFETY: no root is taken to be live.
                evidence.digest = unsafe { self.shared.digest(world, self.index, &[data]) };
            }
        }
        if changed && world.journal.learning {
            world.journal.published.push(evidence);
        }
    }

    /// Notes that the thread has a mutable pointer to the data of a cell, which it may keep.
    pub fn lend(&self, object: &Object) {
        let world = &mut *self.world();
        let Some(at) = world.place_of(object) else { return };
        let lent = &mut world.locals[self.index].lent;
        lent.retain(|other| *other != at);
        lent.drain(..lent.len().saturating_sub(WATCHED_CELLS - 1));
        lent.push(at);
        if world.journal.learning {
            world.stacks[self.index].live.start = self.floor.get();
            let digest = self.shared.digest_of_cell(world, self.index, at);
            world.journal.watched.retain(|(other, _)| *other != at);
            world.journal.watched.extend(digest.map(|digest| (at, digest)));
        }
    }

    /// Stops hiding the data of an object that is gone.
    fn forget(&self, object: &Object) -> u64 {
        let mut world = self.world();
        if let Some(at) = world.place_of(object) {
            let guarded = &mut world.guarded[at];
            (guarded.header, guarded.data) = ((0, 0), 0..0);
            guarded.holders.clear();
        }
        0
    }

    /// Tells the model that `object` now holds `data`, if the step is new to it.
    pub fn publish<T: ?Sized>(
        &self,
        object: &Object,
        data: &T,
        qualify: impl FnOnce(Evidence) -> Evidence,
    ) {
        let world = &mut *self.world();
        if world.journal.learning {
            world.stacks[self.index].live.start = self.floor.get();
            // SAFETY: the data is borrowed.
            let digest = unsafe {
                self.shared.digest(world, self.index, &[Root::Live(sight::extent_of(data))])
            };
            world.journal.published.push(qualify(Evidence::of(object.name(), digest)));
        }
    }
}
