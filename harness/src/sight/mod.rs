//! Seeing the memory of a paused thread, so that states can be merged on evidence.
//!
//! Three things make bytes comparable between executions. The harness's own code runs behind a
//! [gate](unseen) and leaves no trace on a thread's stack. Stacks and heap blocks lie in one
//! [region](region), where each has a name that does not depend on its address. And the
//! [scan](scan) follows every word that could be a pointer, or else says that it could not.

// All of this is about memory that Rust's types do not describe.
#![allow(unsafe_code)]

mod allocator;
mod guarded;
mod heap;
#[cfg_attr(
    not(all(
        any(target_os = "linux", target_os = "macos"),
        any(target_arch = "x86_64", target_arch = "aarch64"),
        target_pointer_width = "64"
    )),
    path = "blind.rs"
)]
mod platform;
mod region;
mod scan;
mod stack;

use std::cell::Cell;
use std::ops::Range;

pub use allocator::{Allocator, allocator_is_installed};
pub use guarded::Guarded;
pub use heap::{Heap, release};
pub use platform::gate;
pub use region::is_available;
pub use scan::{Digest, Root, Scene, StackExtent, checksum, copy_words, is_pointer};
pub use stack::ThreadStack;

/// Some bytes of the process.
pub type Extent = Range<usize>;

/// Where `value` is.
pub fn extent_of<T: ?Sized>(value: &T) -> Extent {
    let start = std::ptr::from_ref(value).cast::<u8>().expose_provenance();
    start..start + size_of_val(value)
}

std::thread_local! {
    /// Whether the code that is running is the user's, in a thread of some execution.
    static WATCHED: Cell<bool> = const { Cell::new(false) };
}

/// Says whether the user's code runs on this OS thread from now on.
pub fn watch(watched: bool) {
    WATCHED.set(watched);
}

/// Runs `work` so that it leaves nothing on the caller's stack or in its registers, and allocates
/// outside every execution. It is given the lowest address of the caller's state.
///
/// `work` must not panic, and should give its results as whole words, because padding would carry
/// stale bytes out.
#[inline(always)]
pub fn unseen(work: impl FnOnce(usize)) {
    gate(|floor| {
        let watched = WATCHED.replace(false);
        work(floor);
        WATCHED.set(watched);
    });
}
