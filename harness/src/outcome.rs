//! Questions about a closure that has no fault, and their exact answers.

use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::sync::{Arc, Mutex};

use polaris_checker::{Checker, Conclusion, Direction, Objective};
use polaris_core::{Extended, Halt, Rational};

use crate::failure::Failure;
use crate::model::{Closure, Confirmation, Model};
use crate::notes;
use crate::operation::place;
use crate::runtime::{Answer, locked};

/// Roughly how many lines of a scheduler are shown.
const SCHEDULER_LINES: usize = 80;

type Score<'a> = Box<dyn Fn(&Arc<dyn Answer>) -> Result<Rational, Halt> + Sync + 'a>;

/// A closure that returns `T` and that no schedule makes panic, deadlock or spin for ever.
///
/// It displays as a summary of the search and of what that had to assume.
pub struct Outcome<T> {
    subject: Subject,
    states: u64,
    confirmation: Confirmation,
    result: PhantomData<fn() -> T>,
}

/// What a question is put to.
struct Subject {
    model: Mutex<Model>,
}

impl Subject {
    /// Searches for the extrema of `score`, and lets `ask` go on from there.
    #[track_caller]
    fn ask<R: Send>(
        &self,
        score: &Score,
        ask: impl Fn(&Checker<Closure>, [Extended; 2]) -> Result<R, Halt> + Sync,
    ) -> R {
        let mut model = locked(&self.model);
        let searched = model.search(|closure, options| {
            let objectives = [Objective::Result(&**score)];
            let mut checker = Checker::new(closure, &objectives, options);
            match checker.check()? {
                Conclusion::Values(mut values) => {
                    let extrema = values.swap_remove(0);
                    ask(&checker, [extrema.min, extrema.max]).map(Ok)
                }
                Conclusion::Fault(trace) => Ok(Err(trace)),
            }
        });
        match searched {
            Ok(Ok(_)) if model.is_partial => {
                panic!("unknown: the range would not be exact{}", notes::bounds(&model))
            }
            Ok(Ok(answer)) => answer,
            Ok(Err(trace)) => panic!("{}", Failure::of_trace(*trace, &model)),
            Err(halt) => panic!("{}", Failure::of_halt(&halt, &model)),
        }
    }
}

impl<T: 'static> Outcome<T> {
    pub(crate) fn new(model: Model, states: u64, confirmation: Confirmation) -> Self {
        Self { subject: Subject { model: model.into() }, states, confirmation, result: PhantomData }
    }

    /// The least and the greatest expected value of `measure` that a scheduler can bring about.
    ///
    /// # Panics
    /// If the search for them ends in a [`Failure`].
    #[track_caller]
    pub fn expected<'a, N: Into<Rational>>(
        &'a self,
        measure: impl Fn(&T) -> N + Sync + 'a,
    ) -> Bounds<'a> {
        self.bounds("expected value", measure)
    }

    /// The least and the greatest probability of `event` that a scheduler can bring about.
    ///
    /// # Panics
    /// If the search for them ends in a [`Failure`].
    #[track_caller]
    pub fn probability<'a>(&'a self, event: impl Fn(&T) -> bool + Sync + 'a) -> Bounds<'a> {
        self.bounds("probability", event)
    }

    #[track_caller]
    fn bounds<'a, N: Into<Rational>>(
        &'a self,
        quantity: &'static str,
        measure: impl Fn(&T) -> N + Sync + 'a,
    ) -> Bounds<'a> {
        let score: Score = Box::new(move |answer| {
            let result = (&**answer as &dyn Any).downcast_ref().expect("the closure returns a T");
            Ok(measure(result).into())
        });
        let ends = self.subject.ask(&score, |_, ends| Ok(ends));
        let [min, max] = ends.map(|end| end.finite().expect("only a cost can be infinite").clone());
        Bounds { subject: &self.subject, quantity, score, min, max }
    }
}

