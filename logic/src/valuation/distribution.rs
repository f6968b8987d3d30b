//! Finite probability distributions.

use std::collections::{BTreeMap, BTreeSet};

use polaris_core::Rational;

use super::{IndexedValuation, ValuationError};

/// A function from results to numbers. It is 0 on every result that it does not list.
pub type Function<T> = BTreeMap<T, Rational>;

/// The function that is 1 on `results` and 0 elsewhere.
pub(super) fn indicator<'a, T: Clone + Ord + 'a>(
    results: impl IntoIterator<Item = &'a T>,
) -> Function<T> {
    results.into_iter().map(|result| (result.clone(), Rational::ONE)).collect()
}

/// Distinct results with positive probabilities that sum to 1.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Distribution<T>(BTreeMap<T, Rational>);

impl<T: Clone + Ord> Distribution<T> {
    /// Adds up the probabilities of equal results and drops those of probability 0.
    ///
    /// # Errors
    /// If a probability is outside [0, 1] or their sum is not 1.
    pub fn new(entries: impl IntoIterator<Item = (T, Rational)>) -> Result<Self, ValuationError> {
        Ok(IndexedValuation::new(entries)?.distribution())
    }

    /// From positive entries that are known to sum to 1.
    pub(super) fn merge(entries: impl IntoIterator<Item = (T, Rational)>) -> Self {
        let mut merged = BTreeMap::new();
        for (result, probability) in entries {
            *merged.entry(result).or_default() += probability;
        }
        Self(merged)
    }

    /// The distribution that is certain of `result`.
    pub fn ret(result: T) -> Self {
        Self::merge([(result, Rational::ONE)])
    }

    /// Each result with its probability, in increasing order of results.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&T, &Rational)> {
        self.0.iter()
    }

    /// The probability of `result`.
    pub fn probability(&self, result: &T) -> Rational {
        self.0.get(result).cloned().unwrap_or_default()
    }

    /// The results of positive probability.
    pub fn support(&self) -> BTreeSet<T> {
        self.0.keys().cloned().collect()
    }

    /// The expected value of `f`.
    pub fn expectation(&self, f: impl Fn(&T) -> Rational) -> Rational {
        self.iter().map(|(result, probability)| f(result) * probability).sum()
    }

    /// The expected value of a tabulated function.
    pub fn expectation_of(&self, f: &Function<T>) -> Rational {
        self.iter().filter_map(|(result, probability)| Some(f.get(result)? * probability)).sum()
    }
}
