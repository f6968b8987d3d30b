//! Arguments from which no valuation can be built.

use std::fmt;

use polaris_core::{Halt, Rational};

use super::MAX_INDICES;

/// Why a valuation, a distribution or a set could not be built.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ValuationError {
    /// This probability is outside [0, 1].
    Probability(Rational),
    /// The probabilities have this sum, which is not 1.
    Mass(Rational),
    /// A set has no member.
    Empty,
    /// Listing the set would take more than [`MAX_INDICES`] indices.
    TooLarge,
}

impl ValuationError {
    pub(super) fn check_probability(p: &Rational) -> Result<(), Self> {
        if p.is_negative() || *p > Rational::ONE {
            return Err(Self::Probability(p.clone()));
        }
        Ok(())
    }
}

impl fmt::Display for ValuationError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Probability(p) => write!(f, "the probability {p} is not between 0 and 1"),
            Self::Mass(mass) => write!(f, "the probabilities sum to {mass}, not to 1"),
            Self::Empty => f.write_str("a set of valuations needs at least one member"),
            Self::TooLarge => write!(f, "listing the set takes more than {MAX_INDICES} indices"),
        }
    }
}

impl std::error::Error for ValuationError {}

impl From<ValuationError> for Halt {
    fn from(error: ValuationError) -> Self {
        match error {
            ValuationError::TooLarge => Halt::Limit(error.to_string()),
            _ => Halt::Invalid(error.to_string(), None),
        }
    }
}