impl<T> Outcome<T> {
    /// How many states the search for faults visited.
    pub fn states(&self) -> u64 {
        self.states
    }

    /// How often the closure has been run.
    pub fn executions(&self) -> u64 {
        locked(&self.subject.model).executions
    }

    /// Each call, as `file:line:column`, that asked for an ordering weaker than `SeqCst`. What
    /// that ordering allows was not explored.
    pub fn weak_orderings(&self) -> Vec<String> {
        let model = locked(&self.subject.model);
        model.program.ledger().weak_orderings.iter().map(|site| place(site).to_string()).collect()
    }
}

impl<T> fmt::Display for Outcome<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let model = locked(&self.subject.model);
        write!(f, "no fault in {} states, from {} executions", self.states, model.executions)?;
        let Confirmation { runs, is_complete } = self.confirmation;
        let extent = if is_complete { "all" } else { "some, but not all," };
        write!(
            f,
            "\nconfirmed by {runs} real runs, which were {extent} of the schedules and outcomes"
        )?;
        for at in model.closed_loops() {
            write!(f, "\nthe loop at {at} was seen to come back to the same memory")?;
        }
        [notes::bounds, notes::assumptions, notes::orderings]
            .iter()
            .try_for_each(|note| f.write_str(&note(&model)))
    }
}

impl<T> fmt::Debug for Outcome<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The exact range of a quantity over all schedulers. It displays as `[3/2, 5/2]`.
///
/// With a [preemption bound](crate::Builder::preemption_bound) it is over the schedulers that keep
/// that bound, and says so.
///
/// Its assertions take an integer or a [`Rational`], and fail with a scheduler that breaks them.
#[must_use = "nothing is checked until an assertion is made"]
pub struct Bounds<'a> {
    subject: &'a Subject,
    quantity: &'static str,
    score: Score<'a>,
    min: Rational,
    max: Rational,
}

impl Bounds<'_> {
    /// The least value.
    pub fn min(&self) -> Rational {
        self.min.clone()
    }

    /// The greatest value.
    pub fn max(&self) -> Rational {
        self.max.clone()
    }

    /// Panics unless every scheduler gives exactly `value`.
    #[track_caller]
    pub fn assert_equals(&self, value: impl Into<Rational>) {
        let value = value.into();
        if self.max > value {
            self.fail("be", &value, Direction::Max);
        }
        if self.min < value {
            self.fail("be", &value, Direction::Min);
        }
    }

    /// Panics if some scheduler gives more than `bound`.
    #[track_caller]
    pub fn assert_at_most(&self, bound: impl Into<Rational>) {
        let bound = bound.into();
        if self.max > bound {
            self.fail("be at most", &bound, Direction::Max);
        }
    }

    /// Panics if some scheduler gives less than `bound`.
    #[track_caller]
    pub fn assert_at_least(&self, bound: impl Into<Rational>) {
        let bound = bound.into();
        if self.min < bound {
            self.fail("be at least", &bound, Direction::Min);
        }
    }

    #[track_caller]
    fn fail(&self, relation: &str, bound: &Rational, direction: Direction) -> ! {
        let scheduler = self.subject.ask(&self.score, |checker, _| {
            let mut policy = checker.policy(0, direction)?;
            let tree = policy.tree(SCHEDULER_LINES)?;
            Ok(format!("This scheduler makes it {}:\n{tree:#}", policy.value()))
        });
        let note = notes::orderings(&locked(&self.subject.model));
        panic!(
            "the {} should {relation} {bound}, but over all schedulers it spans {self}\n{}{note}",
            self.quantity,
            scheduler.trim_end()
        )
    }
}

impl fmt::Display for Bounds<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{}, {}]", self.min, self.max)?;
        match locked(&self.subject.model).program.settings.preemption_bound {
            Some(bound) => {
                write!(f, " with at most {bound} preemptions, which lies inside the true range")
            }
            None => Ok(()),
        }
    }
}

impl fmt::Debug for Bounds<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} in {self}", self.quantity)
    }
}
