//! The identity that every shared object carries.

use std::panic::Location;

use super::context::Context;
use crate::names::Name;
use crate::operation::{DROP, Kind, Observation, Site};

#[derive(Clone, Copy)]
pub struct Object {
    name: Name,
    noun: &'static str,
    /// The execution that it belongs to.
    serial: u64,
}

impl Object {
    #[track_caller]
    pub fn new(noun: &'static str) -> Self {
        let context = Context::required();
        Self::named(context.next_name(false), noun, &context)
    }

    pub(super) fn named(name: Name, noun: &'static str, creator: &Context) -> Self {
        Self { name, noun, serial: creator.shared.serial }
    }

    pub(super) fn name(&self) -> Name {
        self.name
    }

    /// Whether the references of an `Arc<T>` are counted in steps. Unless some code asks for the
    /// count, it only decides who runs the destructor.
    #[track_caller]
    pub fn tracks<T: ?Sized>() -> bool {
        std::mem::needs_drop::<T>() || Context::required().shared.program.tracks_arcs
    }

    /// Waits until the scheduler grants the step.
    #[track_caller]
    pub fn perform(&self, kind: Kind, verb: &'static str) -> Observation {
        self.perform_at(kind, verb, Location::caller())
    }

    #[track_caller]
    pub fn perform_at(&self, kind: Kind, verb: &'static str, site: Site) -> Observation {
        let context = Context::required();
        assert!(
            context.shared.serial == self.serial,
            "this {} is left over from another execution; create it inside the closure",
            self.noun
        );
        context.perform(kind, Some((self.name, self.noun)), verb, site)
    }

    /// A destructor's step. Says whether it was taken: the object may have outlived its execution.
    pub fn clean_up(&self, kind: Kind, verb: &'static str, site: Site) -> bool {
        let alive = Context::current().is_some_and(|context| context.shared.serial == self.serial);
        if alive {
            self.perform_at(kind, verb, site);
        }
        alive
    }

    /// Prepares for a `&mut` borrow of the value, through which it can change without a step.
    ///
    /// The object starts afresh under a new name. No other thread can reach it now, and one that
    /// does later has heard from this thread, which knows the new initial value.
    #[track_caller]
    pub fn renew(&mut self) {
        self.perform(Kind::Observe, "get_mut");
        *self = Self::new(self.noun);
    }
}

/// The object of a container of arbitrary data. It must be dropped before the data, whose
/// destructor reads it.
pub struct Version {
    pub object: Object,
    read_on_drop: bool,
    site: Site,
}

impl Version {
    #[track_caller]
    pub fn of<T>(noun: &'static str) -> Self {
        let read_on_drop = std::mem::needs_drop::<T>();
        Self { object: Object::new(noun), read_on_drop, site: Location::caller() }
    }

    /// Prepares for moving the data out.
    #[track_caller]
    pub fn close(mut self) {
        self.read_on_drop = false;
        self.object.perform(Kind::Observe, "into_inner");
    }
}

impl Drop for Version {
    fn drop(&mut self) {
        if self.read_on_drop {
            self.object.clean_up(Kind::Observe, DROP, self.site);
        }
    }
}
