//! Hashing all the memory that some roots reach, as a conservative collector would find it.
//!
//! Every aligned word that points into a stack or a block is followed, and is hashed as that one's
//! name and an offset. Stale bytes and false pointers can only tell equal states apart. The
//! converse fails only if a pointer is hidden from the scan: unaligned, or changed in other bits
//! than its top 16 and those that its target's size covers.

use std::cell::RefCell;
use std::sync::OnceLock;

use ahash::{AHashMap, AHashSet};
use polaris_core::Fingerprint;

use super::{Extent, Guarded, Heap, platform, region};
use crate::names::Name;

/// The bits of a word that can be an address. The others may be a tag.
const ADDRESS: u64 = (1 << 48) - 1;
/// A state of more words than this counts as unseen.
const MAX_WORDS: usize = 1 << 19;
/// How a thread is named in its own state, so that equal threads have equal states.
const OWN: u64 = u32::MAX as u64;

/// What a scan found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Digest {
    pub print: Fingerprint,
    /// Whether something was out of sight, so that equal prints are no proof of equal memory.
    pub opaque: bool,
    /// The print with the addresses that lead out of sight left out, and a hash of those. They
    /// differ from one execution to the next.
    pub shape: Fingerprint,
    pub addresses: u64,
    /// Whether it reached the stack or a block of the thread that it was made for.
    pub personal: bool,
}

impl Digest {
    pub fn unseen() -> Self {
        let (print, shape, addresses) = Default::default();
        Self { print, opaque: true, shape, addresses, personal: false }
    }
}

/// Where a scan starts.
pub enum Root<'a> {
    /// Memory that is known to be there.
    Live(Extent),
    /// Memory that may have been freed.
    Doubtful(Extent),
    Words(&'a [u64]),
}

/// The stack of one thread.
#[derive(Default)]
pub struct StackExtent {
    pub name: Name,
    /// All of it. Empty if it cannot be read, or once the thread has ended.
    pub whole: Extent,
    /// The part that holds the thread's state.
    pub live: Extent,
    /// Where each open scope begins. Scoped threads can borrow only from above.
    pub scopes: Vec<usize>,
}

/// The memory of an execution, as one of its threads sees it.
pub struct Scene<'a> {
    /// By order of birth.
    pub stacks: &'a [StackExtent],
    pub heap: &'a Heap,
    pub guarded: &'a [Guarded],
    pub thread: usize,
    /// Whether every allocation of the execution is in `heap`. Any other address then points to
    /// something older, which a deterministic closure does not change.
    pub complete: bool,
    /// The closure under test.
    pub constant: Extent,
}

struct Scan<'a> {
    scene: &'a Scene<'a>,
    words: Vec<u64>,
    /// The position of each word that stands for a pointer, and the name of its target.
    pointers: Vec<u64>,
    /// The positions of the words that point out of sight.
    unseen: Vec<usize>,
    pending: Vec<Extent>,
    reached: AHashSet<Extent>,
    opaque: bool,
    personal: bool,
}

impl Scene<'_> {
    /// The digest of `extra` and of all that `roots` reach. If `anonymous`, it does not say whose
    /// the thread's own stack and blocks are.
    ///
    /// # Safety
    /// Every [`Root::Live`] must be readable.
    pub unsafe fn digest(&self, roots: &[Root], extra: Fingerprint, anonymous: bool) -> Digest {
        let (pointers, unseen, pending, reached) = Default::default();
        let words = Vec::with_capacity(256);
        let mut scan = Scan {
            scene: self,
            words,
            pointers,
            unseen,
            pending,
            reached,
            opaque: false,
            personal: false,
        };
        for root in roots {
            // SAFETY: the caller's promise.
            unsafe { scan.root(root) };
        }
        let mut next = 0;
        while let Some(extent) = scan.pending.get(next).cloned() {
            next += 1;
            scan.doubtful(extent);
        }
        let name = (scan.personal && !anonymous).then(|| self.stacks[self.thread].name);
        let mut addresses: Vec<u64> = scan.unseen.iter().map(|at| scan.words[*at]).collect();
        addresses.sort_unstable();
        addresses.dedup();
        for at in &scan.unseen {
            scan.words[*at] = addresses.partition_point(|lower| *lower < scan.words[*at]) as u64;
        }
        let shape = Fingerprint::of(&(extra, name, &scan.words, &scan.pointers, &scan.unseen));
        let (opaque, addresses) =
            (scan.opaque || !addresses.is_empty(), Fingerprint::of(&addresses));
        let print = shape.then(addresses, 0);
        Digest { print, opaque, shape, addresses: addresses.short(), personal: scan.personal }
    }
}

