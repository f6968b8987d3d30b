//! The checks on the probability that the main thread returns.

use polaris_checker::{Checker, Direction, Extrema, Fairness, Objective, Options, Staller};
use polaris_core::{Halt, Rational};
use polaris_lang::{Machine, Value};

use super::Evidence;
use crate::report::{Plan, Report, SchedulerReport, Story};

type Stallers<'a, 'm> = Vec<(Fairness, Staller<'a, Machine<'m>>)>;

/// Adds the values, in a model that is known to have no fault.
pub fn solve<'a, 'm>(
    machine: &'a Machine<'m>,
    options: &'a Options,
    report: &mut Report,
) -> Result<Stallers<'a, 'm>, Halt> {
    let mut stallers = Vec::new();
    for fairness in Fairness::ALL {
        let mut checks =
            report.checks.iter_mut().filter(|check| check.returns == Some(fairness)).peekable();
        if checks.peek().is_some() {
            let staller = Staller::new(machine, fairness, options)?;
            // With no deadlock or livelock, a scheduler can head for the return from every state.
            // Its runs end, which makes it fair too.
            let extrema = Extrema { min: staller.value().clone(), max: Rational::ONE.into() };
            checks.for_each(|check| check.extrema = Some(extrema.clone()));
            stallers.push((fairness, staller));
        }
    }
    Ok(stallers)
}

pub fn gather(
    machine: &Machine,
    stallers: Stallers,
    options: &Options,
    evidence: Evidence,
    report: &mut Report,
) -> Result<(), Halt> {
    let one = |_: &Value| Ok(Rational::ONE);
    let objectives = [Objective::Result(&one)];
    for (fairness, mut staller) in stallers {
        for check in report.checks.iter_mut().filter(|check| check.returns == Some(fairness)) {
            for (direction, evidence) in evidence.of(check) {
                let (value, plan) = if direction == Direction::Min {
                    (staller.value().clone(), evidence.plans.then(|| staller.scheduler()))
                } else {
                    let plan = || {
                        Checker::new(machine, &objectives, options)
                            .policy(0, direction)?
                            .scheduler()
                    };
                    (Rational::ONE.into(), evidence.plans.then(plan))
                };
                let mut scheduler = SchedulerReport::new(direction, value);
                scheduler.plan = plan.transpose()?.map(|plan| Plan::Returning(plan, fairness));
                if direction == Direction::Min
                    && evidence.is_for_a_reader()
                    && let Some(stall) = staller.stall()?
                {
                    evidence.tell(&mut scheduler, Story::Stall(stall, fairness));
                }
                check.schedulers.push(scheduler);
            }
        }
    }
    Ok(())
}
