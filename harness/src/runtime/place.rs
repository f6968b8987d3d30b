//! Heap blocks that belong to the current execution, so that scans can see into them.

// This is an allocator.
#![allow(unsafe_code)]

use std::alloc::Layout;
use std::mem::MaybeUninit;
use std::ptr::NonNull;

use super::context::try_call;
use crate::sight;

/// A zeroed block, or null outside an execution or if there is no room. Its first `hidden` bytes
/// are no part of any state.
pub fn allocate_seen(layout: Layout, hidden: usize) -> *mut u8 {
    let mut address = 0;
    try_call(|context| {
        address = context.world().heap.allocate(context.index, layout, hidden).unwrap_or(0);
    });
    std::ptr::with_exposed_provenance_mut(address)
}

/// Frees a block if it is of the current execution, and says whether it was.
pub fn free_seen(address: usize) -> bool {
    let mut freed = 0usize;
    try_call(|context| freed = context.world().heap.free(context.index, address).into());
    freed == 1
}

/// Whether a block is of the current execution.
pub fn is_seen(address: usize) -> bool {
    let mut seen = 0usize;
    try_call(|context| seen = context.world().heap.has(address).into());
    seen == 1
}

/// Memory for the harness's own containers, which is seen with or without the allocator.
pub fn allocate(layout: Layout, hidden: usize) -> NonNull<u8> {
    NonNull::new(allocate_seen(layout, hidden)).unwrap_or_else(|| {
        // SAFETY: the layout is not empty.
        let block = unsafe { std::alloc::alloc_zeroed(not_empty(layout)) };
        NonNull::new(block).unwrap_or_else(|| std::alloc::handle_alloc_error(layout))
    })
}

/// # Safety
/// The block came from [`allocate`] with this layout, and is no longer used.
pub unsafe fn deallocate(block: NonNull<u8>, layout: Layout) {
    let address = block.as_ptr().expose_provenance();
    // SAFETY: it is given back to whichever of the three it came from.
    unsafe {
        if !free_seen(address) && !sight::release(address, not_empty(layout)) {
            std::alloc::dealloc(block.as_ptr(), not_empty(layout));
        }
    }
}

fn not_empty(layout: Layout) -> Layout {
    Layout::from_size_align(layout.size().max(1), layout.align()).unwrap_or(layout)
}

/// A value on its way from one thread to another, out of both their sights. It travels as bytes, so
/// that it picks up none from the harness's own frames.
pub struct Parcel(Box<[MaybeUninit<u8>]>);

impl Parcel {
    /// A copy of `value`, which the caller must then forget.
    pub fn pack<T>(value: &T) -> Self {
        let mut bytes = Box::new_uninit_slice(size_of::<T>());
        // SAFETY: both have the size of a `T`.
        unsafe {
            bytes
                .as_mut_ptr()
                .copy_from_nonoverlapping(std::ptr::from_ref(value).cast(), bytes.len())
        };
        Self(bytes)
    }

    /// Moves the value out, and says so.
    pub fn unpack<T>(self, into: &mut MaybeUninit<T>) -> u64 {
        let bytes = self.0.len().min(size_of::<T>());
        // SAFETY: both have at least so many bytes.
        unsafe {
            into.as_mut_ptr()
                .cast::<MaybeUninit<u8>>()
                .copy_from_nonoverlapping(self.0.as_ptr(), bytes)
        };
        1
    }
}
