//! The authoritative algebra: one owner knows the total of what all others hold.

use super::{ResourceAlgebra, Undecided};

/// `● authority · ◯ fragment`, where either may be absent. There is at most one authority, and it
/// [includes](ResourceAlgebra::includes) the composition of all fragments.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Auth<R> {
    authority: Option<R>,
    /// Never the unit of `R`, so that equal elements have one form.
    fragment: Option<R>,
}

impl<R> Auth<R> {
    /// The authoritative part.
    pub fn authority(&self) -> Option<&R> {
        self.authority.as_ref()
    }

    /// The fragment. A unit counts as absent.
    pub fn fragment(&self) -> Option<&R> {
        self.fragment.as_ref()
    }
}

impl<R: ResourceAlgebra> Auth<R> {
    /// The element with these parts, which need not be valid.
    pub fn new(authority: Option<R>, fragment: Option<R>) -> Self {
        Self { authority, fragment: fragment.filter(|part| part.unit().as_ref() != Some(part)) }
    }
}

impl<R: ResourceAlgebra> ResourceAlgebra for Auth<R> {
    fn is_valid(&self) -> bool {
        match self.authority {
            Some(_) => self.authority.includes(&self.fragment),
            None => self.fragment.is_valid(),
        }
    }

    fn compose(&self, other: &Self) -> Option<Self> {
        let authority = match (&self.authority, &other.authority) {
            (Some(_), Some(_)) => return None,
            (only, None) | (None, only) => only.clone(),
        };
        Some(Self::new(authority, self.fragment.compose(&other.fragment)?)).filter(Self::is_valid)
    }

    fn unit(&self) -> Option<Self> {
        Some(Self::new(None, None))
    }

    fn core(&self) -> Option<Self> {
        Some(Self::new(None, self.fragment().and_then(R::core)))
    }

    fn remainders(&self, part: &Self) -> Vec<Self> {
        let authority = match part.authority {
            None => &self.authority,
            Some(_) if part.authority == self.authority => &None,
            Some(_) => return Vec::new(),
        };
        let fragments = self.fragment.remainders(&part.fragment).into_iter();
        let mut rests: Vec<_> = fragments.map(|rest| Self::new(authority.clone(), rest)).collect();
        rests.dedup();
        rests
    }

    fn critical_frames(&self, target: &Self) -> Result<Vec<Self>, Undecided> {
        Ok(match (&self.authority, &self.fragment) {
            // A frame is a fragment, and is part of one that completes ours to the authority.
            // A target compatible with the larger is compatible with the smaller.
            (Some(_), _) => {
                let rests = self.authority.remainders(&self.fragment).into_iter();
                rests.map(|rest| Self::new(None, rest)).collect()
            }
            // The tightest authority admits only parts of our fragment, and those are safe under
            // every other frame.
            (None, Some(_)) => vec![Self::new(self.fragment.clone(), None)],
            (None, None) => target.rival()?.into_iter().chain(self.unit()).collect(),
        })
    }

    fn rival(&self) -> Result<Option<Self>, Undecided> {
        if self.authority.is_some() {
            return Ok(Some(self.clone()));
        }
        let Some(fragment) = &self.fragment else { return Ok(None) };
        if let Some(rival) = fragment.rival()? {
            return Ok(Some(Self::new(None, Some(rival))));
        }
        // Only an authority can object now, and what the unit includes every authority does.
        let unit = fragment.unit().ok_or_else(|| {
            Undecided("the algebra has no unit, so no least authority can be tried".into())
        })?;
        Ok((!unit.includes(fragment)).then(|| Self::new(Some(unit), None)))
    }
}
