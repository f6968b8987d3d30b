//! What can still be said when a search is stopped.

use polaris_core::{Budget, Extended, Halt, Rational, System};

use super::growth::growing;
use crate::objective::{Extrema, Objective};
use crate::options::Options;
use crate::space::{Explorer, Space};
use crate::witness::trace::Trace;

/// Findings from the states nearest the start.
#[derive(Clone, Debug, Default)]
pub struct Partial {
    /// How many states they rest on.
    pub states: usize,
    /// For each objective, taken to be a probability: a lower bound on its minimum and an upper
    /// bound on its maximum. They hold if the rest of the model has no fault.
    pub bounds: Vec<Extrema>,
    /// What could be made larger for as long as that was tried.
    pub growing: Vec<String>,
    /// A fault, which a depth-first search can miss by following an endless execution.
    pub fault: Option<Trace>,
}

impl Partial {
    /// Explores ever more states, and keeps the last findings that the budget allows.
    pub fn explore<S: System>(
        system: &S,
        probabilities: &[Objective<S::Value>],
        options: &Options,
    ) -> Partial {
        let mut partial = Partial::default();
        // Being stopped is the usual way for this to end, and leaves the last findings in place.
        while let Err(Halt::Restart) = partial.deepen(system, probabilities, options) {}
        if partial.fault.is_none() {
            partial.growing = growing(system, options);
        }
        partial
    }

    /// A fault among the states nearest the start, if the budget lets one be found.
    pub fn find_fault<S: System>(system: &S, options: &Options) -> Option<Trace> {
        let mut partial = Partial::default();
        partial.deepen(system, &[], options).ok().and(partial.fault)
    }

    fn deepen<S: System>(
        &mut self,
        system: &S,
        probabilities: &[Objective<S::Value>],
        options: &Options,
    ) -> Result<(), Halt> {
        // The first rounds are tiny, and run whatever is left of the budget, so that there is
        // always something to say.
        let unlimited = Options { budget: Budget::default(), ..options.clone() };
        let mut explorer = Explorer::new(Space::new(system, &[], options), &unlimited)?;
        for edges in (4..15).map(|power| 1 << power) {
            let budget = if edges <= 256 { &unlimited.budget } else { &options.budget };
            budget.check()?;
            let whole = explorer.explore(edges)?;
            if let Some((kind, index)) = explorer.process.nearest_fault(options) {
                let moves = explorer.moves_to(index)?;
                self.fault = Some(Trace::tell(system, &moves, kind, budget)?);
                return Ok(());
            }
            let unexplored = (&Rational::ZERO, &Rational::ONE);
            let bound = |objective| explorer.process.extrema(objective, unexplored, budget);
            if explorer.process.nearest_fault(&Options::default()).is_none() {
                self.bounds = probabilities.iter().map(bound).collect::<Result<_, _>>()?;
                self.bounds.iter_mut().for_each(round_outwards);
                self.states = explorer.process.nodes.len();
            }
            if whole {
                break;
            }
        }
        Ok(())
    }
}

/// Shortens long fractions, without making the bounds any tighter.
fn round_outwards(bounds: &mut Extrema) {
    let grid = Rational::from(10).pow(12);
    for (bound, sign) in [(&mut bounds.min, Rational::ONE), (&mut bounds.max, -Rational::ONE)] {
        if let Extended::Finite(value) = bound
            && value.bits() > 40
        {
            *value = (&*value * &sign * &grid).floor() / &grid * sign;
        }
    }
}
