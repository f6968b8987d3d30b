//! The trait, and the decisions that every algebra gets from it.

use std::fmt;

/// Why an algebra cannot say exactly which frames matter.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Undecided(pub String);

impl fmt::Display for Undecided {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Undecided {}

/// Whether an update is allowed.
#[must_use]
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Update<R> {
    /// Every frame that fits before the update fits after it.
    Preserving,
    /// This frame fits before and not after. `None` is the absence of a frame.
    Breaks(Option<R>),
    /// There is no exact answer, so the update must be refused.
    Undecided(Undecided),
}

/// The elements of a resource algebra.
///
/// Composition is commutative and associative, and the parts of a valid element are valid.
///
/// An update speaks of all frames, of which there are infinitely many. An algebra makes that
/// decidable by naming the few that matter, in [`remainders`](Self::remainders),
/// [`critical_frames`](Self::critical_frames) and [`rival`](Self::rival). Those must be complete:
/// a frame left out can make a wrong update pass. They are only asked about valid elements.
pub trait ResourceAlgebra: Clone + Eq {
    /// Whether the element can be owned.
    fn is_valid(&self) -> bool;

    /// `self · other`, if that is valid.
    fn compose(&self, other: &Self) -> Option<Self>;

    /// The neutral element of the algebra that `self` belongs to, if it has one.
    fn unit(&self) -> Option<Self>;

    /// The greatest duplicable part of a valid element, if it has such a part.
    fn core(&self) -> Option<Self>;

    /// Every `r` with `part · r = self`, greatest first.
    ///
    /// Where composition is the join of a lattice, the greatest and the least are enough. Updates
    /// ask whether `x · r` is valid, equal to an element or below it, and there each of those
    /// holds between two points at which it holds.
    fn remainders(&self, part: &Self) -> Vec<Self>;

    /// Frames to try for `self ~> target`. If any frame is compatible with `self`, one of these
    /// is. If any is compatible with `self` and not with `target`, one of these is too.
    ///
    /// # Errors
    /// If no such list is known.
    fn critical_frames(&self, target: &Self) -> Result<Vec<Self>, Undecided>;

    /// A valid element that is not compatible with `self`, if there is one.
    ///
    /// # Errors
    /// If it is not known whether there is one.
    fn rival(&self) -> Result<Option<Self>, Undecided>;

    /// Whether `self · self = self`.
    fn is_duplicable(&self) -> bool {
        self.compose(self).as_ref() == Some(self)
    }

    /// Whether `self` is valid, and is `part` alone or `part` composed with something.
    fn includes(&self, part: &Self) -> bool {
        self.take(part).is_some()
    }

    /// Splits `wanted` off `self`, and gives the most that can be kept: `None` if `self` does not
    /// include `wanted`, and `Some(None)` if nothing is left, not even a unit.
    fn take(&self, wanted: &Self) -> Option<Option<Self>> {
        leftovers(self, wanted).into_iter().next()
    }

    /// Decides `self ~> target`: every frame compatible with `self`, and the absence of a frame,
    /// is compatible with `target`.
    fn update(&self, target: &Self) -> Update<Self> {
        if !self.is_valid() {
            return Update::Preserving;
        }
        if !target.is_valid() {
            return Update::Breaks(None);
        }
        let breaks =
            |frame: &Self| self.compose(frame).is_some() && target.compose(frame).is_none();
        match self.critical_frames(target).map(|frames| frames.into_iter().find(breaks)) {
            Ok(None) => Update::Preserving,
            Ok(frame) => Update::Breaks(frame),
            Err(reason) => Update::Undecided(reason),
        }
    }

    /// Decides the local update `(self, part) ~l~> (new_whole, new_part)`: whatever completes
    /// `part` to a valid `self` completes `new_part` to a valid `new_whole`.
    fn local_update(&self, part: &Self, new_whole: &Self, new_part: &Self) -> Update<Self> {
        let fits = |frame: &Option<Self>| match frame {
            None => new_part == new_whole && new_whole.is_valid(),
            Some(frame) => new_part.compose(frame).as_ref() == Some(new_whole),
        };
        let broken = leftovers(self, part).into_iter().find(|frame| !fits(frame));
        broken.map_or(Update::Preserving, Update::Breaks)
    }
}

/// The remainders, followed by "nothing" if `part` is all of `whole`.
pub(super) fn leftovers<R: ResourceAlgebra>(whole: &R, part: &R) -> Vec<Option<R>> {
    if !whole.is_valid() || !part.is_valid() {
        return Vec::new();
    }
    whole.remainders(part).into_iter().map(Some).chain((whole == part).then_some(None)).collect()
}
