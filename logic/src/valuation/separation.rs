//! Functions that refute `⊆p`.

use polaris_core::{Halt, Rational};

use super::Function;
use super::extremes::{Oracle, inconsistent};
use super::vector::make_natural;

/// The ranges to which a separating function is rounded, in the hope that it still separates.
const COARSE_RANGES: [u32; 9] = [1, 2, 3, 4, 6, 10, 30, 100, 1000];

/// A function whose expectation can be higher on the left of a relation than on its right.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Separation<T> {
    /// The function. Its values are integers.
    pub function: Function<T>,
    /// Its `Emax` on the left.
    pub program_max: Rational,
    /// Its `Emax` on the right, which is lower.
    pub spec_max: Rational,
}

impl<T: Clone + Ord> Separation<T> {
    /// The separation by `function`, if it is one.
    pub(super) fn by(
        mut function: Function<T>,
        program: &Oracle<'_, T>,
        spec: &Oracle<'_, T>,
    ) -> Result<Option<Self>, Halt> {
        function.retain(|_, value| !value.is_zero());
        let (program_max, spec_max) = (program.max(&function)?, spec.max(&function)?);
        Ok((program_max > spec_max).then_some(Self { function, program_max, spec_max }))
    }

    /// A separation with small natural values, from a `function` that is known to separate.
    pub(super) fn simplified(
        function: Function<T>,
        program: &Oracle<'_, T>,
        spec: &Oracle<'_, T>,
    ) -> Result<Self, Halt> {
        let results = || program.support.union(&spec.support).cloned();
        let mut exact: Vec<Rational> =
            results().map(|result| function.get(&result).cloned().unwrap_or_default()).collect();
        make_natural(&mut exact);
        let top = exact.iter().max().cloned().unwrap_or_default();
        let ranges = COARSE_RANGES.into_iter().map(Rational::from).filter(|range| *range < top);
        let rounded = ranges.map(|range| {
            exact
                .iter()
                .map(|value| (value * &range / &top + Rational::new(1, 2)).floor())
                .collect()
        });
        for values in rounded.chain([exact.clone()]) {
            if let Some(separation) = Self::by(results().zip(values).collect(), program, spec)? {
                return Ok(separation);
            }
        }
        Err(inconsistent("gave maxima that contradict each other"))
    }
}
