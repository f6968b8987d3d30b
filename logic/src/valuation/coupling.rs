//! Non-deterministic R-couplings of a distribution with a set.

use std::collections::{BTreeMap, BTreeSet};

use polaris_core::{Budget, Halt, Rational};

use super::distribution::indicator;
use super::extremes::{Oracle, inconsistent};
use super::hull::{Equations, Hull};
use super::vector::make_natural;
use super::{Coupling, Decision, Distribution, Extremes, Function, HallViolation, Mixture};

/// The most rows in the linear program of [`couple`]: one for each left result, and one for each
/// class of right results that the relation tells apart. A set with one member needs no program.
pub const MAX_COUPLING_ROWS: usize = 512;

/// A point of a set's convex hull, and an R-coupling of a distribution with it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NondeterministicCoupling<A, B> {
    /// How the set's choice is resolved.
    pub mixture: Mixture<B>,
    /// The coupling, whose right marginal is the mixture.
    pub coupling: Coupling<A, B>,
}

/// Why a distribution has no R-coupling with any point of a set's hull.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Obstruction<A, B> {
    /// One event on the left is too likely, however the set's choice is resolved.
    Hall(HallViolation<A, B>),
    /// `f(a) ≤ g(b)` for all related `a` and `b` in the supports, so a coupling would give
    /// `E_f ≤ Emax_g`, which is false. This covers a set that can match each event, but not all of
    /// them at once.
    Weighted {
        /// A function of the left results, with natural values.
        f: Function<A>,
        /// A function of the right results, with natural values.
        g: Function<B>,
        /// `E_f` of the distribution.
        needed: Rational,
        /// `Emax_g` of the set, which is less than `needed`.
        available: Rational,
    },
}

/// A non-deterministic coupling, or the reason why there is none.
pub type CouplingDecision<A, B, Reason = Obstruction<A, B>> =
    Decision<NondeterministicCoupling<A, B>, Reason>;

/// Decides whether there is a non-deterministic `relation`-coupling of `left` with `set`.
///
/// Where there are several, the same oracle answers always lead to the same one.
///
/// # Errors
/// [`Halt::Limit`] past [`MAX_COUPLING_ROWS`] or when the budget runs out; [`Halt::Invalid`] if
/// the oracle is seen to break its contract; and any error of the oracle.
pub fn couple<A: Clone + Ord, B: Clone + Ord>(
    left: &Distribution<A>,
    set: &impl Extremes<B>,
    relation: impl Fn(&A, &B) -> bool,
    budget: &Budget,
) -> Result<CouplingDecision<A, B>, Halt> {
    let problem = Problem { left, set: Oracle::new(set, budget), relation };
    // Most specs offer one distribution for a draw, and then one flow decides either way.
    let guess = problem.set.maximise(&indicator(&problem.relatives(&left.support())?))?;
    match problem.couple_with(Mixture(vec![(guess, Rational::ONE)]))? {
        Decision::Holds(found) => Ok(Decision::Holds(found)),
        Decision::Fails(violation) => match problem.hall(violation.left)? {
            Some(obstruction) => Ok(Decision::Fails(obstruction)),
            None => problem.search_hull(),
        },
    }
}

struct Problem<'a, A, B, R> {
    left: &'a Distribution<A>,
    set: Oracle<'a, B>,
    relation: R,
}

impl<A: Clone + Ord, B: Clone + Ord, R: Fn(&A, &B) -> bool> Problem<'_, A, B, R> {
    fn relatives(&self, event: &BTreeSet<A>) -> Result<BTreeSet<B>, Halt> {
        let mut relatives = BTreeSet::new();
        for b in &self.set.support {
            self.set.budget.check()?;
            if event.iter().any(|a| (self.relation)(a, b)) {
                relatives.insert(b.clone());
            }
        }
        Ok(relatives)
    }

    fn couple_with(
        &self,
        mixture: Mixture<B>,
    ) -> Result<CouplingDecision<A, B, HallViolation<A, B>>, Halt> {
        let right = mixture.distribution();
        Ok(match Coupling::find(self.left, &right, &self.relation, self.set.budget)? {
            Decision::Holds(coupling) => {
                Decision::Holds(NondeterministicCoupling { mixture, coupling })
            }
            Decision::Fails(violation) => Decision::Fails(violation),
        })
    }

    /// The obstruction that `event` is for the whole set, if it is one.
    fn hall(&self, event: BTreeSet<A>) -> Result<Option<Obstruction<A, B>>, Halt> {
        let right = self.relatives(&event)?;
        let needed = self.left.expectation_of(&indicator(&event));
        let available = self.set.max(&indicator(&right))?;
        let violated = needed > available;
        Ok(violated.then_some(Obstruction::Hall(HallViolation {
            left: event,
            needed,
            right,
            available,
        })))
    }

    /// The first rows are the left results. A mixture fills the later rows, and its mass must
    /// move from there to related left results.
    fn equations(&self) -> Result<Equations<'_, B>, Halt> {
        let mut target: Vec<Rational> = self.left.iter().map(|(_, p)| p.clone()).collect();
        let mut classes = BTreeMap::new();
        let mut row_of = BTreeMap::new();
        let mut moves = Vec::new();
        for b in &self.set.support {
            self.set.budget.check()?;
            let related = self.left.iter().enumerate().filter(|(_, (a, _))| (self.relation)(a, b));
            let class: Vec<usize> = related.map(|(row, _)| row).collect();
            // Right results with the same relatives are interchangeable, so they share a row.
            let row = *classes.entry(class).or_insert_with_key(|class| {
                moves.extend(class.iter().map(|&to| (target.len(), to)));
                target.push(Rational::ZERO);
                target.len() - 1
            });
            if target.len() > MAX_COUPLING_ROWS {
                return Err(Halt::Limit(format!(
                    "the two sides of the coupling have more than {MAX_COUPLING_ROWS} outcomes \
                     between them; couple a smaller draw"
                )));
            }
            row_of.insert(b, row);
        }
        Ok(Equations { target, row_of, moves })
    }

    fn search_hull(&self) -> Result<CouplingDecision<A, B>, Halt> {
        let equations = self.equations()?;
        match Hull::new(&self.set).solve(&equations)? {
            Decision::Holds(mixture) => match self.couple_with(mixture)? {
                Decision::Holds(found) => Ok(Decision::Holds(found)),
                Decision::Fails(_) => Err(inconsistent("gave a mixture that cannot be coupled")),
            },
            Decision::Fails(mut prices) => {
                make_natural(&mut prices);
                let g = equations.function(&prices);
                let f = self.left.support().into_iter().zip(prices).collect();
                self.explain(f, g).map(Decision::Fails)
            }
        }
    }

    /// An event is easier to read than two functions, so the level sets of `f` are tried first.
    fn explain(&self, f: Function<A>, g: Function<B>) -> Result<Obstruction<A, B>, Halt> {
        for level in f.values().collect::<BTreeSet<_>>().into_iter().rev() {
            let event = f.iter().filter(|(_, value)| *value >= level).map(|(a, _)| a.clone());
            if let Some(obstruction) = self.hall(event.collect())? {
                return Ok(obstruction);
            }
        }
        let (needed, available) = (self.left.expectation_of(&f), self.set.max(&g)?);
        if needed <= available {
            return Err(inconsistent("gave maxima that contradict each other"));
        }
        Ok(Obstruction::Weighted { f, g, needed, available })
    }
}
