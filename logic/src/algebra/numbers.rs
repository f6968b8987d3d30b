//! Algebras of numbers. Naturals are held as rationals so that no sum overflows.

use polaris_core::Rational;

use super::{ResourceAlgebra, Undecided};

fn is_natural(number: &Rational) -> bool {
    number.is_integer() && !number.is_negative()
}

/// A share under addition, valid in (0, 1].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fraction(pub Rational);

impl ResourceAlgebra for Fraction {
    fn is_valid(&self) -> bool {
        self.0.is_positive() && self.0 <= Rational::ONE
    }

    fn compose(&self, other: &Self) -> Option<Self> {
        Some(Self(&self.0 + &other.0))
            .filter(|sum| [self, other, sum].into_iter().all(Self::is_valid))
    }

    fn unit(&self) -> Option<Self> {
        None
    }

    fn core(&self) -> Option<Self> {
        None
    }

    fn remainders(&self, part: &Self) -> Vec<Self> {
        Vec::from_iter((part.0 < self.0).then(|| Self(&self.0 - &part.0)))
    }

    // If the largest compatible share fits the target, so does every smaller one.
    fn critical_frames(&self, _: &Self) -> Result<Vec<Self>, Undecided> {
        Ok(Self(Rational::ONE).remainders(self))
    }

    fn rival(&self) -> Result<Option<Self>, Undecided> {
        Ok(Some(Self(Rational::ONE)))
    }
}

/// A natural number under addition. Any other number is invalid.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sum(pub Rational);

impl ResourceAlgebra for Sum {
    fn is_valid(&self) -> bool {
        is_natural(&self.0)
    }

    fn compose(&self, other: &Self) -> Option<Self> {
        (self.is_valid() && other.is_valid()).then(|| Self(&self.0 + &other.0))
    }

    fn unit(&self) -> Option<Self> {
        Some(Self::default())
    }

    fn core(&self) -> Option<Self> {
        self.unit()
    }

    fn remainders(&self, part: &Self) -> Vec<Self> {
        Vec::from_iter((part.0 <= self.0).then(|| Self(&self.0 - &part.0)))
    }

    fn critical_frames(&self, _: &Self) -> Result<Vec<Self>, Undecided> {
        Ok(vec![Self::default()])
    }

    fn rival(&self) -> Result<Option<Self>, Undecided> {
        Ok(None)
    }
}

/// A natural number under maximum. Any other number is invalid.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Max(pub Rational);

impl ResourceAlgebra for Max {
    fn is_valid(&self) -> bool {
        is_natural(&self.0)
    }

    fn compose(&self, other: &Self) -> Option<Self> {
        (self.is_valid() && other.is_valid()).then(|| self.max(other).clone())
    }

    fn unit(&self) -> Option<Self> {
        Some(Self::default())
    }

    fn core(&self) -> Option<Self> {
        Some(self.clone())
    }

    fn remainders(&self, part: &Self) -> Vec<Self> {
        let greatest = (part <= self).then(|| self.clone());
        let least = (part == self && self.0.is_positive()).then(Self::default);
        greatest.into_iter().chain(least).collect()
    }

    fn critical_frames(&self, _: &Self) -> Result<Vec<Self>, Undecided> {
        Ok(vec![self.clone()])
    }

    fn rival(&self) -> Result<Option<Self>, Undecided> {
        Ok(None)
    }
}
