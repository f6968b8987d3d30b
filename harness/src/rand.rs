//! Stands in for the crate `rand`, with draws whose every outcome is explored.
//!
//! `rand` makes all of its draws from raw bits, which are too many to go through. So code that is to
//! be checked imports its traits from here instead, and nothing else in it changes:
//!
//! ```
//! use polaris_harness::rand::seq::SliceRandom;
//! use polaris_harness::rand::{self, Rng, RngExt};
//! use polaris_harness::{Rational, explore};
//!
//! fn deal(rng: &mut impl Rng) -> u32 {
//!     let mut cards = [1, 2, 3];
//!     cards.shuffle(rng);
//!     if rng.random_bool(0.25) { cards[0] } else { rng.random_range(4..6) }
//! }
//!
//! explore(|| deal(&mut rand::rng())).expected(|card| *card).assert_equals(Rational::new(31, 8));
//! ```
//!
//! These traits draw from the exploration whatever generator they are given, a seeded one too.

use std::convert::Infallible;
use std::ops::RangeBounds;

pub use ::rand::{CryptoRng, Rng, SeedableRng, TryRng};

use crate::operation::Kind;
use crate::{random, runtime};

/// The traits and the generator, to be imported together.
pub mod prelude {
    pub use super::seq::{IndexedRandom, SliceRandom};
    pub use super::{Rng, RngExt, SeedableRng, ThreadRng};
}

/// The generator of an exploration. Asking it for raw bits ends the exploration as
/// [`Unknown`](crate::FailureKind::Unknown).
#[derive(Clone, Copy, Debug, Default)]
pub struct ThreadRng;

/// The generator of an exploration.
pub fn rng() -> ThreadRng {
    ThreadRng
}

#[track_caller]
fn refuse() -> ! {
    const REASON: &str = "raw random bits have too many outcomes to explore. Import `RngExt` and \
        `seq` from `polaris_harness::rand` in place of `rand`'s, and draw with `random_bool`, \
        `random_ratio`, `random_range`, `choose` or `shuffle`";
    runtime::perform("draw raw bits", || Kind::Refuse(REASON));
    unreachable!("that step is never granted")
}

impl TryRng for ThreadRng {
    type Error = Infallible;

    #[track_caller]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        refuse()
    }

    #[track_caller]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        refuse()
    }

    #[track_caller]
    fn try_fill_bytes(&mut self, _: &mut [u8]) -> Result<(), Infallible> {
        refuse()
    }
}

/// The simplest fraction that rounds to `p`, so that `0.1` is 1/10 and `1.0 / 3.0` is 1/3. Where
/// none has a denominator below 2⁶³, it is the multiple of 2⁻⁶³ below `p`.
fn fraction(p: f64) -> (u64, u64) {
    const SCALE: u64 = 1 << 63;
    let scaled = (p * SCALE as f64) as u64;
    // The convergents of the continued fraction, each nearer than any with a smaller denominator.
    let (mut above, mut below, mut last, mut current) = (scaled, SCALE, (0, 1), (1, 0));
    while let Some(whole) = above.checked_div(below) {
        (last, current) = (current, (whole * current.0 + last.0, whole * current.1 + last.1));
        if current.0 as f64 / current.1 as f64 == p {
            break;
        }
        (above, below) = (below, above % below);
    }
    current
}

/// Stands in for `rand::RngExt`.
pub trait RngExt: Rng {
    /// True with probability `p`, which is read as the simplest fraction that rounds to it.
    ///
    /// # Panics
    /// If that is not a probability.
    #[track_caller]
    fn random_bool(&mut self, p: f64) -> bool {
        assert!((0.0..=1.0).contains(&p), "{p} is not a probability");
        let (numerator, denominator) = fraction(p);
        random::flip(numerator, denominator)
    }

    /// As [`random::flip`].
    #[track_caller]
    fn random_ratio(&mut self, numerator: u32, denominator: u32) -> bool {
        random::flip(numerator.into(), denominator.into())
    }

    /// As [`random::range`].
    #[track_caller]
    fn random_range<T, R>(&mut self, range: R) -> T
    where
        T: Copy + TryInto<i128> + TryFrom<i128>,
        R: RangeBounds<T>,
    {
        random::range(range)
    }

    /// Any value of the type, each with the same probability.
    #[track_caller]
    fn random<T: Uniform>(&mut self) -> T {
        T::draw()
    }
}

impl<R: Rng + ?Sized> RngExt for R {}

/// The types of which [`RngExt::random`] gives a value. Those of more than 16 bits have too many to
/// explore.
pub trait Uniform {
    #[doc(hidden)]
    #[track_caller]
    fn draw() -> Self;
}

macro_rules! uniform {
    ($($kind:ty),* => $draw:expr) => {$(
        impl Uniform for $kind {
            fn draw() -> Self {
                $draw
            }
        }
    )*};
}

uniform!(bool => random::flip(1, 2));
uniform!(u8, i8, u16, i16 => random::range(Self::MIN..=Self::MAX));
uniform!(u32, i32, u64, i64, u128, i128, f32, f64 => refuse());

/// Stands in for `rand::seq`.
pub mod seq {
    use super::{Rng, random};

    /// Stands in for `rand::seq::IndexedRandom`.
    pub trait IndexedRandom<T> {
        /// An element, each with the same probability, unless there is none.
        fn choose<R: Rng + ?Sized>(&self, rng: &mut R) -> Option<&T>;
    }

    impl<T> IndexedRandom<T> for [T] {
        #[track_caller]
        fn choose<R: Rng + ?Sized>(&self, _: &mut R) -> Option<&T> {
            if self.is_empty() { None } else { self.get(random::range(0..self.len())) }
        }
    }

    /// Stands in for `rand::seq::SliceRandom`.
    pub trait SliceRandom {
        /// Puts the elements in some order, each with the same probability.
        fn shuffle<R: Rng + ?Sized>(&mut self, rng: &mut R);
    }

    impl<T> SliceRandom for [T] {
        #[track_caller]
        fn shuffle<R: Rng + ?Sized>(&mut self, _: &mut R) {
            for last in (1..self.len()).rev() {
                self.swap(last, random::range(0..=last));
            }
        }
    }
}
