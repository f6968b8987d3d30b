//! The product of two algebras, which works component by component.

use super::{ResourceAlgebra, Undecided};

impl<L: ResourceAlgebra, R: ResourceAlgebra> ResourceAlgebra for (L, R) {
    fn is_valid(&self) -> bool {
        self.0.is_valid() && self.1.is_valid()
    }

    fn compose(&self, other: &Self) -> Option<Self> {
        self.0.compose(&other.0).zip(self.1.compose(&other.1))
    }

    fn unit(&self) -> Option<Self> {
        self.0.unit().zip(self.1.unit())
    }

    fn core(&self) -> Option<Self> {
        self.0.core().zip(self.1.core())
    }

    fn remainders(&self, part: &Self) -> Vec<Self> {
        let (lefts, rights) = (self.0.remainders(&part.0), self.1.remainders(&part.1));
        lefts
            .iter()
            .flat_map(|left| rights.iter().map(|right| (left.clone(), right.clone())))
            .collect()
    }

    // A frame needs both components, so a side that admits none frees the other side to change.
    fn critical_frames(&self, target: &Self) -> Result<Vec<Self>, Undecided> {
        let frame = worst_frame(&self.0, &target.0)?.zip(worst_frame(&self.1, &target.1)?);
        Ok(Vec::from_iter(frame))
    }

    fn rival(&self) -> Result<Option<Self>, Undecided> {
        Ok(match self.0.rival()? {
            Some(left) => Some((left, self.1.clone())),
            None => self.1.rival()?.map(|right| (self.0.clone(), right)),
        })
    }
}

/// A frame compatible with `source`, and if possible not with `target`.
fn worst_frame<R: ResourceAlgebra>(source: &R, target: &R) -> Result<Option<R>, Undecided> {
    let frames = source.critical_frames(target)?.into_iter();
    let compatible = frames.filter(|frame| source.compose(frame).is_some());
    Ok(compatible.min_by_key(|frame| target.compose(frame).is_some()))
}
