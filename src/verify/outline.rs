//! What a complete search shows about a proof outline.

use polaris_core::Warning;
use polaris_logic::outline::Usage;

use crate::model::Model;
use crate::report::Report;
use crate::report::outline::OutlineReport;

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
