//! The data of a lock or a cell, which is part of a thread's state only while the thread has it.
//!
//! Such data lies inline, on a stack or in a block that other threads can reach, and others change
//! it at any time. A thread learns of that when it next takes the lock, so until then a scan reads
//! the data as it first was.

use smallvec::SmallVec;

use super::scan::{checksum, copy_words};
use super::{Extent, platform, region};
use crate::names::Name;

pub struct Guarded {
    pub name: Name,
    /// Where the object's identity is, just before the data, and the word that is there.
    pub header: (usize, u64),
    pub data: Extent,
    /// Whether pointers to the data can outlast an access.
    pub is_cell: bool,
    /// The threads that have it now, by order of birth.
    pub holders: SmallVec<[usize; 2]>,
    /// The checksum of the data as it was last left.
    left: u64,
    /// The data when it was first used.
    first: Vec<u64>,
}

impl Guarded {
    pub fn new<T: ?Sized>(name: Name, data: &T) -> Self {
        let mut first = Vec::new();
        // SAFETY: the data is borrowed.
        unsafe { copy_words(super::extent_of(data), &mut first) };
        let (header, data, is_cell, holders, left) = Default::default();
        Self { name, header, data, is_cell, holders, left, first }
    }

    /// Notes that `thread` takes the data, which may have moved.
    pub fn enter<T: ?Sized>(&mut self, thread: usize, header: (usize, u64), data: &T) {
        (self.header, self.data) = (header, super::extent_of(data));
        // SAFETY: the data is borrowed.
        self.left = unsafe { checksum(self.data.clone()) };
        self.holders.push(thread);
    }

    /// Notes that `thread` leaves the data, and says whether its bytes are as they were. Outside the
    /// region that takes system calls, so it is only found out if it is `wanted`.
    ///
    /// A pointer that a cell has lent can move to another thread, and can outlive the cell.
    pub fn leave(&mut self, thread: usize, wanted: bool) -> bool {
        if !self.holders.is_empty() {
            self.holders
                .remove(self.holders.iter().position(|holder| *holder == thread).unwrap_or(0));
        }
        let now = if region::contains(self.data.start) {
            // SAFETY: what has been handed out of the region is never unmapped.
            unsafe { checksum(self.data.clone()) }
        } else if wanted {
            let mut bytes = vec![0u8; self.data.len()];
            platform::copy_warily(self.data.start, &mut bytes);
            // SAFETY: the copy is borrowed.
            unsafe { checksum(super::extent_of(&bytes[..])) }
        } else {
            return false;
        };
        std::mem::replace(&mut self.left, now) == now
    }

    /// Whether the object is still there. It may have been moved, and its place used for a variable
    /// that must not be hidden.
    ///
    /// # Safety
    /// The header and the data must be readable.
    pub(super) unsafe fn is_in_place(&self) -> bool {
        let mut header = Vec::new();
        // SAFETY: the caller's promise.
        unsafe {
            copy_words(self.header.0..self.header.0 + 8, &mut header);
            header == [self.header.1]
                && (!self.holders.is_empty() || checksum(self.data.clone()) == self.left)
        }
    }

    /// Puts the first data in its place among `words`, which were copied from `start`.
    pub(super) fn mask(&self, words: &mut [u64], start: usize) {
        for index in 0..self.data.len() {
            let (from, to) = (index, self.data.start - start + index);
            // What the data pointed to is gone or has changed, and its address means nothing.
            let word =
                self.first.get(from / 8).filter(|word| !super::scan::could_be_address(**word));
            let mut bytes = words[to / 8].to_ne_bytes();
            bytes[to % 8] = word.map_or(0, |word| word.to_ne_bytes()[from % 8]);
            words[to / 8] = u64::from_ne_bytes(bytes);
        }
    }
}
