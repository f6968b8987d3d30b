//! `within_spec` and `refines_spec`.

use polaris_checker::{Checker, Conclusion, Options};
use polaris_core::Halt;

use super::refinement;
use crate::model::{Model, Scorer, objective};
use crate::report::Report;

/// The spec's side of every check that has one. This never looks at the annotations.
pub fn compare_with_spec(
    model: &Model,
    options: &Options,
    report: &mut Report,
) -> Result<(), Halt> {
    let wanted = model.checks.iter().any(|check| check.within_spec.is_some() || check.refines_spec);
    let Some(spec) = model.spec().filter(|_| wanted) else { return Ok(()) };
    let bounded: Vec<(usize, Scorer)> = (model.checks.iter().enumerate())
        .filter_map(|(index, check)| {
            let function = check.within_spec.as_ref()?;
            let scorer: Scorer = Some(Box::new(|result| model.program.score(function, result)));
            Some((index, scorer))
        })
        .collect();
    let objectives: Vec<_> = bounded.iter().map(|(_, scorer)| objective(scorer)).collect();
    let mut checker = Checker::new(&spec, &objectives, options);
    match checker.check_in_parallel()? {
        Conclusion::Values(extrema) => {
            for ((index, _), extrema) in bounded.iter().zip(extrema) {
                report.checks[*index].spec = Some(extrema);
                report.checks[*index].spec_leaves_out = checker.leaves_out_schedulers();
            }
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
