//! Plain data that threads share under a protocol of their own, such as a spin lock.

use crate::operation::{Kind, Report, Write};
use crate::runtime::{self, Version};

/// Stands in for [`std::cell::UnsafeCell`], whose reads and writes the harness cannot see.
///
/// The pointer must not be used after the closure that was given it returns. Data races are not
/// detected.
pub struct UnsafeCell<T: ?Sized> {
    version: Version,
    data: std::cell::UnsafeCell<T>,
}

impl<T> UnsafeCell<T> {
    /// A cell that holds `value`.
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self { version: Version::of::<T>("UnsafeCell"), data: value.into() }
    }

    /// The value.
    #[track_caller]
    pub fn into_inner(self) -> T {
        self.version.close();
        self.data.into_inner()
    }
}

impl<T: ?Sized> UnsafeCell<T> {
    /// Lets `read` look at the value. It must change nothing, not even through a `Cell`.
    #[track_caller]
    pub fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        self.version.object.perform(Kind::Observe, "with");
        read(self.data.get())
    }

    /// Lets `write` look at the value and change it.
    #[track_caller]
    pub fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        // The first stamp covers what is written at once, and the second what is written after
        // any steps that the closure takes.
        self.version.object.perform(Kind::Observe, "with_mut");
        runtime::report(Report::writing(Write::Stamp));
        let result = write(self.data.get());
        self.version.object.perform(Kind::Overwrite, "end with_mut");
        runtime::report(Report::writing(Write::Stamp));
        result
    }
}

opaque_debug!(UnsafeCell<T>, [T: ?Sized]);
