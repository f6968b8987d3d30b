//! `⊆p` between two sets that are given by oracles.

use polaris_core::{Budget, Halt, Rational};

use super::cone::Cone;
use super::distribution::indicator;
use super::extremes::Oracle;
use super::hull::Hull;
use super::{Decision, Distribution, Extremes, Function, Mixture, Separation};

/// The most distinct results of a program that [`refines`] accepts. The spec may have more.
pub const MAX_RESULTS: usize = 64;

/// The proof of `program ⊆p spec`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refinement<T> {
    /// Mixtures of the spec's distributions. Each equals a distribution of the program, and every
    /// extreme point of the program is among them.
    pub mixtures: Vec<Mixture<T>>,
}

/// Decides `program ⊆p spec`: that no function has a higher `Emax` on `program` than on `spec`.
///
/// That is so exactly when each extreme point of the program lies in the spec's convex hull. The
/// points are found one by one from the oracle, and each is tested as soon as it is found.
///
/// # Errors
/// [`Halt::Limit`] past [`MAX_RESULTS`], [`MAX_VERTICES`](super::MAX_VERTICES) or
/// [`MAX_FACETS`](super::MAX_FACETS), or when the budget runs out; [`Halt::Invalid`] if an oracle
/// is seen to break its contract; and any error of an oracle.
pub fn refines<T: Clone + Ord>(
    program: &impl Extremes<T>,
    spec: &impl Extremes<T>,
    budget: &Budget,
) -> Result<Decision<Refinement<T>, Separation<T>>, Halt> {
    let (program, spec) = (Oracle::new(program, budget), Oracle::new(spec, budget));
    let results = &program.support;
    // A result left out of the support would escape every test below. This direction finds it.
    program.maximise(&negated(indicator(results)))?;
    let unspecified = indicator(results.difference(&spec.support));
    if let Some(separation) = Separation::by(unspecified, &program, &spec)? {
        return Ok(Decision::Fails(separation));
    }
    if results.len() > MAX_RESULTS {
        return Err(Halt::Limit(format!(
            "the program has {} distinct results, and refinement is decided for at most \
             {MAX_RESULTS}; return less, or bound one function of the result at a time",
            results.len()
        )));
    }
    // One probability out of range is cheap to find and the easiest refutation to read.
    for result in results {
        for f in [indicator([result]), negated(indicator([result]))] {
            if let Some(separation) = Separation::by(f, &program, &spec)? {
                return Ok(Decision::Fails(separation));
            }
        }
    }
    test_extreme_points(&program, &spec)
}

fn negated<T: Ord>(f: Function<T>) -> Function<T> {
    f.into_iter().map(|(result, value)| (result, -value)).collect()
}

fn test_extreme_points<T: Clone + Ord>(
    program: &Oracle<'_, T>,
    spec: &Oracle<'_, T>,
) -> Result<Decision<Refinement<T>, Separation<T>>, Halt> {
    let results = || program.support.iter().cloned();
    let maximise = |direction: &[Rational]| {
        let best = program.maximise(&results().zip(direction.iter().cloned()).collect())?;
        Ok(program.support.iter().map(|result| best.probability(result)).collect())
    };
    let mut cone = Cone::new(program.support.len());
    let mut hull = Hull::new(spec);
    let mut mixtures = Vec::new();
    while let Some(point) = cone.grow(maximise, program.budget)? {
        match hull.contains(&Distribution::new(results().zip(point))?)? {
            Decision::Holds(mixture) => mixtures.push(mixture),
            Decision::Fails(f) => {
                return Separation::simplified(f, program, spec).map(Decision::Fails);
            }
        }
    }
    Ok(Decision::Holds(Refinement { mixtures }))
}
