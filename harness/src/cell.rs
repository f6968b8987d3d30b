//! Plain data that threads share under a protocol of their own, such as a spin lock.
//!
//! Two uses of one cell, of which one writes, are a [race](crate::FailureKind::Race) unless one
//! happens before the other.

// A cell hands out raw pointers.
#![allow(unsafe_code)]

use std::cmp::Ordering;
use std::hint::black_box;
use std::panic::Location;

use crate::operation::{Borrow, Effect, Kind, Site};
use crate::runtime::{self, Object, Version};
use crate::settings::Mode;

/// Stands in for [`std::cell::UnsafeCell`], whose reads and writes the harness cannot see.
///
/// Races are looked for while the closure that was given the pointer runs, or while a [`ConstPtr`]
/// or a [`MutPtr`] lives.
#[repr(C)]
pub struct UnsafeCell<T: ?Sized> {
    version: Version,
    data: std::cell::UnsafeCell<T>,
}

/// An access that has begun, and that ends when this is dropped.
struct Loan<T: ?Sized> {
    object: Object,
    data: *mut T,
    /// A whole word, so that there is no padding.
    is_mutable: usize,
    site: Site,
}

impl<T: ?Sized> Drop for Loan<T> {
    fn drop(&mut self) {
        let (cell, mutable, site) = (self.object.name(), self.is_mutable == 1, self.site);
        self.object.clean_up(|context| {
            context.leave(&self.object, mutable);
            context.world().note(Effect::Close { cell, mutable, site });
            if mutable {
                context.lend(&self.object);
            }
            if mutable && context.mode().contains(Mode::FIRST_FORMAT) {
                context.step(&self.object, Kind::Data(Borrow::Unchecked), "drop", site)?;
            }
            Ok(0)
        });
    }
}

impl<T> UnsafeCell<T> {
    /// A cell that holds `value`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        let version = Version::of("UnsafeCell", &value, std::mem::needs_drop::<T>(), true);
        Self { version, data: value.into() }
    }

    /// The value.
    #[track_caller]
    pub fn into_inner(self) -> T {
        self.version.close();
        self.data.into_inner()
    }
}

impl<T: ?Sized> UnsafeCell<T> {
    #[track_caller]
    fn lend(&self, verb: &'static str, borrow: Borrow) -> Loan<T> {
        let (site, object) = (Location::caller(), &self.version.object);
        runtime::call(|context| {
            context.step(object, Kind::Data(borrow), verb, site)?;
            context.hold(object, &self.data, true);
            Ok(0)
        });
        // The compiler must keep this very pointer, and not work it out again from the cell's, or
        // a scan could not tell that the thread still has the data.
        let data = black_box(self.data.get());
        Loan { object: *object, data, is_mutable: (borrow == Borrow::Mutable).into(), site }
    }

    /// Lets `read` look at the value. It must change nothing, not even through a `Cell`.
    #[track_caller]
    pub fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        let loan = self.lend("with", Borrow::Shared);
        read(loan.data)
    }

    /// Lets `write` look at the value and change it.
    #[track_caller]
    pub fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        let loan = self.lend("with_mut", Borrow::Mutable);
        write(loan.data)
    }

    /// A pointer to the value, which counts as a read for as long as it lives.
    #[track_caller]
    pub fn get(&self) -> ConstPtr<T> {
        ConstPtr(self.lend("get", Borrow::Shared))
    }

    /// A pointer to the value, which counts as a write for as long as it lives.
    #[track_caller]
    pub fn get_mut(&self) -> MutPtr<T> {
        MutPtr(self.lend("get_mut", Borrow::Mutable))
    }
}

/// A read of an [`UnsafeCell`] that lasts until this is dropped.
pub struct ConstPtr<T: ?Sized>(Loan<T>);

impl<T: ?Sized> ConstPtr<T> {
    /// The value.
    ///
    /// # Safety
    /// The cell must not have been moved or dropped, and nothing may write to it meanwhile.
    #[allow(clippy::should_implement_trait, reason = "it is unsafe")]
    pub unsafe fn deref(&self) -> &T {
        // SAFETY: the caller's promise.
        unsafe { &*self.0.data }
    }

    /// Gives the raw pointer to `read`.
    pub fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        read(self.0.data)
    }
}

/// A write to an [`UnsafeCell`] that lasts until this is dropped.
pub struct MutPtr<T: ?Sized>(Loan<T>);

impl<T: ?Sized> MutPtr<T> {
    /// The value.
    ///
    /// # Safety
    /// The cell must not have been moved or dropped, and nothing else may use it meanwhile.
    #[allow(clippy::should_implement_trait, clippy::mut_from_ref, reason = "it is unsafe")]
    pub unsafe fn deref(&self) -> &mut T {
        // SAFETY: the caller's promise.
        unsafe { &mut *self.0.data }
    }

    /// Gives the raw pointer to `write`.
    pub fn with<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        write(self.0.data)
    }
}

/// Stands in for [`std::cell::Cell`], for a type that claims to be `Sync` all the same.
pub struct Cell<T>(UnsafeCell<T>);

impl<T> Cell<T> {
    /// A cell that holds `value`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self(UnsafeCell::new(value))
    }

    /// Puts `value` in the cell, and gives what was there.
    #[track_caller]
    pub fn replace(&self, value: T) -> T {
        // SAFETY: no reference into a `Cell` is ever handed out, and no other thread runs meanwhile.
        self.0.with_mut(|data| unsafe { data.replace(value) })
    }

    /// Puts `value` in the cell, and drops what was there.
    #[track_caller]
    pub fn set(&self, value: T) {
        self.replace(value);
    }

    /// Exchanges the values of two cells.
    #[track_caller]
    pub fn swap(&self, other: &Self) {
        if !std::ptr::eq(self, other) {
            let (ours, theirs) = (self.0.get_mut(), other.0.get_mut());
            // SAFETY: as in `replace`.
            unsafe { std::ptr::swap(ours.0.data, theirs.0.data) };
        }
    }

    /// A copy of the value.
    #[track_caller]
    pub fn get(&self) -> T
    where
        T: Copy,
    {
        // SAFETY: as in `replace`.
        self.0.with(|data| unsafe { *data })
    }

    /// Takes the value, and leaves the default.
    #[track_caller]
    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.replace(T::default())
    }

    /// The value.
    #[track_caller]
    pub fn into_inner(self) -> T {
        self.0.into_inner()
    }
}

impl<T: Copy> Clone for Cell<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self::new(self.get())
    }
}

impl<T: Copy + PartialEq> PartialEq for Cell<T> {
    fn eq(&self, other: &Self) -> bool {
        self.get() == other.get()
    }
}

impl<T: Copy + Eq> Eq for Cell<T> {}

impl<T: Copy + PartialOrd> PartialOrd for Cell<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.get().partial_cmp(&other.get())
    }
}

impl<T: Copy + Ord> Ord for Cell<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.get().cmp(&other.get())
    }
}

from_value!(UnsafeCell<T>, T, [T]);
from_value!(Cell<T>, T, [T]);
from_default!(UnsafeCell<T>, [T: Default]);
from_default!(Cell<T>, [T: Default]);
opaque_debug!(UnsafeCell<T>, [T: ?Sized]);
opaque_debug!(ConstPtr<T>, [T: ?Sized]);
opaque_debug!(MutPtr<T>, [T: ?Sized]);
opaque_debug!(Cell<T>, [T]);
