//! An algebra with `None` added as its unit.

use super::resource::leftovers;
use super::{ResourceAlgebra, Undecided};

impl<R: ResourceAlgebra> ResourceAlgebra for Option<R> {
    fn is_valid(&self) -> bool {
        self.as_ref().is_none_or(R::is_valid)
    }

    fn compose(&self, other: &Self) -> Option<Self> {
        match (self, other) {
            (Some(left), Some(right)) => left.compose(right).map(Some),
            (only, None) | (None, only) => only.is_valid().then(|| only.clone()),
        }
    }

    fn unit(&self) -> Option<Self> {
        Some(None)
    }

    fn core(&self) -> Option<Self> {
        Some(self.as_ref().and_then(R::core))
    }

    fn remainders(&self, part: &Self) -> Vec<Self> {
        match (self, part) {
            (_, None) => vec![self.clone()],
            (None, Some(_)) => Vec::new(),
            (Some(whole), Some(part)) => leftovers(whole, part),
        }
    }

    fn critical_frames(&self, target: &Self) -> Result<Vec<Self>, Undecided> {
        let frames = match (self, target) {
            (_, None) => Vec::new(),
            // Every valid element is a frame of the unit.
            (None, Some(target)) => Vec::from_iter(target.rival()?),
            (Some(source), Some(target)) => source.critical_frames(target)?,
        };
        Ok(frames.into_iter().map(Some).chain([None]).collect())
    }

    fn rival(&self) -> Result<Option<Self>, Undecided> {
        Ok(self.as_ref().map(R::rival).transpose()?.flatten().map(Some))
    }
}
