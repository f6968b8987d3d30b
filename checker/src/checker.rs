//! Running a search, alone or with helpers, and asking for its witnesses.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock};

use polaris_core::{Halt, System, ThreadId};

use crate::explain::policy::Policy;
use crate::objective::{Direction, Extrema, Objective, extrema};
use crate::options::{Options, Reductions};
use crate::plain::{Configuration, reference};
use crate::process::{Action, Process};
use crate::search::{Cache, Found, Stop, Worker};
use crate::space::{Explorer, Space};
use crate::witness::trace::{Move, Trace};

/// What a complete search finds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Conclusion {
    /// No fault, and these extrema, one for each objective.
    Values(Vec<Extrema>),
    /// A fault.
    Fault(Box<Trace>),
}

/// One system and its objectives.
///
/// Any method may fail with [`Halt::Restart`]. The checker is then spent: start again with a new one.
pub struct Checker<'a, S: System> {
    system: &'a S,
    objectives: &'a [Objective<'a, S::Value>],
    options: &'a Options,
    cache: Option<Cache>,
    /// For the witnesses of a stateless search.
    scratch: OnceLock<Cache>,
}

type Searched = Result<Vec<Extrema>, Stop>;

impl<'a, S: System> Checker<'a, S> {
    /// A checker that has not searched yet.
    pub fn new(
        system: &'a S,
        objectives: &'a [Objective<'a, S::Value>],
        options: &'a Options,
    ) -> Self {
        Self { system, objectives, options, cache: fresh_cache(options), scratch: OnceLock::new() }
    }

    fn worker(&self) -> Worker<'_, S> {
        Worker::new(self.system, self.objectives, self.options, self.cache.as_ref())
    }

    fn is_reference(&self) -> bool {
        self.options.reductions == Reductions::NONE && self.cache.is_some()
    }

    /// Searches on this thread.
    pub fn check(&mut self) -> Result<Conclusion, Halt> {
        if self.is_reference() {
            self.check_plainly()
        } else {
            self.conclude(search(self.worker()))
        }
    }

    /// Searches with up to [`Options::jobs`] workers. The conclusion is that of [`check`](Self::check).
    ///
    /// Each worker searches from the start and skips what the others have solved. Which fault or
    /// error they meet first is a matter of timing, so one worker alone then finds it again.
    pub fn check_in_parallel(&mut self) -> Result<Conclusion, Halt>
    where
        S: Sync,
    {
        if self.is_reference() || self.cache.is_none() {
            return self.check();
        }
        let (finished, shared, first) =
            (AtomicBool::new(false), AtomicBool::new(false), Mutex::new(None));
        let work = |number: usize, recruit: Option<&dyn Fn()>| {
            let mut worker = self.worker();
            (worker.number, worker.finished, worker.recruit) = (number, Some(&finished), recruit);
            let searched = search(worker);
            // A helper at a limit just drops out, since a lone worker might meet a fault first.
            let drops_out = number > 0 && matches!(searched, Err(Stop::Halt(Halt::Limit(_))));
            // Nobody is overtaken before the flag is raised, so the first result is a real one.
            if !drops_out && !finished.swap(true, Ordering::Relaxed) {
                *first.lock().expect("only one worker locks it") = Some(searched);
            }
        };
        std::thread::scope(|scope| {
            let recruit = || {
                self.options.progress.note_helpers(self.options.jobs.saturating_sub(1));
                for number in 1..self.options.jobs {
                    // If the system has no thread to spare, the others do this one's share.
                    let helper =
                        std::thread::Builder::new().spawn_scoped(scope, move || work(number, None));
                    shared.fetch_or(helper.is_ok(), Ordering::Relaxed);
                }
            };
            work(0, Some(&recruit));
        });
        let searched = first.into_inner().ok().flatten().expect("some worker was first");
        // A helper may have passed over a fault that the first to finish never saw.
        let repeatable = match &searched {
            Ok(_) => !self.cache.as_ref().is_some_and(Cache::saw_fault),
            Err(Stop::Halt(Halt::Restart | Halt::Limit(_))) => true,
            Err(_) => self.options.budget.check().is_err(),
        };
        if repeatable || !shared.into_inner() {
            return self.conclude(searched);
        }
        self.cache = fresh_cache(self.options);
        self.check()
    }

    fn conclude(&self, searched: Searched) -> Result<Conclusion, Halt> {
        match searched {
            Ok(values) => Ok(Conclusion::Values(values)),
            Err(Stop::Halt(halt)) => Err(halt),
            Err(Stop::Overtaken) => unreachable!("the first worker to stop was not overtaken"),
            Err(Stop::Fault(Found { kind, path })) => {
                let moves = self.worker().space.moves_along(&path)?;
                self.fault(moves, kind)
            }
        }
    }

    fn fault(&self, moves: Vec<Move>, kind: polaris_core::FaultKind) -> Result<Conclusion, Halt> {
        let wanted_fault = self.options.wanted_fault.filter(|wanted| *wanted == kind);
        let options = Options { wanted_fault, ..self.options.clone() };
        Ok(Conclusion::Fault(Trace::shorten(self.system, &options, moves, kind)?.into()))
    }

    fn check_plainly(&self) -> Result<Conclusion, Halt> {
        let process = reference::explore(Configuration::start(self.system)?, self.options, true)?;
        let fault = process
            .nearest_fault(self.options)
            .or_else(|| process.nearest_fault(&Options::default()));
        if let Some((kind, index)) = fault {
            let taken = |(action, edge): (&Action, usize)| Move {
                thread: ThreadId(action.thread),
                choice: action.choice,
                outcome: edge as u32,
            };
            return self.fault(process.path_to(index).into_iter().map(taken).collect(), kind);
        }
        reference::extrema(&process, self.objectives, &self.options.budget).map(Conclusion::Values)
    }

    /// The whole decision process, with every reduction in use except partial order.
    pub fn process(&self) -> Result<Process<S::Value>, Halt> {
        if self.is_reference() {
            return reference::explore(Configuration::start(self.system)?, self.options, false);
        }
        let space = Space::new(self.system, self.objectives, self.options);
        let mut explorer = Explorer::new(space, self.options)?;
        explorer.explore(usize::MAX)?;
        Ok(explorer.process)
    }

    /// A scheduler that attains one extremum of the objective with the given index. The system
    /// must have no fault. This is quickest after a check, whose cache it uses.
    pub fn policy(&self, objective: usize, direction: Direction) -> Result<Policy<'_, S>, Halt> {
        // A scheduler asks for the values of many states. Solving each from nothing would multiply
        // the time of a stateless search, so it gets a cache of a small, fixed size.
        let cache = self.cache.as_ref().unwrap_or_else(|| {
            self.scratch.get_or_init(|| Cache::new(4 << 20, &self.options.budget))
        });
        let worker = Worker::new(self.system, self.objectives, self.options, Some(cache));
        Policy::new(worker, &self.options.budget, objective, direction)
    }
}

fn fresh_cache(options: &Options) -> Option<Cache> {
    options.cache.map(|bytes| Cache::new(bytes, &options.budget))
}

fn search<S: System>(mut worker: Worker<S>) -> Searched {
    let start = worker.space.start()?;
    let values = worker.solve(start)?;
    worker.passed_over.map_or_else(|| Ok(extrema(&values)), |found| Err(Stop::Fault(found)))
}
