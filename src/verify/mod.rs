//! From a compiled model to a report.

mod refinement;

use std::time::Instant;

use polaris_checker::{Checker, Conclusion, Direction, Objective, Options, Partial, Reductions};
use polaris_core::{Halt, System};
use polaris_lang::{Machine, Settings, Value};

use crate::cli::{Instance, Reduction, Search, Switch, Technique};
use crate::failure::Fallible;
use crate::model::{Measure, Model, Scorer, objective, until_settled};
use crate::report::{CheckReport, Report, SchedulerReport, Stats, Stopped};
use crate::watch::Watch;
pub use refinement::scorer_of;

/// Which schedulers a report needs, and in what form.
#[derive(Clone, Copy, Default)]
pub struct Evidence {
    /// The worst scheduler of each violated check, as a tree of about this many lines.
    pub screen_lines: Option<usize>,
    /// Both extreme schedulers of every check, as trees of about this many lines.
    pub page_lines: Option<usize>,
    /// Both extreme schedulers of every check, in full.
    pub graphs: bool,
}

impl Evidence {
    fn has_trees(self) -> bool {
        self.screen_lines.or(self.page_lines).is_some()
    }
}

impl Search {
    fn uses(&self, technique: Technique) -> bool {
        // Even the plain search drops dead cells, or a loop that allocates would never repeat.
        let kept = self.reduction == Reduction::All || technique == Technique::DeadCells;
        kept && !self.without.contains(&technique)
    }

    pub fn settings(&self, instance: &Instance) -> Settings {
        Settings {
            drop_dead_variables: self.uses(Technique::DeadVariables),
            collect_cells: self.uses(Technique::DeadCells),
            ..instance.settings()
        }
    }

    pub fn options(&self, watch: &Watch) -> Options {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        // The rest is for the program, the stack of the search, and the witnesses.
        let cache = watch.memory.saturating_sub(8 << 20) / 10 * 7;
        Options {
            reductions: Reductions {
                fusion: self.uses(Technique::Fusion),
                partial_order: self.uses(Technique::PartialOrder),
                symmetry: self.uses(Technique::Symmetry),
            },
            cache: (self.cache == Switch::On).then_some(cache.try_into().unwrap_or(usize::MAX)),
            jobs: self.jobs.map_or_else(cores, usize::from),
            budget: watch.budget.clone(),
            progress: watch.progress.clone(),
            ..Options::default()
        }
    }
}

impl Instance {
    pub fn settings(&self) -> Settings {
        Settings { annotations: self.annotations == Switch::On, ..Settings::default() }
    }
}

/// Checks `model`. A limit reached gives a report with the verdict `unknown`.
pub fn verify(
    model: &Model,
    search: &Search,
    evidence: Evidence,
    watch: &Watch,
) -> Fallible<Report> {
    let options = Options { wanted_fault: model.manifest.should_fault, ..search.options(watch) };
    let (started, before) = (Instant::now(), Stats::of(&options.progress));
    let mut report = Report::of(model);
    let finished = until_settled(|| {
        report = Report::of(model);
        attempt(model, &options, evidence, &mut report)
    });
    let searched = report.stats.unwrap_or_else(|| Stats::of(&options.progress));
    match finished {
        Ok(()) => {}
        Err(Halt::Limit(reason)) if report.is_decided() => report.missing_evidence = Some(reason),
        Err(Halt::Limit(reason)) => {
            report.stopped = Some(Stopped { reason, ..Stopped::default() });
            if report.stats.is_none() {
                watch.grant_grace();
                salvage(model, &options, &mut report);
            }
        }
        Err(halt) => return Err(halt.into()),
    }
    report.stats =
        Some(Stats { seconds: started.elapsed().as_secs_f64(), ..searched.since(before) });
    Ok(report)
}

