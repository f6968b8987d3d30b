//! From a compiled model to a report.

mod evidence;
mod outline;
mod refinement;
mod salvage;
mod settings;
mod spec;

use std::time::Instant;

use polaris_checker::{Checker, Conclusion, Options};
use polaris_core::Halt;

use crate::cli::Search;
use crate::failure::Fallible;
use crate::model::{Model, objective, until_settled};
use crate::report::{Report, Stats, Stopped};
use crate::watch::Watch;
pub use evidence::Evidence;
pub use refinement::scorer_of;
use salvage::salvage;
use spec::compare_with_spec;

/// Checks `model`. A limit reached gives a report with the verdict `unknown`.
pub fn verify(
    model: &Model,
    search: &Search,
    evidence: Evidence,
    watch: &Watch,
) -> Fallible<Report> {
    let options = Options { wanted_fault: model.manifest.should_fault, ..search.options(watch) };
    let started = Instant::now();
    let before = Stats::of(&options.progress);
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
    // Ghost state multiplies the states and changes no value. So an annotated program is searched
    // for faults alone, and the values come from the program without its annotations.
    let annotated = model.outline().is_some();
    if annotated && let Some(trace) = outline::find_fault(model, options)? {
        report.stats = Some(Stats::of(&options.progress));
        report.fault = Some(trace);
        return Ok(());
    }
    let machine = model.erased().machine();
    let measured = model.erased().measured();
    let objectives: Vec<_> = measured.iter().map(|(_, scorer)| objective(scorer)).collect();
    let mut checker = Checker::new(&machine, &objectives, options);
    let solved = match annotated && objectives.is_empty() {
        true => Ok(Conclusion::Values(Vec::new())),
        false => checker.check_in_parallel(),
    };
    let conclusion = match solved {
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
    outline::assess(model, report)?;
    if report.fault.is_some() {
        return Ok(());
    }
    report.complete = true;

    if !annotated {
        return evidence::gather(model, &checker, &options, evidence, report);
    }
    // A saved scheduler is replayed with the annotations, so it must count their steps.
    drop(checker);
    let machine = model.machine();
    let measured = model.measured();
    let objectives: Vec<_> = measured.iter().map(|(_, scorer)| objective(scorer)).collect();
    let checker = Checker::new(&machine, &objectives, &options);
    evidence::gather(model, &checker, &options, evidence, report)
}
