//! Starting an exploration or a replay.

use std::fmt::Debug;

use polaris_checker::{Checker, Conclusion, Options, Refusal, replay_trace};
use polaris_core::{Budget, Halt};

use crate::failure::Failure;
use crate::model::Model;
use crate::outcome::Outcome;
use crate::runtime::Program;
use crate::ticket::Ticket;

/// Checks `closure` under every schedule and every outcome of its draws.
///
/// The closure is run many times, and must share and draw only through this crate's modules.
///
/// # Panics
/// With the report of any [`Failure`].
#[track_caller]
pub fn explore<T>(closure: impl Fn() -> T + Send + Sync + 'static) -> Outcome<T>
where
    T: Debug + PartialEq + Send + Sync + 'static,
{
    Builder::new().explore(closure)
}

/// Takes `closure` along a [`Failure::schedule`] without searching, and gives that failure again.
///
/// If the closure no longer fails in that way, the kind is
/// [`NotReproduced`](crate::FailureKind::NotReproduced).
#[track_caller]
#[must_use = "the failure is returned, not raised"]
pub fn replay<T>(schedule: &str, closure: impl Fn() -> T + Send + Sync + 'static) -> Failure
where
    T: Debug + PartialEq + Send + Sync + 'static,
{
    let Some(ticket) = Ticket::parse(schedule) else {
        return Failure::not_reproduced("it is not the text of a schedule");
    };
    let mut program = Program::new(closure, ticket.spurious);
    program.tracks_arcs = ticket.tracks_arcs;
    let mut model = Model::new(program, ticket.max_steps);
    let replayed = model.search(|closure| {
        match replay_trace(closure, &ticket.picks, ticket.kind, &Budget::default()) {
            Ok(trace) => Ok(Ok(trace)),
            Err(Refusal::Halted(halt)) => Err(halt),
            Err(Refusal::Mismatch(_)) if closure.was_refined() => Err(Halt::Restart),
            Err(Refusal::Mismatch(reason)) => Ok(Err(reason)),
        }
    });
    match replayed {
        Ok(Ok(trace)) => Failure::of_trace(&trace, &model),
        Ok(Err(reason)) => Failure::not_reproduced(&reason),
        Err(halt) => Failure::of_halt(&halt, &model),
    }
}

/// The limits of an exploration. Reaching one is a failure of kind
/// [`Unknown`](crate::FailureKind::Unknown).
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    max_states: u64,
    max_steps: usize,
    spurious: u32,
}

impl Default for Builder {
    fn default() -> Self {
        Self { max_states: 10_000_000, max_steps: 2_500, spurious: 1 }
    }
}

impl Builder {
    /// The settings of [`explore`].
    pub fn new() -> Self {
        Self::default()
    }

    /// The most states in one search. The default is 10,000,000.
    pub fn max_states(self, max_states: u64) -> Self {
        Self { max_states, ..self }
    }

    /// The most steps of one thread, with those of its ancestors before it was spawned. It is also
    /// the least number of rounds for which a loop is run before it counts as a spin loop, so
    /// values below 100 are raised to that. The default is 2,500.
    pub fn max_steps(self, max_steps: usize) -> Self {
        Self { max_steps: max_steps.max(100), ..self }
    }

    /// How many spurious failures of `compare_exchange_weak` and spurious wake-ups, together, the
    /// scheduler may inflict on each thread. More are not explored. The default is 1.
    pub fn spurious(self, spurious: u32) -> Self {
        Self { spurious, ..self }
    }

    /// As [`explore`], with these settings.
    ///
    /// # Panics
    /// With the report of any [`Failure`].
    #[track_caller]
    pub fn explore<T>(&self, closure: impl Fn() -> T + Send + Sync + 'static) -> Outcome<T>
    where
        T: Debug + PartialEq + Send + Sync + 'static,
    {
        match self.try_explore(closure) {
            Ok(outcome) => outcome,
            Err(failure) => panic!("{failure}"),
        }
    }

    /// As [`explore`], but a failure is returned.
    #[track_caller]
    pub fn try_explore<T>(
        &self,
        closure: impl Fn() -> T + Send + Sync + 'static,
    ) -> Result<Outcome<T>, Failure>
    where
        T: Debug + PartialEq + Send + Sync + 'static,
    {
        let mut model = Model::new(Program::new(closure, self.spurious), self.max_steps);
        let states = self.find_faults(&mut model)?;
        let outcome = Outcome::new(model, self.clone(), states);
        if !outcome.weak_orderings().is_empty() {
            eprintln!("{outcome}");
        }
        Ok(outcome)
    }

    pub(crate) fn options(&self) -> Options {
        Options { max_states: self.max_states, ..Options::default() }
    }

    /// The number of states, if none has a fault.
    fn find_faults(&self, model: &mut Model) -> Result<u64, Failure> {
        let searched = model.search(|closure| {
            let options = self.options();
            match Checker::new(closure, &[], &options).check()? {
                Conclusion::Values(_) => closure.audit().map(|()| Ok(options.progress.states())),
                Conclusion::Fault(trace) => Ok(Err(trace)),
            }
        });
        searched
            .map_err(|halt| Failure::of_halt(&halt, model))?
            .map_err(|trace| Failure::of_trace(&trace, model))
    }
}
