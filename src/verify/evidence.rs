//! The schedulers behind a report's values.

use polaris_checker::{Checker, Direction, Options};
use polaris_core::{Halt, System};
use polaris_lang::Machine;

use super::scorer_of;
use crate::model::{Model, objective};
use crate::report::{CheckReport, Report, SchedulerReport};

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

/// Adds the schedulers that `evidence` asks for, after `checker` has found the values.
pub fn gather<'m>(
    model: &'m Model,
    checker: &Checker<Machine<'m>>,
    options: &Options,
    evidence: Evidence,
    report: &mut Report,
) -> Result<(), Halt> {
    let machine = model.machine();
    for (index, (check, _)) in model.measured().iter().enumerate() {
        let check = report.check(&check.name);
        let worst = check.worst();
        let first = worst.unwrap_or(Direction::Min);
        for direction in
            [first, if first == Direction::Min { Direction::Max } else { Direction::Min }]
        {
            let screen_lines = evidence.screen_lines.filter(|_| worst == Some(direction));
            let evidence = Evidence { screen_lines, ..evidence };
            if evidence.has_trees() || evidence.graphs {
                check.schedulers.push(scheduler(&machine, checker, index, direction, evidence)?);
            }
        }
    }
    if evidence.has_trees() || evidence.graphs {
        for separation in report.checks.iter_mut().filter_map(CheckReport::separation) {
            let scorer = scorer_of(model, separation.function.clone());
            let objectives = [objective(&scorer)];
            let checker = Checker::new(&machine, &objectives, options);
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
