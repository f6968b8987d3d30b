//! Non-empty sets of indexed valuations: the monad with both kinds of choice.

use std::collections::BTreeSet;

use polaris_core::{Budget, Halt, Rational};

use super::extremes::Oracle;
use super::hull::Hull;
use super::{Decision, IndexedValuation, Refinement, Separation, ValuationError};

/// The most indices, over all members, that `bind` and `⊕p` will list.
pub const MAX_INDICES: usize = 1 << 20;

/// A finite non-empty set of indexed valuations, with one member from each class of `≡`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ValuationSet<T>(
    // Sorted, as are the entries of each member, so that `≡` on members is `==`.
    Vec<IndexedValuation<T>>,
);

/// A member of one set that is `≡` to no member of the other.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Unmatched<T> {
    /// It is in the left set.
    Left(IndexedValuation<T>),
    /// It is in the right set.
    Right(IndexedValuation<T>),
}

impl<T: Clone + Ord> ValuationSet<T> {
    /// The set of `members`.
    ///
    /// # Errors
    /// If there are none.
    pub fn new(
        members: impl IntoIterator<Item = IndexedValuation<T>>,
    ) -> Result<Self, ValuationError> {
        let set = Self::canonical(members.into_iter().collect());
        if set.0.is_empty() { Err(ValuationError::Empty) } else { Ok(set) }
    }

    fn canonical(mut members: Vec<IndexedValuation<T>>) -> Self {
        members.iter_mut().for_each(|member| member.0.sort());
        members.sort();
        members.dedup();
        Self(members)
    }

    /// `ret result`.
    pub fn ret(result: T) -> Self {
        IndexedValuation::ret(result).into()
    }

    /// `x ← self; next(x)`. Each index picks its own member of `next(x)`, so two indices with the
    /// same result may go on differently.
    ///
    /// # Errors
    /// If the set is too large to list.
    pub fn bind<U: Clone + Ord>(
        &self,
        mut next: impl FnMut(&T) -> ValuationSet<U>,
    ) -> Result<ValuationSet<U>, ValuationError> {
        let mut members = Vec::new();
        let mut indices = 0;
        for member in &self.0 {
            let set = ValuationSet::weighted_sum(member.0.iter().map(|(x, p)| (next(x), p)))?;
            indices += set.indices();
            if indices > MAX_INDICES {
                return Err(ValuationError::TooLarge);
            }
            members.extend(set.0);
        }
        Ok(ValuationSet::canonical(members))
    }

    /// `self ⊕p other`: the choice between each member of one and each member of the other.
    ///
    /// # Errors
    /// If `p` is outside [0, 1], or the set is too large to list.
    pub fn choice(&self, p: &Rational, other: &Self) -> Result<Self, ValuationError> {
        ValuationError::check_probability(p)?;
        Self::weighted_sum([(self.clone(), p), (other.clone(), &(Rational::ONE - p))])
    }

    /// Every way to pick one member from each set and lay the picks side by side.
    fn weighted_sum<'a>(
        terms: impl IntoIterator<Item = (Self, &'a Rational)>,
    ) -> Result<Self, ValuationError> {
        let mut sums = Self(vec![IndexedValuation(Vec::new())]);
        for (set, weight) in terms.into_iter().filter(|(_, weight)| !weight.is_zero()) {
            let old = sums.indices().saturating_mul(set.0.len());
            if old.saturating_add(set.indices().saturating_mul(sums.0.len())) > MAX_INDICES {
                return Err(ValuationError::TooLarge);
            }
            let pairs = sums.0.iter().flat_map(|sum| set.0.iter().map(move |pick| (sum, pick)));
            let longer = pairs.map(|(sum, pick)| {
                IndexedValuation(sum.0.iter().cloned().chain(pick.scaled(weight)).collect())
            });
            sums = Self::canonical(longer.collect());
        }
        Ok(sums)
    }

    fn indices(&self) -> usize {
        self.0.iter().map(|member| member.0.len()).sum()
    }

    /// `self ∪ other`, the non-deterministic choice.
    pub fn union(&self, other: &Self) -> Self {
        Self::canonical([self.members(), other.members()].concat())
    }

    /// The members, no two of which are `≡`.
    pub fn members(&self) -> &[IndexedValuation<T>] {
        &self.0
    }

    /// The results to which some member gives positive probability.
    pub fn support(&self) -> BTreeSet<T> {
        self.0.iter().flat_map(IndexedValuation::support).collect()
    }

    /// `Emin_f`.
    pub fn min_expectation(&self, f: impl Fn(&T) -> Rational) -> Rational {
        -self.max_expectation(|result| -f(result))
    }

    /// `Emax_f`.
    pub fn max_expectation(&self, f: impl Fn(&T) -> Rational) -> Rational {
        self.best(&f).expectation(&f)
    }

    pub(super) fn best(&self, f: impl Fn(&T) -> Rational) -> &IndexedValuation<T> {
        self.0.iter().max_by_key(|member| member.expectation(&f)).expect("no set is empty")
    }

    /// Decides `self ⊆ other`. The proof gives, for each member of `self`, the position of its
    /// equivalent in `other`. The refutation is a member that has none.
    pub fn subset(&self, other: &Self) -> Decision<Vec<usize>, IndexedValuation<T>> {
        let position = |member| other.0.binary_search(member).map_err(|_| member.clone());
        self.0
            .iter()
            .map(position)
            .collect::<Result<_, _>>()
            .map_or_else(Decision::Fails, Decision::Holds)
    }

    /// Decides `self ≡ other`. The proof is as for [`subset`](Self::subset), and is a bijection.
    pub fn equivalent(&self, other: &Self) -> Decision<Vec<usize>, Unmatched<T>> {
        match (self.subset(other), other.subset(self)) {
            (Decision::Fails(member), _) => Decision::Fails(Unmatched::Left(member)),
            (_, Decision::Fails(member)) => Decision::Fails(Unmatched::Right(member)),
            (Decision::Holds(positions), _) => Decision::Holds(positions),
        }
    }

    /// Decides `self ⊆p other` member by member, with no limit on the number of results.
    ///
    /// # Errors
    /// If the budget runs out.
    pub fn subset_p(
        &self,
        other: &Self,
        budget: &Budget,
    ) -> Result<Decision<Refinement<T>, Separation<T>>, Halt> {
        let (program, spec) = (Oracle::new(self, budget), Oracle::new(other, budget));
        let mut hull = Hull::new(&spec);
        let mut mixtures = Vec::new();
        for member in &self.0 {
            match hull.contains(&member.distribution())? {
                Decision::Holds(mixture) => mixtures.push(mixture),
                Decision::Fails(f) => {
                    return Separation::simplified(f, &program, &spec).map(Decision::Fails);
                }
            }
        }
        Ok(Decision::Holds(Refinement { mixtures }))
    }
}

impl<T: Clone + Ord> From<IndexedValuation<T>> for ValuationSet<T> {
    fn from(member: IndexedValuation<T>) -> Self {
        Self::canonical(vec![member])
    }
}