/// Whether `word` may point to memory whose content can change.
pub fn is_pointer(word: u64) -> bool {
    could_be_address(word) && (region::contains((word & ADDRESS) as usize) || is_unseen(word))
}

impl Scan<'_> {
    unsafe fn root(&mut self, root: &Root) {
        match root {
            Root::Live(extent) => {
                let from = self.words.len();
                // SAFETY: the caller's promise.
                unsafe {
                    copy_words(extent.clone(), &mut self.words);
                    self.mask(extent, from);
                }
                self.follow(from);
            }
            Root::Doubtful(extent) => self.doubtful(extent.clone()),
            Root::Words(words) => {
                let from = self.words.len();
                self.words.extend_from_slice(words);
                self.follow(from);
            }
        }
    }

    fn doubtful(&mut self, extent: Extent) {
        if self.words.len() + extent.len() / 8 > MAX_WORDS {
            self.opaque = true;
        } else if region::contains(extent.start) {
            // SAFETY: it was once a stack or a block, or part of one, and those are never unmapped.
            unsafe { self.root(&Root::Live(extent)) };
        } else {
            let mut bytes = vec![0; extent.len().next_multiple_of(8)];
            self.opaque |= !platform::copy_warily(extent.start, &mut bytes[..extent.len()]);
            let from = self.words.len();
            self.words.extend(bytes.as_chunks().0.iter().map(|word| u64::from_ne_bytes(*word)));
            self.follow(from);
        }
    }

    /// Hides the guarded data within `extent`, which was copied to the words at `from`.
    unsafe fn mask(&mut self, extent: &Extent, from: usize) {
        let within = |g: &&Guarded| extent.start <= g.header.0 && g.data.end <= extent.end;
        let mut inside: Vec<&Guarded> = self.scene.guarded.iter().filter(within).collect();
        // A lock within the data of another is hidden first.
        inside.sort_by_key(|guarded| std::cmp::Reverse(guarded.header.0));
        for guarded in inside {
            // SAFETY: it lies within `extent`, which the caller has just read.
            if unsafe { guarded.is_in_place() } {
                guarded.mask(&mut self.words[from..], extent.start);
            }
        }
    }

    /// Names and follows the pointers among the words from `from` on.
    fn follow(&mut self, from: usize) {
        for at in from..self.words.len() {
            let word = self.words[at];
            if !could_be_address(word) {
                continue;
            }
            let address = (word & ADDRESS) as usize;
            if !region::contains(address) {
                let Scene { complete, constant, .. } = self.scene;
                if !complete && !constant.contains(&address) && is_unseen(word) {
                    self.unseen.push(at);
                }
            } else if let Some((target, offset)) = self.enter(address) {
                self.words[at] = word & !ADDRESS | offset as u64;
                self.pointers.extend([at as u64, target]);
            }
        }
        self.words.push((self.words.len() - from) as u64);
    }

    /// Reaches what `address` points into, and gives its name and the offset.
    fn enter(&mut self, address: usize) -> Option<(u64, usize)> {
        let Scene { stacks, heap, guarded, thread, .. } = *self.scene;
        let (owner, slot, offset, content) = if region::is_block(address) {
            let (start, block) = heap.find(address)?;
            let content = start + block.visible.start..start + block.visible.end;
            (block.owner, block.slot, address - start, content)
        } else {
            let owner = stacks.iter().position(|stack| stack.whole.contains(&address))?;
            let StackExtent { whole, live, scopes, .. } = &stacks[owner];
            let scope = scopes.iter().copied().filter(|floor| *floor <= address).max();
            let content = scope.unwrap_or(live.start)..live.end;
            (
                owner,
                u32::MAX,
                whole.end - address,
                if live.contains(&address) { content } else { 0..0 },
            )
        };
        self.reach(content);
        for cell in guarded.iter().filter(|g| g.is_cell && g.data.contains(&address)) {
            self.reach(cell.data.clone());
        }
        self.personal |= owner == thread;
        let owner = if owner == thread { OWN } else { stacks[owner].name.0.into() };
        Some((owner << 32 | u64::from(slot), offset))
    }

    fn reach(&mut self, extent: Extent) {
        if !extent.is_empty() && self.reached.insert(extent.clone()) {
            self.pending.push(extent);
        }
    }
}

