//! Algebras over values that have no structure.

use super::{ResourceAlgebra, Undecided};

/// A value with one owner: it composes with nothing.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Exclusive<A>(pub A);

impl<A: Clone + Eq> ResourceAlgebra for Exclusive<A> {
    fn is_valid(&self) -> bool {
        true
    }

    fn compose(&self, _: &Self) -> Option<Self> {
        None
    }

    fn unit(&self) -> Option<Self> {
        None
    }

    fn core(&self) -> Option<Self> {
        None
    }

    fn remainders(&self, _: &Self) -> Vec<Self> {
        Vec::new()
    }

    fn critical_frames(&self, _: &Self) -> Result<Vec<Self>, Undecided> {
        Ok(Vec::new())
    }

    fn rival(&self) -> Result<Option<Self>, Undecided> {
        Ok(Some(self.clone()))
    }
}

/// A value that all owners know: it composes only with itself.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Agreement<A> {
    /// Agreement on this value.
    On(A),
    /// Agreement on a fresh value, which differs from this one. It lets a counterexample name a
    /// frame without inventing an `A`.
    OtherThan(A),
}

impl<A: Clone + Eq> ResourceAlgebra for Agreement<A> {
    fn is_valid(&self) -> bool {
        true
    }

    fn compose(&self, other: &Self) -> Option<Self> {
        (self == other).then(|| self.clone())
    }

    fn unit(&self) -> Option<Self> {
        None
    }

    fn core(&self) -> Option<Self> {
        Some(self.clone())
    }

    fn remainders(&self, part: &Self) -> Vec<Self> {
        Vec::from_iter(self.compose(part))
    }

    fn critical_frames(&self, _: &Self) -> Result<Vec<Self>, Undecided> {
        Ok(vec![self.clone()])
    }

    fn rival(&self) -> Result<Option<Self>, Undecided> {
        Ok(Some(match self.clone() {
            Self::On(value) => Self::OtherThan(value),
            Self::OtherThan(value) => Self::On(value),
        }))
    }
}
