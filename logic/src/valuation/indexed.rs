//! Indexed valuations: distributions that remember the separate ways of reaching a result.

use std::collections::BTreeSet;

use polaris_core::Rational;

use super::distribution::indicator;
use super::{Decision, Distribution, Separation, ValuationError};

/// A finite indexed valuation. An index is a position in [`entries`](Self::entries).
///
/// Only the indicial support is kept, since no definition depends on an index of probability 0.
/// `==` also compares the order of indices; the paper's `≡` is [`equivalent`](Self::equivalent).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct IndexedValuation<T>(pub(super) Vec<(T, Rational)>);

impl<T: Clone + Ord> IndexedValuation<T> {
    /// A valuation with one index for each entry of positive probability.
    ///
    /// # Errors
    /// If a probability is outside [0, 1] or their sum is not 1.
    pub fn new(entries: impl IntoIterator<Item = (T, Rational)>) -> Result<Self, ValuationError> {
        let entries: Vec<_> = entries.into_iter().filter(|(_, p)| !p.is_zero()).collect();
        entries.iter().try_for_each(|(_, p)| ValuationError::check_probability(p))?;
        let mass: Rational = entries.iter().map(|(_, p)| p).sum();
        if mass.is_one() { Ok(Self(entries)) } else { Err(ValuationError::Mass(mass)) }
    }

    /// `ret result`.
    pub fn ret(result: T) -> Self {
        Self(vec![(result, Rational::ONE)])
    }

    /// `x ← self; next(x)`.
    pub fn bind<U: Clone + Ord>(
        &self,
        mut next: impl FnMut(&T) -> IndexedValuation<U>,
    ) -> IndexedValuation<U> {
        let mut entries = Vec::new();
        for (result, probability) in &self.0 {
            entries.extend(next(result).scaled(probability));
        }
        IndexedValuation(entries)
    }

    /// `self ⊕p other`, which takes `self` with probability `p`.
    ///
    /// # Errors
    /// If `p` is outside [0, 1].
    pub fn choice(&self, p: &Rational, other: &Self) -> Result<Self, ValuationError> {
        ValuationError::check_probability(p)?;
        Self::new(self.scaled(p).chain(other.scaled(&(Rational::ONE - p))))
    }

    pub(super) fn scaled(&self, weight: &Rational) -> impl Iterator<Item = (T, Rational)> {
        self.0.iter().map(move |(result, probability)| (result.clone(), probability * weight))
    }

    /// The result and the probability of each index.
    pub fn entries(&self) -> &[(T, Rational)] {
        &self.0
    }

    /// The results of positive probability.
    pub fn support(&self) -> BTreeSet<T> {
        self.0.iter().map(|(result, _)| result.clone()).collect()
    }

    /// The paper's `H`, which forgets the indices.
    pub fn distribution(&self) -> Distribution<T> {
        Distribution::merge(self.0.iter().cloned())
    }

    /// `E_f`.
    pub fn expectation(&self, f: impl Fn(&T) -> Rational) -> Rational {
        self.0.iter().map(|(result, probability)| f(result) * probability).sum()
    }

    /// Decides `self ≡ other`. The proof gives, for each index of `self`, its image in `other`.
    /// The refutation is an entry that the two sides hold a different number of times.
    pub fn equivalent(&self, other: &Self) -> Decision<Vec<usize>, (T, Rational)> {
        let mut bijection = vec![0; self.0.len()];
        // Both masses are 1, so if one list is longer they differ before the shorter one ends.
        for (i, j) in self.sorted_indices().into_iter().zip(other.sorted_indices()) {
            if self.0[i] != other.0[j] {
                return Decision::Fails((&self.0[i]).min(&other.0[j]).clone());
            }
            bijection[i] = j;
        }
        Decision::Holds(bijection)
    }

    fn sorted_indices(&self) -> Vec<usize> {
        let mut indices: Vec<usize> = (0..self.0.len()).collect();
        indices.sort_by_key(|&index| &self.0[index]);
        indices
    }

    /// Decides `self ≡p other`. The proof is their common distribution. The refutation is the
    /// indicator of a result that `self` makes more likely than `other` does.
    pub fn equivalent_p(&self, other: &Self) -> Decision<Distribution<T>, Separation<T>> {
        let (ours, theirs) = (self.distribution(), other.distribution());
        let Some((result, p)) = ours.iter().find(|(result, p)| **p > theirs.probability(result))
        else {
            return Decision::Holds(theirs);
        };
        Decision::Fails(Separation {
            function: indicator([result]),
            program_max: p.clone(),
            spec_max: theirs.probability(result),
        })
    }
}
