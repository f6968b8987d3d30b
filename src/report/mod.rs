//! What a run found, and the verdict that follows from it. The submodules write it out.

pub mod html;
pub mod json;
pub mod junit;
pub mod outline;
mod plot;
pub mod sweep;
pub mod text;

use polaris_checker::{Direction, Extrema, Progress, Scheduler, Trace, Tree};
use polaris_core::{Extended, FaultKind, Rational, Warning};
use polaris_logic::bound::Interval;

use crate::failure::{Failure, Status};
use crate::model::{Claim, Model};

#[derive(Default)]
pub struct Report {
    pub model: String,
    pub description: Option<String>,
    pub parameters: Vec<(String, String)>,
    pub unused_parameters: Vec<String>,
    pub should_fault: Option<FaultKind>,
    pub fault: Option<Trace>,
    /// Whether the fault is a weakness of the outline, whose steps are not those of a run.
    pub fault_is_imagined: bool,
    pub checks: Vec<CheckReport>,
    /// Whether every search ran to its end and found no fault.
    pub complete: bool,
    pub stopped: Option<Stopped>,
    /// Why schedulers are missing from a report that has its verdict.
    pub missing_evidence: Option<String>,
    pub stats: Option<Stats>,
    pub outline: Option<outline::OutlineReport>,
    pub warnings: Vec<Warning>,
    /// Whether a warning fails the model.
    pub deny_warnings: bool,
    /// In a sweep, why this value of the parameter is bad input.
    pub error: Option<Failure>,
}

/// Why there is no verdict.
#[derive(Default)]
pub struct Stopped {
    pub reason: String,
    pub growing: Vec<String>,
    /// How many states the partial bounds rest on.
    pub states: usize,
}

#[derive(Clone, Copy, Default)]
pub struct Stats {
    pub states: u64,
    pub steps: u64,
    pub executions: u64,
    pub seconds: f64,
}

#[derive(Default)]
pub struct CheckReport {
    pub name: String,
    /// What it measures, in words; empty if it only asks for refinement.
    pub subject: String,
    pub bounds: Vec<(Claim, Extended)>,
    pub within_spec: bool,
    pub refines_spec: bool,
    pub should_fail: bool,
    pub extrema: Option<Extrema>,
    pub spec: Option<Extrema>,
    pub refinement: Option<Refinement>,
    /// Bounds on the extrema, from a search that was stopped.
    pub partial: Option<Extrema>,
    /// The worst comes first.
    pub schedulers: Vec<SchedulerReport>,
}

#[derive(Clone)]
pub enum Refinement {
    Holds { extreme_points: usize },
    Fails(Box<Separation>),
}

/// A function of the result whose mean can be higher in the program than in the spec.
#[derive(Clone)]
pub struct Separation {
    /// Its values where they are not 0.
    pub function: Vec<(String, Rational)>,
    pub program_max: Rational,
    pub spec_max: Rational,
    pub scheduler: Option<SchedulerReport>,
}

#[derive(Clone)]
pub struct SchedulerReport {
    pub direction: Direction,
    pub value: Extended,
    pub screen_tree: Option<Tree>,
    pub page_tree: Option<Tree>,
    pub distribution: Vec<(String, Rational)>,
    pub graph: Option<Scheduler>,
}

impl Stats {
    pub fn of(progress: &Progress) -> Stats {
        Stats {
            states: progress.states(),
            steps: progress.steps(),
            executions: progress.returns(),
            seconds: 0.0,
        }
    }

    pub fn since(self, before: Stats) -> Stats {
        let (states, steps) = (self.states - before.states, self.steps - before.steps);
        Stats { states, steps, executions: self.executions - before.executions, ..self }
    }
}

impl Report {
    /// The report on `model` before anything is known.
    pub fn of(model: &Model) -> Report {
        let check = |check: &crate::model::Check| CheckReport {
            name: check.name.clone(),
            subject: check.subject.clone(),
            bounds: check.bounds.clone(),
            within_spec: check.within_spec.is_some(),
            refines_spec: check.refines_spec,
            should_fail: check.should_fail,
            ..CheckReport::default()
        };
        let unused = model.parameters.iter().map(|(name, _)| name.clone());
        Report {
            model: model.manifest.name.clone(),
            description: model.manifest.description.clone(),
            parameters: model
                .parameters
                .iter()
                .map(|(name, value)| (name.clone(), value.to_string()))
                .collect(),
            unused_parameters: unused.filter(|name| model.program.ignores(name)).collect(),
            should_fault: model.manifest.should_fault,
            checks: model.checks.iter().map(check).collect(),
            ..Report::default()
        }
    }

    /// The report of a run that was stopped before it had anything to say.
    pub fn stopped(reason: &str) -> Report {
        let stopped = Stopped { reason: reason.to_owned(), ..Stopped::default() };
        Report { stopped: Some(stopped), ..Report::default() }
    }

    pub fn check(&mut self, name: &str) -> &mut CheckReport {
        self.checks.iter_mut().find(|check| check.name == name).expect("the report has every check")
    }

    pub fn is_decided(&self) -> bool {
        self.complete || self.fault.is_some()
    }

    /// A pass needs either the expected fault, or a complete search in which every check passed.
    pub fn verdict(&self) -> Status {
        if let Some(error) = &self.error {
            return error.status();
        }
        let passes = match &self.fault {
            _ if self.denied_warnings() > 0 => false,
            Some(trace) => self.should_fault == Some(trace.fault.kind),
            None if self.checks.iter().any(|check| check.passed() == Some(false)) => false,
            None if !self.complete => return Status::Unknown,
            None => {
                self.should_fault.is_none() && self.checks.iter().all(|c| c.passed() == Some(true))
            }
        };
        if passes { Status::Pass } else { Status::Fail }
    }

