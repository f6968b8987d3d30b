//! The bound that the soundness theorem concludes.

use std::fmt;

use polaris_core::Extended;

/// The least and the greatest expectation of one function over all resolutions of choice.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Interval {
    /// `Emin`.
    pub min: Extended,
    /// `Emax`.
    pub max: Extended,
}

impl Interval {
    /// Whether `spec.min ≤ self.min ≤ self.max ≤ spec.max`.
    ///
    /// An interval with its ends swapped can only come from a mistake, so it is within nothing.
    pub fn within(&self, spec: &Interval) -> bool {
        [&spec.min, &self.min, &self.max, &spec.max].is_sorted()
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{}, {}]", self.min, self.max)
    }
}
