//! The global allocator that lets the harness see the heap.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicBool, Ordering};

use super::{WATCHED, heap, region};
use crate::runtime;

static INSTALLED: AtomicBool = AtomicBool::new(false);

/// Whether the process's allocations go through an [`Allocator`].
pub fn allocator_is_installed() -> bool {
    // The test runner has allocated long before, but a bare `main` may not have.
    drop(std::hint::black_box(Box::new(0u8)));
    INSTALLED.load(Ordering::Relaxed)
}

/// Makes the heap part of what the harness sees, so that more states are merged and nothing is
/// assumed of loops.
///
/// ```
/// use polaris_harness::Allocator;
///
/// #[global_allocator]
/// static HEAP: Allocator = Allocator::system();
/// # fn main() {}
/// ```
///
/// Only the threads of an exploration allocate from the harness's own memory. Everything else goes
/// to the allocator that this wraps.
#[derive(Debug)]
pub struct Allocator<A = System>(A);

impl Allocator {
    /// Wraps the system's allocator.
    pub const fn system() -> Self {
        Self(System)
    }
}

impl<A> Allocator<A> {
    /// Wraps `inner`.
    pub const fn new(inner: A) -> Self {
        Self(inner)
    }
}

/// A zeroed block of the current execution, if the caller is the user's code and there is room.
#[inline]
fn seen_block(layout: Layout) -> Option<*mut u8> {
    if !INSTALLED.load(Ordering::Relaxed) {
        INSTALLED.store(true, Ordering::Relaxed);
    }
    WATCHED.get().then(|| runtime::allocate_seen(layout, 0)).filter(|block| !block.is_null())
}

// SAFETY: a block of the region fits its layout, and belongs to its caller until it is freed. Such
// blocks are told from the inner allocator's by their addresses, so each goes back where it came
// from, on whichever thread and whenever it is freed. Nothing here unwinds.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Allocator<A> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        seen_block(layout).unwrap_or_else(|| unsafe { self.0.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        seen_block(layout).unwrap_or_else(|| unsafe { self.0.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let address = block.expose_provenance();
        if !region::is_block(address) {
            // SAFETY: it is not ours, so the inner allocator made it.
            unsafe { self.0.dealloc(block, layout) };
        } else if !(WATCHED.get() && runtime::free_seen(address)) {
            // SAFETY: the caller gives it up, with the layout that it was made with.
            unsafe { heap::release(address, layout) };
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if !region::is_block(block.addr()) {
            // SAFETY: it is not ours, so the inner allocator made it.
            return unsafe { self.0.realloc(block, layout, size) };
        }
        // SAFETY: the caller promises that the new size makes a layout, and gives up the old block.
        // The two blocks are distinct, and both hold as many bytes as are copied.
        unsafe {
            let grown = Layout::from_size_align_unchecked(size, layout.align());
            // A buffer from an earlier execution, such as that of captured output, is no part of
            // this one.
            let inside = WATCHED.get() && runtime::is_seen(block.addr());
            let moved = if inside { self.alloc(grown) } else { self.0.alloc(grown) };
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(block, layout.size().min(size));
                self.dealloc(block, layout);
            }
            moved
        }
    }
}
