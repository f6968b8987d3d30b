//! 128-bit content hashes, which stand for values, threads and states in every table.

use std::hash::{Hash, Hasher};

use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_128;

/// The XXH3-128 hash of something's content. Equal fingerprints are taken to mean equal content:
/// among n hashed things, the chance that any two collide is about n² / 2¹²⁹.
///
/// It is the same in every run and on every worker, so it also serves as a canonical order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fingerprint(u64, u64);

impl Fingerprint {
    /// The fingerprint of everything that `content` feeds to a hasher.
    pub fn of(content: &(impl Hash + ?Sized)) -> Self {
        let mut hasher = Fingerprinter::default();
        content.hash(&mut hasher);
        hasher.fingerprint()
    }

    /// Half of it, for uses in which a collision costs only time.
    pub fn short(self) -> u64 {
        self.0
    }
}

impl std::fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:016x}{:016x}", self.0, self.1)
    }
}

/// A [`Hasher`] that yields a [`Fingerprint`].
#[derive(Default)]
pub struct Fingerprinter(SmallVec<[u8; 256]>);

impl Fingerprinter {
    /// The fingerprint of the bytes written so far.
    #[inline]
    pub fn fingerprint(&self) -> Fingerprint {
        let hash = xxh3_128(&self.0);
        Fingerprint((hash >> 64) as u64, hash as u64)
    }
}

impl Hasher for Fingerprinter {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        self.fingerprint().0
    }
}
