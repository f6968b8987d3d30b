//! The platforms on which no stack is read. Nothing can be reserved, so no state is ever seen.

use super::Extent;

pub fn gate(work: impl FnOnce(usize)) {
    work(0);
}

pub fn reserve(_bytes: usize) -> Option<usize> {
    None
}

pub unsafe fn commit(_pages: Extent) -> bool {
    false
}

/// Any number might be an address.
pub fn is_mapped(_address: usize) -> bool {
    true
}

pub fn is_image(_address: usize) -> bool {
    false
}

pub fn copy_warily(_from: usize, _into: &mut [u8]) -> bool {
    false
}
