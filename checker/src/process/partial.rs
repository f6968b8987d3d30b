//! What can still be said when a search is stopped.

use std::collections::BTreeMap;

use polaris_core::{Budget, Extended, Halt, Rational, System};

use super::explore::Explorer;
use crate::objective::{Extrema, Objective};
use crate::options::Options;
use crate::space::Space;
use crate::witness::trace::Trace;

/// Findings from the states nearest the start.
#[derive(Clone, Debug, Default)]
pub struct Partial {
    /// How many states they rest on.
    pub states: usize,
    /// For each objective, taken to be a probability: a lower bound on its minimum and an upper
    /// bound on its maximum. They hold if the rest of the model has no fault.
    pub bounds: Vec<Extrema>,
    /// What was larger at each of several distances from the start.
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
        partial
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
        let mut readings = Vec::new();
        for edges in (4..15).map(|power| 1 << power) {
            let budget = if edges <= 256 { &unlimited.budget } else { &options.budget };
            budget.check()?;
            let whole = explorer.explore(edges)?;
            if let Some((kind, index)) = explorer.process.nearest_fault(options) {
                let picks = explorer.picks_to(index)?;
                self.fault = Some(Trace::tell(system, &picks, kind, budget)?);
                return Ok(());
            }
            readings.push(gauges(system, &explorer));
            self.growing = growing(&readings);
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

/// The greatest reading of each gauge on the frontier.
fn gauges<S: System>(system: &S, explorer: &Explorer<S>) -> BTreeMap<String, Rational> {
    let mut greatest: BTreeMap<String, Rational> = BTreeMap::new();
    for state in explorer.frontier.iter().step_by(explorer.frontier.len() / 500 + 1) {
        let threads: Vec<_> = state.members.iter().map(|member| &member.thread.inner).collect();
        let mut readings = system.gauges(&threads, &state.memory.inner);
        readings.push(("the number of threads".to_owned(), threads.len().into()));
        for (name, reading) in readings {
            let entry = greatest.entry(name).or_default();
            *entry = reading.max(entry.clone());
        }
    }
    greatest
}

fn growing(readings: &[BTreeMap<String, Rational>]) -> Vec<String> {
    let Some(last) = readings.last().filter(|_| readings.len() >= 3) else { return Vec::new() };
    let earlier = |back: usize| &readings[(readings.len() - 1) * (4 - back) / 4];
    let grew = |name: &String| {
        let [first, second] = [earlier(2), earlier(1)].map(|readings| readings.get(name));
        first <= second && second < last.get(name) && first.is_some()
    };
    last.keys().filter(|name| grew(name)).cloned().collect()
}
