//! Checking a proof outline.

use polaris_checker::{Checker, Conclusion, Options, Trace};
use polaris_core::{Halt, Warning};
use polaris_lang::StepMemo;
use polaris_logic::outline::Usage;

use crate::model::Model;
use crate::report::Report;
use crate::report::outline::OutlineReport;

/// Searches the runs of an annotated model for a fault of any kind.
pub fn find_fault(model: &Model, options: &Options) -> Result<Option<Trace>, Halt> {
    // The memo is a reduction of work, so a search that fuses nothing goes without it too.
    let room = options.cache.filter(|_| options.reductions.fusion).map(|cache| cache / 8);
    let memo = room.map(StepMemo::new);
    let memo = options.budget.bulky(memo);
    let machine = model.machine();
    let machine = memo.as_ref().map_or(machine, |memo| machine.remembering(memo));
    let cache = options.cache.map(|cache| cache - room.unwrap_or(0));
    let options = Options { cache, ..options.clone() };
    Ok(match Checker::new(&machine, &[], &options).check_in_parallel()? {
        Conclusion::Fault(trace) => Some(*trace),
        Conclusion::Values(_) => None,
    })
}

/// Adds to the report of a search that met no fault how much of the outline it tried.
pub fn assess(model: &Model, report: &mut Report) {
    let Some(outline) = model.outline() else { return };
    let Usage { written, unused } = outline.usage(&model.program);
    report.outline = Some(OutlineReport { written, exercised: written - unused.len() });
    report.warnings.extend(unused.into_iter().map(|(place, message)| Warning {
        kind: "unused-annotation",
        message,
        place: Some(place),
    }));
}
