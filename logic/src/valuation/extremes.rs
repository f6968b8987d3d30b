//! Sets of distributions that are known only through their maxima.

use std::collections::BTreeSet;

use polaris_core::{Budget, Halt, Rational};

use super::{Distribution, Function, ValuationSet};

/// A non-empty set of distributions that may be too large to list.
///
/// `⊆p` and non-deterministic couplings depend only on a set's convex hull, which its maxima
/// determine. The decisions are exact if `maximise` is. They end if it draws its answers from a
/// finite stock, such as the memoryless deterministic schedulers of a finite decision process.
pub trait Extremes<T> {
    /// Every result to which some distribution of the set gives positive probability.
    fn support(&self) -> BTreeSet<T>;

    /// A distribution of the set under which the expectation of `f` is greatest. `f` may be
    /// negative, and may list results outside the support.
    ///
    /// # Errors
    /// Whatever stops the implementation. The decision in progress ends with the same error.
    fn maximise(&self, f: &Function<T>) -> Result<Distribution<T>, Halt>;
}

impl<T: Clone + Ord> Extremes<T> for ValuationSet<T> {
    fn support(&self) -> BTreeSet<T> {
        ValuationSet::support(self)
    }

    fn maximise(&self, f: &Function<T>) -> Result<Distribution<T>, Halt> {
        Ok(self.best(|result| f.get(result).cloned().unwrap_or_default()).distribution())
    }
}

/// The set with one member.
impl<T: Clone + Ord> Extremes<T> for Distribution<T> {
    fn support(&self) -> BTreeSet<T> {
        Distribution::support(self)
    }

    fn maximise(&self, _: &Function<T>) -> Result<Distribution<T>, Halt> {
        Ok(self.clone())
    }
}

/// An [`Extremes`] whose every call polls the budget and is checked against the stated support.
pub(super) struct Oracle<'a, T> {
    set: &'a dyn Extremes<T>,
    pub support: BTreeSet<T>,
    pub budget: &'a Budget,
}

impl<'a, T: Clone + Ord> Oracle<'a, T> {
    pub fn new(set: &'a dyn Extremes<T>, budget: &'a Budget) -> Self {
        Self { set, support: set.support(), budget }
    }

    pub fn maximise(&self, f: &Function<T>) -> Result<Distribution<T>, Halt> {
        self.budget.check()?;
        let best = self.set.maximise(f)?;
        if best.iter().any(|(result, _)| !self.support.contains(result)) {
            return Err(inconsistent("has a result outside its stated support"));
        }
        Ok(best)
    }

    pub fn max(&self, f: &Function<T>) -> Result<Rational, Halt> {
        Ok(self.maximise(f)?.expectation_of(f))
    }
}

/// The error for an oracle that breaks its contract, or evidence that does not check.
pub(super) fn inconsistent(complaint: &str) -> Halt {
    Halt::Invalid(format!("internal error: a set of distributions {complaint}"), None)
}
