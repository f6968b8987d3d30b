//! Shared ownership.

// The data is reached through a raw pointer.
#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::ptr::NonNull;

use super::reference::{COUNT_STRONG, COUNT_WEAK, Faint, Strong};

/// Stands in for [`std::sync::Arc`].
///
/// Clones and drops are steps if `T` has a destructor or if any count is ever asked for, so races
/// for the last reference are explored. For an `Arc<dyn Trait>`, convert from a `Box`.
pub struct Arc<T: ?Sized> {
    reference: Strong,
    data: NonNull<T>,
    owns: PhantomData<T>,
}

/// Stands in for [`std::sync::Weak`].
pub struct Weak<T: ?Sized>(Option<(Faint, NonNull<T>)>);

// SAFETY: as with `std`'s, any thread may borrow the data, and any may be the one to drop it.
unsafe impl<T: ?Sized + Send + Sync> Send for Arc<T> {}
// SAFETY: as above.
unsafe impl<T: ?Sized + Send + Sync> Sync for Arc<T> {}
// SAFETY: it can become an `Arc`.
unsafe impl<T: ?Sized + Send + Sync> Send for Weak<T> {}
// SAFETY: as above.
unsafe impl<T: ?Sized + Send + Sync> Sync for Weak<T> {}

impl<T: ?Sized + RefUnwindSafe> UnwindSafe for Arc<T> {}
impl<T: ?Sized> Unpin for Arc<T> {}

impl<T> Arc<T> {
    /// The first reference to `value`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        // SAFETY: it is not dropped here.
        unsafe { Self::adopt(&ManuallyDrop::new(value)) }
    }

    /// The first reference to `value`, which will not move again.
    #[track_caller]
    pub fn pin(value: T) -> Pin<Self> {
        // SAFETY: a pinned `Arc` cannot be unwrapped or borrowed mutably.
        unsafe { Pin::new_unchecked(Self::new(value)) }
    }

    /// The value, if this is the only strong reference.
    #[track_caller]
    pub fn try_unwrap(this: Self) -> Result<T, Self> {
        let Self { reference, data, owns } = this;
        // SAFETY: this runs only if no other reference will read or drop the data.
        reference.unwrap(|| unsafe { data.read() }).map_err(|reference| Self {
            reference,
            data,
            owns,
        })
    }

    /// Drops this reference, and gives the value if it was the last.
    #[track_caller]
    pub fn into_inner(this: Self) -> Option<T> {
        if !std::mem::needs_drop::<T>() {
            this.reference.header().count_everything();
        }
        // SAFETY: this runs only if no other reference will read or drop the data.
        this.reference.finish(|_| unsafe { this.data.read() })
    }

    /// The value, or a clone of it if there is another strong reference.
    #[track_caller]
    pub fn unwrap_or_clone(this: Self) -> T
    where
        T: Clone,
    {
        Self::try_unwrap(this).unwrap_or_else(|shared| (*shared).clone())
    }

    /// The value, after making this the only reference to a clone of it if need be.
    #[track_caller]
    pub fn make_mut(this: &mut Self) -> &mut T
    where
        T: Clone,
    {
        if !this.reference.is_unique("make_mut") {
            *this = Self::new((**this).clone());
        }
        // SAFETY: there is no other reference, and this one is borrowed exclusively.
        unsafe { this.data.as_mut() }
    }
}

impl<T: ?Sized> Arc<T> {
    /// # Safety
    /// The caller must not use `value` afterwards.
    #[track_caller]
    unsafe fn adopt(value: &ManuallyDrop<T>) -> Self {
        // SAFETY: the caller's promise.
        let (reference, data) = unsafe { Strong::first::<T>(value) };
        Self { reference, data, owns: PhantomData }
    }

    /// Takes over the value of an `Arc` from `std`, which can be converted to `Arc<dyn Trait>`.
    ///
    /// # Panics
    /// If there is another reference to it.
    #[track_caller]
    pub fn from_std(mut value: std::sync::Arc<T>) -> Self {
        assert!(std::sync::Arc::get_mut(&mut value).is_some(), "the `Arc` must be unique");
        let raw = std::sync::Arc::into_raw(value) as *const ManuallyDrop<T>;
        // SAFETY: `ManuallyDrop` keeps the layout, so the old allocation is freed and its value is
        // not dropped. Nobody else can use that value.
        unsafe { Self::adopt(&std::sync::Arc::from_raw(raw)) }
    }

    /// A reference that does not keep the value.
    #[track_caller]
    pub fn downgrade(this: &Self) -> Weak<T> {
        Weak(Some((this.reference.downgrade(), this.data)))
    }

    /// The number of strong references.
    #[track_caller]
    pub fn strong_count(this: &Self) -> usize {
        this.reference.header().ask("strong_count", &COUNT_STRONG, 0) as usize
    }

