//! The checks under the random scheduler.

use polaris_checker::{Extrema, Objective, Options, RandomChecker};
use polaris_core::Halt;
use polaris_lang::{Machine, Value};

use super::Evidence;
use crate::report::{Plan, Report, SchedulerReport, Story};

pub struct RandomPart<'a, 'm> {
    machine: &'a Machine<'m>,
    checks: &'a [usize],
    checker: Result<RandomChecker<'a, Machine<'m>>, Halt>,
    /// What the search gave, once it has run.
    searched: Option<Result<Option<Vec<Extrema>>, Halt>>,
}

impl<'a, 'm> RandomPart<'a, 'm> {
    pub fn new(
        machine: &'a Machine<'m>,
        checks: &'a [usize],
        objectives: &'a [Objective<'a, Value>],
        options: &Options,
    ) -> Self {
        Self {
            machine,
            checks,
            checker: RandomChecker::new(machine, objectives, options),
            searched: None,
        }
    }

    fn search(&mut self) -> Result<Option<Vec<Extrema>>, Halt> {
        let checker = self.checker.as_mut().map_err(|halt| halt.clone())?;
        self.searched.get_or_insert_with(|| checker.check_in_parallel()).clone()
    }

    /// Searches if there is a check to search for, and says whether that rules out all faults.
    pub fn shows_no_fault(&mut self) -> Result<bool, Halt> {
        match (!self.checks.is_empty()).then(|| self.search()) {
            Some(Err(Halt::Restart)) => Err(Halt::Restart),
            searched => Ok(matches!(searched, Some(Ok(Some(_))))),
        }
    }

    /// Adds the values, in a model that is known to have no fault.
    pub fn solve(&mut self, report: &mut Report) -> Result<(), Halt> {
        if self.checks.is_empty() {
            return Ok(());
        }
        let unexpected =
            || Halt::Invalid("the model has a fault without its annotations".to_owned(), None);
        for (check, extrema) in self.checks.iter().zip(self.search()?.ok_or_else(unexpected)?) {
            report.checks[*check].extrema = Some(extrema);
            report.checks[*check].leaves_out =
                self.checker.as_ref().is_ok_and(RandomChecker::leaves_out_schedulers);
        }
        Ok(())
    }

    pub fn gather(&self, evidence: Evidence, report: &mut Report) -> Result<(), Halt> {
        let Ok(checker) = &self.checker else { return Ok(()) };
        for (index, check) in self.checks.iter().enumerate() {
            let check = &mut report.checks[*check];
            let Some(extrema) = check.extrema.clone() else { continue };
            for (direction, evidence) in evidence.of(check) {
                let mut scheduler = SchedulerReport::new(direction, extrema.end(direction).clone());
                if evidence.is_for_a_reader()
                    && (check.schedulers.is_empty() || extrema.min != extrema.max)
                {
                    scheduler
                        .set_distribution(self.machine, checker.distribution(index, direction)?);
                }
                if !scheduler.distribution.is_empty() {
                    evidence.tell(&mut scheduler, Story::Random);
                }
                scheduler.plan = evidence
                    .plans
                    .then(|| checker.chooser(index, direction).map(Plan::Random))
                    .transpose()?;
                check.schedulers.push(scheduler);
            }
        }
        Ok(())
    }
}
