//! The `cfg` switch: the harness in tests, and `std` everywhere else.

// Each example uses only some of these.
#![allow(unused_imports, dead_code)]

#[cfg(test)]
pub use polaris_harness::{random, sync, thread};
#[cfg(not(test))]
pub use std::{sync, thread};

/// `std` has no draws, so outside tests they come from its random hash keys. A real crate would
/// use `rand` here.
#[cfg(not(test))]
pub mod random {
    use std::hash::{BuildHasher, RandomState};

    fn word() -> u64 {
        RandomState::new().hash_one(())
    }

    pub fn flip(numerator: u64, denominator: u64) -> bool {
        word() % denominator < numerator
    }

    pub fn trailing_zeros(bits: u32) -> u32 {
        word().trailing_zeros().min(bits)
    }
}

/// Lets the harness see the heap.
#[cfg(test)]
#[global_allocator]
static HEAP: polaris_harness::Allocator = polaris_harness::Allocator::system();
