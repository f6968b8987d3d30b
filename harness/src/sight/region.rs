//! The addresses that hold every stack and heap block of every execution.
//!
//! Nothing here is ever unmapped, so a scan may read whatever was once handed out. A small variable
//! often overwrites the low bytes of a stale pointer. Blocks, stacks and the region itself are
//! aligned so that such a word is classed alike in every execution.

use std::alloc::Layout;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use super::{Extent, platform};

const GIB: u64 = 1 << 30;
/// The low half of an address in the region's first 4 GiB is never a small number.
const BLOCKS: std::ops::Range<u64> = GIB / 4..2 * GIB;
const STACKS: std::ops::Range<u64> = 2 * GIB..16 * GIB;
const SMALLEST_BLOCK: usize = 256;
/// Blocks come in this many sizes, each twice the last.
const CLASSES: usize = 18;
/// Blocks are committed this much at a time, and none is aligned more strictly.
const GRANULE: usize = 1 << 20;

static START: OnceLock<Option<usize>> = OnceLock::new();

fn start() -> Option<usize> {
    *START.get_or_init(|| {
        let reserved = platform::reserve(usize::try_from(STACKS.end + 4 * GIB).ok()?)?;
        Some(reserved.next_multiple_of((4 * GIB) as usize))
    })
}

/// Whether stacks can be read in this process.
pub fn is_available() -> bool {
    start().is_some()
}

/// How far `address` is into the region, if that has been reserved.
#[inline]
fn offset(address: usize) -> Option<u64> {
    Some(address.wrapping_sub((*START.get()?)?) as u64)
}

#[inline]
pub fn contains(address: usize) -> bool {
    offset(address).is_some_and(|offset| offset < STACKS.end)
}

#[inline]
pub fn is_block(address: usize) -> bool {
    offset(address).is_some_and(|offset| BLOCKS.contains(&offset))
}

/// Fresh, zeroed addresses for a stack, above `guard` bytes that cannot be used.
pub fn take_stack(bytes: usize, guard: usize) -> Option<Extent> {
    static USED: AtomicUsize = AtomicUsize::new(0);
    let (start, room) = (start()? + STACKS.start as usize, (STACKS.end - STACKS.start) as usize);
    let grow = |used: usize| used.checked_add(bytes)?.checked_add(guard).filter(|to| *to <= room);
    let low = start + USED.fetch_update(Ordering::Relaxed, Ordering::Relaxed, grow).ok()? + guard;
    // SAFETY: the pages lie within the region.
    unsafe { platform::commit(low..low + bytes) }.then_some(low..low + bytes)
}

/// The size of a block, which has room for a pointer just past the end of its content.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Class(u8);

impl Class {
    pub fn of(layout: Layout) -> Option<Self> {
        let bytes = (layout.size() + 1).max(layout.align()).max(SMALLEST_BLOCK);
        let class = (bytes.checked_next_power_of_two()? / SMALLEST_BLOCK).ilog2();
        (class < CLASSES as u32 && layout.align() <= GRANULE).then_some(Self(class as u8))
    }

    pub fn bytes(self) -> usize {
        SMALLEST_BLOCK << self.0
    }
}

/// The blocks that are not in use. A lock from `std` might allocate, so this has its own.
struct Pool {
    locked: AtomicBool,
    used: AtomicUsize,
    committed: AtomicUsize,
    /// For each class, a list that is linked through the blocks' first words.
    free: [AtomicUsize; CLASSES],
}

static POOL: Pool = Pool {
    locked: AtomicBool::new(false),
    used: AtomicUsize::new(0),
    committed: AtomicUsize::new(0),
    free: [const { AtomicUsize::new(0) }; CLASSES],
};

fn with_pool<R>(work: impl FnOnce(&Pool) -> R) -> R {
    while POOL.locked.swap(true, Ordering::Acquire) {
        std::thread::yield_now();
    }
    let result = work(&POOL);
    POOL.locked.store(false, Ordering::Release);
    result
}

/// A block of the given class, with any content.
pub fn take_block(class: Class) -> Option<usize> {
    let start = start()? + BLOCKS.start as usize;
    with_pool(|Pool { used, committed, free, .. }| {
        let free = &free[usize::from(class.0)];
        let head = free.load(Ordering::Relaxed);
        if head != 0 {
            // SAFETY: `give_block` put the link there, and the block has been unused since.
            let next = unsafe { std::ptr::with_exposed_provenance::<usize>(head).read() };
            free.store(next, Ordering::Relaxed);
            return Some(head);
        }
        let low = used.load(Ordering::Relaxed).next_multiple_of(class.bytes().min(GRANULE));
        let (high, usable) = (low + class.bytes(), committed.load(Ordering::Relaxed));
        if high > usable {
            let needed = high.next_multiple_of(GRANULE);
            let fits = needed as u64 <= BLOCKS.end - BLOCKS.start;
            // SAFETY: the pages lie within the region.
            if !fits || !unsafe { platform::commit(start + usable..start + needed) } {
                return None;
            }
            committed.store(needed, Ordering::Relaxed);
        }
        used.store(high, Ordering::Relaxed);
        Some(start + low)
    })
}

/// # Safety
/// The block came from [`take_block`] with this class, and is no longer used.
pub unsafe fn give_block(block: usize, class: Class) {
    with_pool(|pool| {
        let next = pool.free[usize::from(class.0)].swap(block, Ordering::Relaxed);
        // SAFETY: the block is ours again, and is aligned and large enough for a word.
        unsafe { std::ptr::with_exposed_provenance_mut::<usize>(block).write(next) };
    });
}