/// Fills in `report`: first all that the verdict needs, and then the evidence.
fn attempt(
    model: &Model,
    options: &Options,
    evidence: Evidence,
    report: &mut Report,
) -> Result<(), Halt> {
    let (machine, measured) = (model.machine(), model.measured());
    let objectives: Vec<_> = measured.iter().map(|(_, scorer)| objective(scorer)).collect();
    let mut checker = Checker::new(&machine, &objectives, options);
    let conclusion = match checker.check_in_parallel() {
        // Whether a search meets a fault or a check without a value first must not matter.
        Err(invalid @ Halt::Invalid(..)) => {
            match Checker::new(&machine, &[], options).check_in_parallel() {
                fault @ (Ok(Conclusion::Fault(_)) | Err(Halt::Restart)) => fault,
                _ => Err(invalid),
            }
        }
        conclusion => conclusion,
    }?;
    report.stats = Some(Stats::of(&options.progress));
    let extrema = match conclusion {
        Conclusion::Values(extrema) => extrema,
        Conclusion::Fault(trace) => {
            report.fault = Some(*trace);
            return Ok(());
        }
    };
    for ((check, _), extrema) in measured.iter().zip(extrema) {
        report.check(&check.name).extrema = Some(extrema);
    }
    let options = Options { wanted_fault: None, progress: Default::default(), ..options.clone() };
    compare_with_spec(model.erased(), &options, report)?;
    report.complete = true;

    for (index, (check, _)) in measured.iter().enumerate() {
        let check = report.check(&check.name);
        let worst = check.worst();
        let first = worst.unwrap_or(Direction::Min);
        for direction in
            [first, if first == Direction::Min { Direction::Max } else { Direction::Min }]
        {
            let screen_lines = evidence.screen_lines.filter(|_| worst == Some(direction));
            let evidence = Evidence { screen_lines, ..evidence };
            if evidence.has_trees() || evidence.graphs {
                check.schedulers.push(scheduler(&machine, &checker, index, direction, evidence)?);
            }
        }
    }
    if evidence.has_trees() || evidence.graphs {
        for separation in report.checks.iter_mut().filter_map(CheckReport::separation) {
            let scorer = scorer_of(model, separation.function.clone());
            let objectives = [objective(&scorer)];
            let checker = Checker::new(&machine, &objectives, &options);
            separation.scheduler =
                Some(scheduler(&machine, &checker, 0, Direction::Max, evidence)?);
        }
    }
    Ok(())
}

fn scheduler<'m>(
    machine: &Machine<'m>,
    checker: &Checker<Machine<'m>>,
    objective: usize,
    direction: Direction,
    evidence: Evidence,
) -> Result<SchedulerReport, Halt> {
    let mut policy = checker.policy(objective, direction)?;
    let distribution = if evidence.has_trees() { policy.distribution()? } else { Vec::new() };
    Ok(SchedulerReport {
        direction,
        value: policy.value().clone(),
        screen_tree: evidence.screen_lines.map(|lines| policy.tree(lines)).transpose()?,
        page_tree: evidence.page_lines.map(|lines| policy.tree(lines)).transpose()?,
        distribution: distribution
            .into_iter()
            .map(|(result, p)| (machine.show(&result), p))
            .collect(),
        graph: evidence.graphs.then(|| policy.scheduler()).transpose()?,
    })
}

/// The spec's side of every check that has one. This never looks at the annotations.
fn compare_with_spec(model: &Model, options: &Options, report: &mut Report) -> Result<(), Halt> {
    let wanted = model.checks.iter().any(|check| check.within_spec.is_some() || check.refines_spec);
    let Some(spec) = model.spec().filter(|_| wanted) else { return Ok(()) };
    let bounded: Vec<(&str, Scorer)> = (model.checks.iter())
        .filter_map(|check| {
            let function = check.within_spec.as_ref()?;
            let scorer: Scorer = Some(Box::new(|result| model.program.score(function, result)));
            Some((check.name.as_str(), scorer))
        })
        .collect();
    let objectives: Vec<_> = bounded.iter().map(|(_, scorer)| objective(scorer)).collect();
    match Checker::new(&spec, &objectives, options).check_in_parallel()? {
        Conclusion::Values(extrema) => {
            bounded
                .iter()
                .zip(extrema)
                .for_each(|((name, _), e)| report.check(name).spec = Some(e));
        }
        Conclusion::Fault(trace) => {
            let message =
                format!("the spec has a fault ({}): {}", trace.fault.kind, trace.fault.message);
            let place = trace.fault.place.or_else(|| Some(model.manifest.spec.as_ref()?.start()));
            return Err(Halt::Invalid(message, place));
        }
    }
    if model.checks.iter().any(|check| check.refines_spec) {
        let refinement = refinement::decide(model, &spec, options)?;
        for check in report.checks.iter_mut().filter(|check| check.refines_spec) {
            check.refinement = Some(refinement.clone());
        }
    }
    Ok(())
}

/// Adds what the states nearest the start show to the report of a search that was stopped.
fn salvage(model: &Model, options: &Options, report: &mut Report) {
    let mut measured = model.measured();
    measured.retain(|(check, _)| matches!(check.measure, Some(Measure::Probability(_))));
    let objectives: Vec<Objective<Value>> =
        measured.iter().map(|(_, scorer)| objective(scorer)).collect();
    let options = Options { reductions: Reductions::ALL, cache: None, ..options.clone() };
    let Partial { states, bounds, growing, fault } =
        Partial::explore(&model.machine(), &objectives, &options);
    if fault.is_some() {
        (report.fault, report.stopped) = (fault, None);
        return;
    }
    for ((check, _), bounds) in measured.iter().zip(bounds) {
        report.check(&check.name).partial = Some(bounds);
    }
    if let Some(stopped) = &mut report.stopped {
        (stopped.states, stopped.growing) = (states, growing);
    }
}
