//! The heap blocks of one execution, each with a name that does not depend on its address.
//!
//! A block is named by the thread that allocated it and by a slot. For the name to mean the same in
//! every execution, a thread's next slot must follow from that thread's own state. So a thread
//! reuses only blocks that it has both allocated and freed, and none from before its last spawn,
//! since who frees a `std::sync::Arc` depends on the schedule. A block that outlives the execution
//! is simply forgotten here, and stays valid until it is freed.

use std::alloc::Layout;
use std::collections::BTreeMap;

use super::region::{self, Class};

pub struct Block {
    /// The thread, by order of birth.
    pub owner: usize,
    pub slot: u32,
    /// The offsets of the bytes that are part of a state. Empty once it is freed.
    pub visible: std::ops::Range<usize>,
    class: Class,
    freed: bool,
}

/// What decides the name of a thread's next block.
#[derive(Default)]
struct Account {
    slots: u32,
    /// Slots below this are not reused.
    sealed: u32,
    /// Freed blocks with their addresses, in order.
    spare: Vec<(Class, u32, usize)>,
}

#[derive(Default)]
pub struct Heap {
    blocks: BTreeMap<usize, Block>,
    accounts: Vec<Account>,
    /// Whether some allocation did not fit in the region.
    pub overflowed: bool,
}

impl Heap {
    fn account(&mut self, thread: usize) -> &mut Account {
        if thread >= self.accounts.len() {
            self.accounts.resize_with(thread + 1, Account::default);
        }
        &mut self.accounts[thread]
    }

    /// A zeroed block for `thread`, of which the first `hidden` bytes are no part of any state. A
    /// block with such bytes is shared by counting, so it is never reused.
    pub fn allocate(&mut self, thread: usize, layout: Layout, hidden: usize) -> Option<usize> {
        let account = self.account(thread);
        let taken = Class::of(layout).and_then(|class| {
            if let Some(at) = account.spare.iter().position(|spare| spare.0 == class) {
                return Some(account.spare.remove(at));
            }
            let address = region::take_block(class)?;
            account.slots += 1;
            Some((class, account.slots - 1, address))
        });
        self.overflowed |= taken.is_none();
        let (class, slot, address) = taken?;
        let start = std::ptr::with_exposed_provenance_mut::<u8>(address);
        // SAFETY: nothing else uses the block, and its class is a multiple of 8 above the size.
        unsafe { start.write_bytes(0, layout.size().next_multiple_of(8)) };
        let visible = hidden..layout.size();
        self.blocks.insert(address, Block { owner: thread, slot, visible, class, freed: false });
        Some(address)
    }

    /// Takes a block of this execution back, and says whether it was one. It stays out of the pool
    /// until the execution ends, so that pointers to it keep their meaning.
    pub fn free(&mut self, thread: usize, address: usize) -> bool {
        let Some(block) = self.blocks.get_mut(&address) else { return false };
        let reusable = block.owner == thread && block.visible.start == 0 && !block.freed;
        (block.visible, block.freed) = (0..0, true);
        let spare = (block.class, block.slot, address);
        let account = self.account(thread);
        if reusable && spare.1 >= account.sealed {
            let at = account.spare.partition_point(|other| *other < spare);
            account.spare.insert(at, spare);
        }
        true
    }

    pub fn has(&self, address: usize) -> bool {
        self.blocks.contains_key(&address)
    }

    /// Notes that `thread` has spawned another.
    pub fn seal(&mut self, thread: usize) {
        let account = self.account(thread);
        account.sealed = account.slots;
        account.spare.clear();
    }

    /// The block that `address` points into or just past, and its start.
    pub fn find(&self, address: usize) -> Option<(usize, &Block)> {
        let (&start, block) = self.blocks.range(..=address).next_back()?;
        (address - start < block.class.bytes()).then_some((start, block))
    }

    /// How many slots `thread` has used.
    pub fn slots(&self, thread: usize) -> u32 {
        self.accounts.get(thread).map_or(0, |account| account.slots)
    }

    /// All that decides the names of the next blocks of `thread`.
    pub fn outlook(&self, thread: usize) -> impl std::hash::Hash + use<> {
        let account = self.accounts.get(thread);
        let spare = account.iter().flat_map(|account| &account.spare);
        let spare: Vec<_> = spare.map(|(class, slot, _)| (*class, *slot)).collect();
        (self.slots(thread), account.map_or(0, |account| account.sealed), spare)
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        for (&address, block) in self.blocks.iter().filter(|(_, block)| block.freed) {
            // SAFETY: its owner has freed it, and it was kept out of the pool.
            unsafe { region::give_block(address, block.class) };
        }
    }
}

/// Gives a block that no execution knows back to the pool, and says whether it came from there.
///
/// # Safety
/// The memory was allocated with `layout`, and is no longer used.
pub unsafe fn release(address: usize, layout: Layout) -> bool {
    let class = Class::of(layout).filter(|_| region::is_block(address));
    // SAFETY: a block in the region was taken with the class of its layout.
    class.map(|class| unsafe { region::give_block(address, class) }).is_some()
}
