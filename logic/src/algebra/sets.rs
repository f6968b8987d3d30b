//! Algebras of finite sets.

use std::collections::BTreeSet;

use super::{ResourceAlgebra, Undecided};

/// A set under union: knowledge that its members have been seen.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Union<A>(pub BTreeSet<A>);

impl<A: Clone + Ord> ResourceAlgebra for Union<A> {
    fn is_valid(&self) -> bool {
        true
    }

    fn compose(&self, other: &Self) -> Option<Self> {
        Some(Self(&self.0 | &other.0))
    }

    fn unit(&self) -> Option<Self> {
        Some(Self(BTreeSet::new()))
    }

    fn core(&self) -> Option<Self> {
        Some(self.clone())
    }

    fn remainders(&self, part: &Self) -> Vec<Self> {
        if !part.0.is_subset(&self.0) {
            return Vec::new();
        }
        let mut ends = vec![self.clone(), Self(&self.0 - &part.0)];
        ends.dedup();
        ends
    }

    fn critical_frames(&self, _: &Self) -> Result<Vec<Self>, Undecided> {
        Ok(Vec::from_iter(self.unit()))
    }

    fn rival(&self) -> Result<Option<Self>, Undecided> {
        Ok(None)
    }
}

/// A set under disjoint union: each member is a token with one owner.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Disjoint<A>(pub BTreeSet<A>);

impl<A: Clone + Ord> ResourceAlgebra for Disjoint<A> {
    fn is_valid(&self) -> bool {
        true
    }

    fn compose(&self, other: &Self) -> Option<Self> {
        self.0.is_disjoint(&other.0).then(|| Self(&self.0 | &other.0))
    }

    fn unit(&self) -> Option<Self> {
        Some(Self(BTreeSet::new()))
    }

    fn core(&self) -> Option<Self> {
        self.unit()
    }

    fn remainders(&self, part: &Self) -> Vec<Self> {
        Vec::from_iter(part.0.is_subset(&self.0).then(|| Self(&self.0 - &part.0)))
    }

    // Someone else may hold any token that the update would gain.
    fn critical_frames(&self, target: &Self) -> Result<Vec<Self>, Undecided> {
        Ok(vec![Self(&target.0 - &self.0)])
    }

    fn rival(&self) -> Result<Option<Self>, Undecided> {
        Ok((!self.0.is_empty()).then(|| self.clone()))
    }
}
