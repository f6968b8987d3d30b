//! Shared ownership.

use std::panic::Location;

use crate::operation::{DROP, Kind, Site};
use crate::runtime::Object;

/// Stands in for [`std::sync::Arc`], without weak references and raw pointers.
///
/// Clones and drops are steps if `T` has a destructor or if any count is ever asked for, so races
/// for the last reference are explored. For an `Arc<dyn Trait>`, convert from a `Box`.
pub struct Arc<T: ?Sized> {
    // Dropped first: the step decides who is last, and the data goes in that same step.
    reference: Reference,
    data: std::sync::Arc<T>,
}

struct Reference {
    object: Object,
    tracked: bool,
    site: Site,
}

impl Drop for Reference {
    fn drop(&mut self) {
        if self.tracked {
            self.object.clean_up(Kind::Relinquish, DROP, self.site);
        }
    }
}

impl<T> Arc<T> {
    /// The first reference to `value`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::first(value.into())
    }

    /// The value, if this is the only reference.
    #[track_caller]
    pub fn try_unwrap(this: Self) -> Result<T, Self> {
        this.count("try_unwrap");
        let Self { reference, data } = this;
        std::sync::Arc::try_unwrap(data).map_err(|data| Self { reference, data })
    }

    /// Drops this reference, and gives the value if it was the last.
    #[track_caller]
    pub fn into_inner(this: Self) -> Option<T> {
        if !this.reference.tracked {
            this.count("into_inner");
        }
        drop(this.reference);
        std::sync::Arc::into_inner(this.data)
    }
}

impl<T: ?Sized> Arc<T> {
    #[track_caller]
    fn first(data: std::sync::Arc<T>) -> Self {
        let (object, tracked) = (Object::new("Arc"), Object::tracks::<T>());
        Self { reference: Reference { object, tracked, site: Location::caller() }, data }
    }

    #[track_caller]
    fn count(&self, verb: &'static str) {
        self.reference.object.perform(Kind::Count { tracked: self.reference.tracked }, verb);
    }

    /// The number of references.
    #[track_caller]
    pub fn strong_count(this: &Self) -> usize {
        this.count("strong_count");
        std::sync::Arc::strong_count(&this.data)
    }

    /// The value, if this is the only reference.
    #[track_caller]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        this.count("get_mut");
        std::sync::Arc::get_mut(&mut this.data)
    }

    /// Whether the two refer to the same allocation.
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        std::sync::Arc::ptr_eq(&this.data, &other.data)
    }
}

impl<T: ?Sized> Clone for Arc<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        let Reference { object, tracked, .. } = self.reference;
        if tracked {
            object.clean_up(Kind::Retain, "clone", Location::caller());
        }
        let reference = Reference { object, tracked, site: Location::caller() };
        Self { reference, data: self.data.clone() }
    }
}

impl<T: ?Sized> std::ops::Deref for Arc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.data
    }
}

impl<T: ?Sized> AsRef<T> for Arc<T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: ?Sized> From<Box<T>> for Arc<T> {
    #[track_caller]
    fn from(value: Box<T>) -> Self {
        Self::first(value.into())
    }
}

impl<T: ?Sized + PartialEq> PartialEq for Arc<T> {
    fn eq(&self, other: &Self) -> bool {
        self.data == other.data
    }
}

impl<T: ?Sized + Eq> Eq for Arc<T> {}

from_value!(Arc<T>, T, [T]);
from_default!(Arc<T>, [T: Default]);
forward_fmt!(Arc<T>: Debug, Display);
