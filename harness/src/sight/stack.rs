//! The stacks on which the threads of executions run.

use std::sync::Mutex;

use corosensei::stack::{DefaultStack, Stack, StackPointer};

use super::{Extent, region};
use crate::runtime::locked;

/// Stacks are aligned to this, and so much lies unusable below each.
const GUARD: usize = 1 << 16;
/// A stack is cleaned from the top, until this much in a row is clean already.
const CLEAN: usize = 8 << 10;

/// Mapping a stack costs more than a whole execution.
static SPARE: Mutex<Vec<Extent>> = Mutex::new(Vec::new());

pub enum ThreadStack {
    /// In the region, and zero when it is handed out.
    Readable(Extent),
    Unreadable(DefaultStack),
}

impl ThreadStack {
    /// Only the pages that are touched take memory.
    pub fn new(bytes: usize) -> std::io::Result<Self> {
        let bytes = bytes.min(isize::MAX as usize / 2).next_multiple_of(GUARD);
        let mut spare = locked(&SPARE);
        let reused = spare.iter().rposition(|extent| extent.len() == bytes);
        match reused.map(|at| spare.remove(at)).or_else(|| region::take_stack(bytes, GUARD)) {
            Some(extent) => Ok(Self::Readable(extent)),
            None => DefaultStack::new(bytes).map(Self::Unreadable),
        }
    }

    pub fn extent(&self) -> Option<Extent> {
        match self {
            Self::Readable(extent) => Some(extent.clone()),
            Self::Unreadable(_) => None,
        }
    }
}

impl Drop for ThreadStack {
    fn drop(&mut self) {
        static ZEROS: [u8; CLEAN] = [0; CLEAN];
        let Self::Readable(extent) = self else { return };
        for low in extent.clone().step_by(CLEAN).rev() {
            let start = std::ptr::with_exposed_provenance_mut::<u8>(low);
            // SAFETY: the chunk is committed, and no coroutine runs on it any more. The fence hides
            // from the compiler what was written there, so each byte has some fixed value.
            let chunk = unsafe {
                std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
                std::slice::from_raw_parts_mut(start, CLEAN)
            };
            if *chunk == ZEROS {
                break;
            }
            chunk.copy_from_slice(&ZEROS);
        }
        locked(&SPARE).push(extent.clone());
    }
}

// SAFETY: a readable stack is committed memory that only this value uses. Both of its ends are
// aligned, and its limit includes the guard below it, which can be neither read nor written.
unsafe impl Stack for ThreadStack {
    fn base(&self) -> StackPointer {
        match self {
            Self::Readable(extent) => StackPointer::new(extent.end).expect("no region is at 0"),
            Self::Unreadable(stack) => stack.base(),
        }
    }

    fn limit(&self) -> StackPointer {
        match self {
            Self::Readable(extent) => {
                StackPointer::new(extent.start - GUARD).expect("no region is at 0")
            }
            Self::Unreadable(stack) => stack.limit(),
        }
    }

    #[cfg(windows)]
    fn teb_fields(&self) -> corosensei::stack::StackTebFields {
        let Self::Unreadable(stack) = self else { unreachable!("Windows has no region") };
        stack.teb_fields()
    }

    #[cfg(windows)]
    fn update_teb_fields(&mut self, stack_limit: usize, guaranteed_stack_bytes: usize) {
        let Self::Unreadable(stack) = self else { unreachable!("Windows has no region") };
        stack.update_teb_fields(stack_limit, guaranteed_stack_bytes);
    }
}
