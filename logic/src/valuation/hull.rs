//! Linear programs over the convex hull of a set, by column generation.

use std::collections::{BTreeMap, VecDeque};

use polaris_core::{Halt, Rational};

use super::extremes::{Oracle, inconsistent};
use super::simplex::Simplex;
use super::vector::dot;
use super::{Decision, Distribution, Function};

/// How many of the oracle's answers are kept, to be tried before it is asked again.
const REMEMBERED: usize = 64;

/// A convex combination of distributions of a set: a point of its hull.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mixture<T>(pub(super) Vec<(Distribution<T>, Rational)>);

impl<T: Clone + Ord> Mixture<T> {
    /// Distributions of the set, with positive weights that sum to 1.
    pub fn parts(&self) -> &[(Distribution<T>, Rational)] {
        &self.0
    }

    /// The weighted sum of the parts.
    pub fn distribution(&self) -> Distribution<T> {
        Distribution::merge(self.0.iter().flat_map(|(part, weight)| {
            part.iter().map(move |(result, probability)| (result.clone(), probability * weight))
        }))
    }
}

/// The equations `mixture + slack = target`, for a point of the hull and slack that is not negative.
pub(super) struct Equations<'a, T> {
    pub target: Vec<Rational>,
    /// The row that each result of the set's support adds its probability to.
    pub row_of: BTreeMap<&'a T, usize>,
    /// A pair `(from, to)` lets any amount of mass move from one row to the other.
    pub moves: Vec<(usize, usize)>,
}

impl<T: Clone + Ord> Equations<'_, T> {
    /// The function that gives each result the price of its row.
    pub fn function(&self, prices: &[Rational]) -> Function<T> {
        self.row_of.iter().map(|(&result, &row)| (result.clone(), prices[row].clone())).collect()
    }

    fn column(&self, distribution: &Distribution<T>) -> Vec<Rational> {
        let mut column = vec![Rational::ZERO; self.target.len()];
        for (result, probability) in distribution.iter() {
            column[self.row_of[result]] += probability;
        }
        column
    }
}

pub(super) struct Hull<'a, T> {
    oracle: &'a Oracle<'a, T>,
    known: VecDeque<Distribution<T>>,
}

impl<'a, T: Clone + Ord> Hull<'a, T> {
    pub fn new(oracle: &'a Oracle<'a, T>) -> Self {
        Self { oracle, known: VecDeque::new() }
    }

    /// Writes `point` as a mixture, or finds a function that is higher on it than on the hull.
    pub fn contains(
        &mut self,
        point: &Distribution<T>,
    ) -> Result<Decision<Mixture<T>, Function<T>>, Halt> {
        // The results that `point` lacks must all get 0, so they can share the last row.
        let mut row_of: BTreeMap<&T, usize> =
            self.oracle.support.iter().map(|result| (result, point.iter().len())).collect();
        row_of.extend(point.iter().enumerate().map(|(row, (result, _))| (result, row)));
        let target = point.iter().map(|(_, p)| p.clone()).chain([Rational::ZERO]).collect();
        let equations = Equations { target, row_of, moves: Vec::new() };
        match self.solve(&equations)? {
            Decision::Holds(mixture) if mixture.distribution() != *point => {
                Err(inconsistent("gave a mixture that misses its target"))
            }
            Decision::Holds(mixture) => Ok(Decision::Holds(mixture)),
            Decision::Fails(prices) => Ok(Decision::Fails(equations.function(&prices))),
        }
    }

    /// Solves equations whose target sums to 1. Moves keep mass, so the weights found sum to 1 too.
    ///
    /// The refutation prices the rows so that the target is worth more than 0, no point of the
    /// hull is, and no move leads to a dearer row.
    pub fn solve(
        &mut self,
        equations: &Equations<'_, T>,
    ) -> Result<Decision<Mixture<T>, Vec<Rational>>, Halt> {
        let budget = self.oracle.budget;
        let mut simplex = Simplex::new(&equations.target);
        let mut known: Vec<_> =
            self.known.iter().map(|d| (d.clone(), equations.column(d))).collect();
        while let Some(prices) = simplex.prices() {
            budget.check()?;
            // Any improving column will do, so the cheap ones come first: a move, then a point that
            // is known, and only then one from the oracle.
            if let Some(&(from, to)) =
                equations.moves.iter().find(|(from, to)| prices[*to] > prices[*from])
            {
                let mut column = vec![Rational::ZERO; prices.len()];
                (column[from], column[to]) = (-Rational::ONE, Rational::ONE);
                simplex.enter(None, &column, budget)?;
                continue;
            }
            let gains = known.iter().map(|entry| (dot(&prices, &entry.1), entry));
            let (best, column) = match gains.max_by(|a, b| a.0.cmp(&b.0)) {
                Some((gain, entry)) if gain.is_positive() => entry.clone(),
                _ => {
                    let best = self.oracle.maximise(&equations.function(&prices))?;
                    let column = equations.column(&best);
                    // Not even the best point of the hull improves, so the prices are a refutation.
                    if !dot(&prices, &column).is_positive() {
                        return Ok(Decision::Fails(prices));
                    }
                    if known.len() == REMEMBERED {
                        known.remove(0);
                        self.known.pop_front();
                    }
                    known.push((best.clone(), column.clone()));
                    self.known.push_back(best.clone());
                    (best, column)
                }
            };
            simplex.enter(Some(best), &column, budget)?;
        }
        let parts = simplex.solution().filter_map(|(part, weight)| Some((part?, weight)));
        Ok(Decision::Holds(Mixture(parts.collect())))
    }
}
