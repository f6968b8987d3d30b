//! Evidence: a trace for a fault, and a scheduler for an extremum.

pub(crate) mod policy;
pub(crate) mod scheduler;
mod text;
pub(crate) mod trace;
pub(crate) mod tree;

use polaris_core::{Event, Halt, Rational, System};

use crate::plain::return_event;
use crate::space::{KnownStep, Space, State};

/// For each of the system's outcomes of one choice, the fine steps that it is made of, and its cost.
fn events<S: System>(
    space: &Space<S>,
    state: &State<S>,
    moves: &KnownStep<S>,
    slot: usize,
    choice: usize,
) -> Result<Vec<(Vec<Event>, Rational)>, Halt> {
    if let Some(result) = &moves.result {
        return Ok(vec![(vec![return_event(&space.system.show(result))], Rational::ZERO)]);
    }
    let outcomes = space.raw_step(state, slot, true)?.choices.swap_remove(choice);
    Ok(outcomes.into_iter().map(|outcome| (outcome.events, outcome.cost)).collect())
}