    /// The number of weak references.
    #[track_caller]
    pub fn weak_count(this: &Self) -> usize {
        this.reference.header().ask("weak_count", &COUNT_WEAK, 0) as usize
    }

    /// The value, if this is the only reference.
    #[track_caller]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        // SAFETY: there is no other reference, and this one is borrowed exclusively.
        if this.reference.is_unique("get_mut") { Some(unsafe { this.data.as_mut() }) } else { None }
    }

    /// Whether the two refer to the same allocation.
    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        std::ptr::addr_eq(this.data.as_ptr(), other.data.as_ptr())
    }

    /// Where the value is.
    pub fn as_ptr(this: &Self) -> *const T {
        this.data.as_ptr()
    }

    /// Where the value is. The pointer keeps this reference until [`from_raw`](Self::from_raw).
    pub fn into_raw(this: Self) -> *const T {
        Self::as_ptr(&ManuallyDrop::new(this))
    }

    /// The reference that `pointer` keeps.
    ///
    /// # Safety
    /// It came from [`into_raw`](Self::into_raw), and that reference has not been taken back.
    #[track_caller]
    pub unsafe fn from_raw(pointer: *const T) -> Self {
        // SAFETY: the caller's promise.
        unsafe {
            let data = NonNull::new_unchecked(pointer.cast_mut());
            Self { reference: Strong::from_data(data.cast()), data, owns: PhantomData }
        }
    }

    /// Makes `pointer` keep one more reference.
    ///
    /// # Safety
    /// It came from [`into_raw`](Self::into_raw), and some strong reference is left.
    #[track_caller]
    pub unsafe fn increment_strong_count(pointer: *const T) {
        // SAFETY: the reference is only borrowed.
        let this = ManuallyDrop::new(unsafe { Self::from_raw(pointer) });
        std::mem::forget(Self::clone(&this));
    }

    /// Drops a reference that `pointer` keeps.
    ///
    /// # Safety
    /// As for [`from_raw`](Self::from_raw).
    #[track_caller]
    pub unsafe fn decrement_strong_count(pointer: *const T) {
        // SAFETY: the caller's promise.
        drop(unsafe { Self::from_raw(pointer) });
    }
}

impl<T: ?Sized> Clone for Arc<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self { reference: self.reference.another(), ..*self }
    }
}

impl<T: ?Sized> std::ops::Deref for Arc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: a strong reference keeps the data.
        unsafe { self.data.as_ref() }
    }
}

impl<T: ?Sized> AsRef<T> for Arc<T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: ?Sized> std::borrow::Borrow<T> for Arc<T> {
    fn borrow(&self) -> &T {
        self
    }
}

impl<T: ?Sized> From<Box<T>> for Arc<T> {
    #[track_caller]
    fn from(value: Box<T>) -> Self {
        // SAFETY: `ManuallyDrop` keeps the layout, so the box is freed and its value is not dropped.
        unsafe { Self::adopt(&Box::from_raw(Box::into_raw(value) as *mut ManuallyDrop<T>)) }
    }
}

impl<T: ?Sized + PartialEq> PartialEq for Arc<T> {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl<T: ?Sized + Eq> Eq for Arc<T> {}

impl<T> Weak<T> {
    /// A reference to nothing.
    pub const fn new() -> Self {
        Self(None)
    }
}

impl<T: ?Sized> Weak<T> {
    /// A strong reference, if the value is still there.
    #[track_caller]
    pub fn upgrade(&self) -> Option<Arc<T>> {
        let (reference, data) = self.0.as_ref()?;
        Some(Arc { reference: reference.upgrade()?, data: *data, owns: PhantomData })
    }

    /// The number of strong references.
    #[track_caller]
    pub fn strong_count(&self) -> usize {
        let Some((reference, _)) = &self.0 else { return 0 };
        reference.header().ask("strong_count", &COUNT_STRONG, 0) as usize
    }

    /// The number of weak references, or 0 if no strong one is left.
    #[track_caller]
    pub fn weak_count(&self) -> usize {
        let Some((reference, _)) = &self.0 else { return 0 };
        reference.header().ask("weak_count", &COUNT_WEAK, 0) as usize
    }

    /// Whether the two refer to the same allocation, or both to nothing.
    pub fn ptr_eq(&self, other: &Self) -> bool {
        let address = |weak: &Self| weak.0.as_ref().map(|(_, data)| data.addr());
        address(self) == address(other)
    }
}

impl<T: ?Sized> Clone for Weak<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        let Some((reference, data)) = &self.0 else { return Self(None) };
        Self(Some((reference.another(), *data)))
    }
}

impl<T> Default for Weak<T> {
    fn default() -> Self {
        Self::new()
    }
}

from_value!(Arc<T>, T, [T]);
from_default!(Arc<T>, [T: Default]);
forward_fmt!(Arc<T>: Debug, Display);
opaque_debug!(Weak<T>, [T: ?Sized]);
