//! What can be said of a search that was stopped.

use polaris_checker::{Objective, Options, Partial, Reductions};
use polaris_lang::Value;

use crate::model::{Measure, Model, objective};
use crate::report::Report;

/// Adds what the states nearest the start show to the report of a search that was stopped.
pub fn salvage(model: &Model, options: &Options, report: &mut Report) {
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
        // What bounds the strong adversary bounds the others too.
        let named = report.checks.iter_mut().filter(|other| other.name == check.name);
        named.for_each(|check| check.partial = Some(bounds.clone()));
    }
    if let Some(stopped) = &mut report.stopped {
        (stopped.states, stopped.growing) = (states, growing);
    }
}
