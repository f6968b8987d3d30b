//! Allocations that fail the model if they are never freed.

// These are `std`'s unsafe functions, with a check added.
#![allow(unsafe_code)]

pub use std::alloc::Layout;

use polaris_harness::loom_support::{self, Debt};

#[track_caller]
fn tracked(block: *mut u8) -> *mut u8 {
    if !block.is_null() {
        Debt::new("allocation").attach(block.addr());
    }
    block
}

/// Stands in for [`std::alloc::alloc`].
///
/// # Safety
/// As for that.
#[track_caller]
pub unsafe fn alloc(layout: Layout) -> *mut u8 {
    // SAFETY: the caller's promise.
    tracked(unsafe { std::alloc::alloc(layout) })
}

/// Stands in for [`std::alloc::alloc_zeroed`].
///
/// # Safety
/// As for that.
#[track_caller]
pub unsafe fn alloc_zeroed(layout: Layout) -> *mut u8 {
    // SAFETY: the caller's promise.
    tracked(unsafe { std::alloc::alloc_zeroed(layout) })
}

/// Stands in for [`std::alloc::dealloc`].
///
/// # Safety
/// As for that.
#[track_caller]
pub unsafe fn dealloc(ptr: *mut u8, layout: Layout) {
    loom_support::repay(ptr.addr());
    // SAFETY: the caller's promise.
    unsafe { std::alloc::dealloc(ptr, layout) };
}

/// A value that is a leak unless it is dropped or taken out.
#[derive(Debug)]
pub struct Track<T> {
    value: T,
    _debt: Debt,
}

impl<T> Track<T> {
    /// Starts to track `value`.
    #[track_caller]
    pub fn new(value: T) -> Track<T> {
        Self { value, _debt: Debt::new("Track") }
    }

    /// The value.
    pub fn get_ref(&self) -> &T {
        &self.value
    }

    /// The value.
    pub fn get_mut(&mut self) -> &mut T {
        &mut self.value
    }

    /// The value, which is no longer tracked.
    pub fn into_inner(self) -> T {
        self.value
    }
}