    fn denied_warnings(&self) -> usize {
        if self.deny_warnings { self.warnings.len() } else { 0 }
    }

    /// The reason for the verdict, in a few words.
    pub fn summary(&self) -> String {
        match (&self.error, self.denied_warnings()) {
            (Some(error), _) => error.summary(),
            (None, 0) => self.findings(),
            (None, 1) => format!("1 warning is denied; {}", self.findings()),
            (None, count) => format!("{count} warnings are denied; {}", self.findings()),
        }
    }

    fn findings(&self) -> String {
        let failed = self.checks.iter().filter(|check| check.passed() == Some(false));
        let failed: Vec<String> =
            failed.map(|check| format!("`{}` {}", check.name, check.finding())).collect();
        match (self.fault.as_ref().map(|trace| trace.fault.kind), self.should_fault, &self.stopped)
        {
            (Some(found), Some(wanted), _) if found == wanted => {
                format!("{found} fault, as expected")
            }
            (Some(found), Some(wanted), _) => {
                format!("{found} fault, but the model expects {wanted}")
            }
            (Some(found), None, _) => format!("{found} fault"),
            _ if !failed.is_empty() => failed.join("; "),
            (None, _, Some(stopped)) => stopped.reason.clone(),
            (None, Some(wanted), None) => format!("no fault, but the model expects {wanted}"),
            (None, None, None) => match self.checks.len() {
                0 => "no fault, and no check".to_owned(),
                1 => "no fault, 1 check passed".to_owned(),
                count => format!("no fault, {count} checks passed"),
            },
        }
    }
}

impl CheckReport {
    /// The least that the minimum may be and the most that the maximum may be, by any one claim.
    pub fn limits(&self, direction: Direction) -> impl Iterator<Item = &Extended> {
        let other = if direction == Direction::Min { Claim::AtMost } else { Claim::AtLeast };
        let bounds =
            self.bounds.iter().filter(move |(claim, _)| *claim != other).map(|(_, bound)| bound);
        bounds.chain(self.spec.iter().map(move |spec| spec.end(direction)))
    }

    /// Whether one claim holds, if the extrema are known.
    pub fn meets(&self, claim: Claim, bound: &Extended) -> Option<bool> {
        let Extrema { min, max } = self.extrema.as_ref()?;
        Some((claim == Claim::AtMost || min >= bound) && (claim == Claim::AtLeast || max <= bound))
    }

    /// Whether the soundness bound holds, if both of its sides are known.
    pub fn is_within_spec(&self) -> Option<bool> {
        let interval = |Extrema { min, max }: Extrema| Interval { min, max };
        Some(interval(self.extrema.clone()?).within(&interval(self.spec.clone()?)))
    }

    /// Whether every claim holds; `None` until that is known.
    pub fn holds(&self) -> Option<bool> {
        let mut parts: Vec<_> =
            self.bounds.iter().map(|(claim, bound)| self.meets(*claim, bound)).collect();
        parts.extend((!self.subject.is_empty()).then(|| self.extrema.as_ref().map(|_| true)));
        parts.extend(self.within_spec.then(|| self.is_within_spec()));
        let refines =
            self.refinement.as_ref().map(|found| matches!(found, Refinement::Holds { .. }));
        parts.extend(self.refines_spec.then_some(refines));
        if parts.contains(&Some(false)) {
            Some(false)
        } else {
            parts.iter().all(Option::is_some).then_some(true)
        }
    }

    pub fn passed(&self) -> Option<bool> {
        self.holds().map(|holds| holds != self.should_fail)
    }

    pub fn status(&self) -> Status {
        self.passed()
            .map_or(Status::Unknown, |passed| if passed { Status::Pass } else { Status::Fail })
    }

    pub fn finding(&self) -> &'static str {
        let claims = !self.bounds.is_empty() || self.within_spec || self.refines_spec;
        match (self.holds(), self.should_fail) {
            (None, _) => "is not decided",
            (Some(true), false) if !claims => "has no bound",
            (Some(true), false) => "holds",
            (Some(true), true) => "holds, but should fail",
            (Some(false), false) => "is violated",
            (Some(false), true) => "is violated, as expected",
        }
    }

    /// The end that overshoots a bound by most, if either does. The maximum wins a tie.
    pub fn worst(&self) -> Option<Direction> {
        let Extrema { min, max } = self.extrema.as_ref()?;
        let excess = |above: &Extended, below: &Extended| match (above.finite(), below.finite()) {
            _ if above <= below => None,
            (Some(above), Some(below)) => Some(Extended::from(above - below)),
            _ => Some(Extended::Infinite),
        };
        let under = self.limits(Direction::Min).filter_map(|limit| excess(limit, min)).max();
        let over = self.limits(Direction::Max).filter_map(|limit| excess(max, limit)).max();
        if under > over { Some(Direction::Min) } else { over.map(|_| Direction::Max) }
    }

    pub fn separation(&mut self) -> Option<&mut Separation> {
        match &mut self.refinement {
            Some(Refinement::Fails(separation)) => Some(separation),
            _ => None,
        }
    }
}

/// `min` or `max`.
pub fn direction_name(direction: Direction) -> &'static str {
    if direction == Direction::Min { "min" } else { "max" }
}