/// Whether `word` is high enough to be an address, which few small numbers side by side are.
#[inline]
pub(super) fn could_be_address(word: u64) -> bool {
    static LOWEST: OnceLock<u64> = OnceLock::new();
    let lowest = || {
        let on_heap = std::ptr::from_ref(&*std::hint::black_box(Box::new(0u8))).addr();
        (on_heap.min(std::ptr::from_ref(&LOWEST).addr()) as u64 / 2).max(1 << 16)
    };
    word >= 1 << 16 && word & ADDRESS >= *LOWEST.get_or_init(lowest)
}

/// Whether `word` points to memory outside the region that is neither code nor a static.
fn is_unseen(word: u64) -> bool {
    std::thread_local! {
        static PAGES: RefCell<AHashMap<u64, bool>> = RefCell::default();
    }
    let address = (word & ADDRESS) as usize;
    PAGES.with_borrow_mut(|pages| {
        if let Some(known) = pages.get(&(word >> 12)) {
            return *known;
        }
        // An address that is not mapped may be by the next time.
        platform::is_mapped(address)
            && *pages.entry(word >> 12).or_insert(!platform::is_image(address))
    })
}

/// Appends the bytes of `extent`, and zeros up to a whole word. Whatever can hold a pointer starts
/// at a whole word too.
///
/// # Safety
/// `extent` must be readable.
pub unsafe fn copy_words(extent: Extent, words: &mut Vec<u64>) {
    let from = words.len();
    words.resize(from + extent.len().div_ceil(8), 0);
    // SAFETY: the source is readable, and the words just added have room for it.
    unsafe { freeze(extent, words[from..].as_mut_ptr().cast()) };
}

/// Copies bytes that may be padding or otherwise uninitialised, and gives each some fixed value.
///
/// # Safety
/// `extent` must be readable, and `into` must have room for it.
#[inline]
unsafe fn freeze(extent: Extent, into: *mut u8) {
    if extent.is_empty() {
        return;
    }
    let source = std::ptr::with_exposed_provenance::<u8>(extent.start);
    // SAFETY: the caller's promise.
    unsafe { into.copy_from_nonoverlapping(source, extent.len()) };
    // SAFETY: it does nothing, but the compiler must take it to have written every byte.
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    unsafe {
        std::arch::asm!("/* {} */", in(reg) into, options(nostack, preserves_flags));
    }
    std::hint::black_box(into);
}

/// A quick hash of raw bytes, which says whether they have changed within one execution.
///
/// # Safety
/// `extent` must be readable.
pub unsafe fn checksum(extent: Extent) -> u64 {
    const WORDS: usize = 32;
    const LANES: usize = 8;
    let mut lanes = [0u64; LANES];
    for start in extent.clone().step_by(8 * WORDS) {
        let mut words = [0u64; WORDS];
        // SAFETY: the chunk is part of `extent`, and no longer than `words`.
        unsafe { freeze(start..extent.end.min(start + 8 * WORDS), words.as_mut_ptr().cast()) };
        let mut at = 0;
        while at < WORDS {
            lanes[at % LANES] = (lanes[at % LANES] ^ words[at]).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            lanes[at % LANES] ^= lanes[at % LANES] >> 29;
            at += 1;
        }
    }
    lanes.into_iter().fold(0, |sum: u64, lane| sum.rotate_left(7) ^ lane)
}
