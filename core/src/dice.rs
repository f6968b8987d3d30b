//! Seeded, exact random draws, for sampling single runs.

use crate::{Fingerprint, Rational, ThreadId};

/// The source of all chance in one sampled run.
#[derive(Clone, Debug)]
pub struct Dice(fastrand::Rng);

impl Dice {
    /// The dice of one run of a sample. They depend on nothing else, such as who does the run.
    pub fn for_run(seed: u64, run: u64) -> Self {
        Self(fastrand::Rng::with_seed(Fingerprint::of(&(seed, run)).short()))
    }

    /// A uniform number below `count`, which must not be 0.
    #[inline]
    pub fn below(&mut self, count: u64) -> u64 {
        if count == 1 { 0 } else { self.0.u64(..count) }
    }

    /// A uniform number below `2^width`, for a width from 1 to 64.
    #[inline]
    pub fn word(&mut self, width: u32) -> u64 {
        self.0.u64(..) >> (64 - width)
    }

    /// A uniform number below `2^width`. Up to 64 bits, it is the one that [`word`](Self::word) gives.
    pub fn bits(&mut self, width: u64) -> Rational {
        (0..width).step_by(64).fold(Rational::ZERO, |high, done| {
            let more = (width - done).min(64);
            high * Rational::from(1u128 << more) + Rational::from(self.word(more as u32))
        })
    }

    /// A uniform number below `count`, which must be whole and positive.
    pub fn whole_below(&mut self, count: &Rational) -> Rational {
        if let Some(count) = count.to_i64() {
            return self.below(count as u64).into();
        }
        loop {
            let number = self.bits(count.bits());
            if number < *count {
                return number;
            }
        }
    }

    /// `true` with exactly the given probability, which must be in [0, 1].
    #[inline]
    pub fn flip(&mut self, probability: &Rational) -> bool {
        if let Some((numerator, denominator)) = probability.to_words() {
            return self.below(denominator) < numerator as u64;
        }
        // Compares a uniform real with the probability, one binary digit at a time.
        let mut rest = probability.clone();
        loop {
            rest = &rest + &rest;
            let digit = rest >= Rational::ONE;
            if self.0.bool() != digit {
                return digit;
            }
            rest -= Rational::from(digit);
        }
    }
}

/// One fine step of a sampled run, in terms that do not depend on how outcomes are numbered.
#[derive(Clone, Debug)]
pub struct Footstep {
    /// The thread that steps.
    pub thread: ThreadId,
    /// The option taken, if the step is a choice; otherwise 0.
    pub choice: u32,
    /// The total probability of the outcomes that come before the one drawn.
    pub offset: Rational,
}
