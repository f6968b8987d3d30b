//! The fine steps of named threads that the edges of the reduced space stand for.

use polaris_core::{Event, Halt, Rational, System, ThreadId};

use super::{Edge, Space, State};
use crate::witness::return_event;
use crate::witness::trace::Move;

impl<S: System> Space<'_, S> {
    /// For each of the system's outcomes of one choice, the fine steps that it is made of, and its cost.
    pub fn events(
        &mut self,
        state: &State<S>,
        slot: usize,
        choice: usize,
    ) -> Result<Vec<(Vec<Event>, Rational)>, Halt> {
        if let Some(result) = &self.step(state, slot)?.result {
            return Ok(vec![(vec![return_event(&self.system.show(result))], Rational::ZERO)]);
        }
        let outcomes = self.raw_step(state, slot, true)?.choices.swap_remove(choice);
        Ok(outcomes.into_iter().map(|outcome| (outcome.events, outcome.cost)).collect())
    }

    /// The moves of a path from the start.
    pub fn moves_along(&mut self, path: &[Edge]) -> Result<Vec<Move>, Halt> {
        let mut state = self.start()?;
        let mut names = vec![ThreadId::MAIN];
        let mut moves = Vec::new();
        for &edge in path {
            let step = self.step(&state, edge.slot)?;
            let outcome = step.choices[edge.choice].branches[edge.branch].outcome as usize;
            let events = self.events(&state, edge.slot, edge.choice)?;
            moves.extend(Move::of_step(names[edge.slot], edge.choice as u32, &events[outcome].0));
            state = self.successor(&state, &step, edge)?;
            names = state.names(&names);
        }
        Ok(moves)
    }
}
