//! Modular checking: looking for a place where an outline that holds on every run is too weak.
//!
//! The main thread and each function that has a contract are checked by themselves, as a proof
//! would treat them. Each state that they are handed satisfies the assertion that they rely on and
//! fits with what they hold, so a fault is a step that no proof could take from those assertions.
//! The states come from a finite domain, so a pass says only that the domain has no such step.
//!
//! The domain starts narrow and is widened for each function while that stays cheap. The work is
//! counted in instructions, so how wide it gets does not depend on the machine.

mod assume;
mod domain;
mod effort;
mod entry;
mod explore;
mod imagine;
mod offer;
mod path;
mod role;
mod sketch;
mod story;
mod surroundings;
mod threads;

use std::collections::BTreeMap;

use ahash::AHashSet;
use polaris_core::{Fingerprint, Halt, System};
use polaris_lang::{Entry, Executable, Machine, Solo};

use super::census::{Census, size};
use super::coverage::Coverage;
use super::rules::Rules;
use domain::Domain;
use effort::Effort;
use explore::{Call, Explorer, Stop};
use path::Path;
use story::Story;
pub use story::Weakness;

/// The widths of the domain, each with the work that one function may spend on it. The first is
/// needed for a verdict.
const WIDTHS: [(usize, u64); 6] = [
    (2, 200_000_000),
    (3, 25_000_000),
    (4, 12_000_000),
    (8, 4_000_000),
    (16, 4_000_000),
    (domain::CANDIDATES, 4_000_000),
];

/// A pass first leaves out each rule that needs more work than this. An imagined state may have a
/// spec that never ends, and that must not hide a fault in the state next to it.
const HURRY: u64 = 200_000;

/// How often a function is followed into a call of itself whose arguments are no smaller.
const GROWTHS: usize = 2;

/// How large a domain held no counterexample.
#[derive(Clone, Copy)]
pub struct Extent {
    /// How many states were imagined.
    pub states: u64,
    /// How many values each variable was allowed, in the function that got the fewest.
    pub width: usize,
}

/// The main thread, or a function with the arguments that are not numbers or booleans.
struct Unit<'p> {
    call: Option<Call<'p>>,
    /// The unit that first made this call.
    caller: Option<usize>,
    /// The widest domain that it has passed, unless that was all there is.
    width: Option<usize>,
    /// How many states that took.
    states: u64,
}

impl Unit<'_> {
    /// Identifies the function.
    fn function(&self) -> Option<usize> {
        self.call.as_ref().map(|call| call.requires.index)
    }

    fn size(&self) -> Option<usize> {
        self.call.as_ref().and_then(|call| size(&call.callee.kept))
    }
}

struct Survey<'p> {
    machine: Machine<'p>,
    program: &'p Executable,
    rules: &'p Rules,
    domain: Domain,
    units: Vec<Unit<'p>>,
    called: AHashSet<Fingerprint>,
    /// Whether the main thread has been followed to its end.
    main_ends: bool,
}

/// Checks the outline of a program whose runs, which gave `census` and `reached`, have no fault.
pub fn check(
    program: &Executable,
    main: &Entry,
    rules: &Rules,
    census: Census,
    reached: &Coverage,
) -> Result<Result<Extent, Weakness>, Halt> {
    let mut survey = Survey {
        machine: Machine::new(program, main).checked_by(rules),
        program,
        rules,
        domain: Domain::new(census, program),
        units: vec![Unit { call: None, caller: None, width: Some(0), states: 0 }],
        called: AHashSet::new(),
        main_ends: false,
    };
    if let Some(weakness) = survey.widen()? {
        return Ok(Err(weakness));
    }
    // Each run is among the states that the assertions allow. If the domain has none like it, the
    // pass would be empty there.
    let mut annotations = program.annotations().iter();
    if let Some(missed) = annotations.find(|a| reached.has(a.index) && !rules.coverage.has(a.index))
    {
        let site = &missed.site;
        return Err(Halt::Limit(format!(
            "modular checking found no state in its domain that reaches `{}` at {}, as a run does",
            site.text, site.place
        )));
    }
    if !survey.main_ends {
        let reason = "modular checking found no state in its domain in which the main thread ends";
        return Err(Halt::Limit(reason.to_owned()));
    }
    let states = survey.units.iter().map(|unit| unit.states).sum();
    let width = survey.units.iter().filter_map(|unit| unit.width).min();
    Ok(Ok(Extent { states, width: width.unwrap_or(domain::CANDIDATES) }))
}

impl<'p> Survey<'p> {
    fn widen(&mut self) -> Result<Option<Weakness>, Halt> {
        let mut unfinished = None;
        let mut too_dear = AHashSet::new();
        for (width, allowance) in WIDTHS {
            let mut spent = BTreeMap::<_, u64>::new();
            let mut at = 0;
            while let Some(unit) = self.units.get(at) {
                let function = unit.function();
                let outcome = match unit.width {
                    // A unit that a wide pass has discovered starts at the beginning too.
                    Some(0) => self.pass(at, WIDTHS[0].0, WIDTHS[0].1).or_else(|halt| {
                        // Another unit may still have a fault, which says more than `unknown`.
                        unfinished.get_or_insert(self.stuck(at, halt)?);
                        self.units[at].width = None;
                        Ok(None)
                    }),
                    Some(done) if done < width && !too_dear.contains(&function) => {
                        let spent = spent.entry(function).or_default();
                        let before = self.machine.work();
                        let outcome = self.pass(at, width, allowance.saturating_sub(*spent));
                        *spent += self.machine.work() - before;
                        match outcome {
                            Err(Halt::Limit(_)) => {
                                too_dear.insert(function);
                                self.program.budget().check().map(|()| None)
                            }
                            outcome => outcome,
                        }
                    }
                    _ => {
                        at += 1;
                        continue;
                    }
                };
                if let Some(weakness) = outcome? {
                    return Ok(Some(weakness));
                }
            }
        }
        unfinished.map_or(Ok(None), Err)
    }

    /// Says where even the narrowest domain was too much, or passes on a halt of another kind.
    fn stuck(&self, unit: usize, halt: Halt) -> Result<Halt, Halt> {
        self.program.budget().check()?;
        let Halt::Limit(reason) = halt else { return Err(halt) };
        let subject = match &self.units[unit].call {
            Some(call) => format!("the function with the contract at {}", call.requires.site.place),
            None => "the main thread".to_owned(),
        };
        Ok(Halt::Limit(format!(
            "modular checking stopped in {subject}: {reason}; a loop that only the real states bound \
             needs a contract, as its invariant"
        )))
    }

    /// Checks one unit at one width, and adds the calls that it takes on trust.
    fn pass(
        &mut self,
        unit: usize,
        width: usize,
        allowance: u64,
    ) -> Result<Option<Weakness>, Halt> {
        let until = self.machine.work().saturating_add(allowance);
        let mut effort = Effort {
            width,
            narrowed: false,
            traced: false,
            hurry: Some(HURRY),
            skipped: false,
            until,
        };
        loop {
            let mut explorer = Explorer::new(self.rules, &mut self.domain, effort);
            let call = self.units[unit].call.as_ref();
            let starts = match call {
                Some(call) => explorer.starts(call)?,
                None => vec![Path::new(Solo::main(self.machine, explorer.effort.traced)?)],
            };
            match explorer.explore(starts) {
                Err(Stop::Halt(halt)) => return Err(halt),
                // The same pass again finds a fault again, and this time keeps its story.
                Err(Stop::Fault(_)) if !explorer.effort.traced => {
                    effort = Effort { traced: true, until: u64::MAX, ..explorer.effort };
                }
                Err(Stop::Fault(fault)) => {
                    let (fault, mut thread, mut story) = *fault;
                    // Any thread may make a call, so a function's steps are not called main's.
                    if call.is_some() {
                        let mut whole = Story::default();
                        thread.0 += whole.include(&story);
                        story = whole;
                    }
                    return Ok(Some(story.ending_in(fault, thread)));
                }
                Ok(_) if explorer.effort.skipped => {
                    effort = Effort { hurry: None, skipped: false, ..explorer.effort };
                }
                Ok(ends) => {
                    self.main_ends |= call.is_none() && !ends.is_empty();
                    let Explorer { effort, calls, imagined, .. } = explorer;
                    self.units[unit].width = effort.narrowed.then_some(width);
                    self.units[unit].states = imagined;
                    calls.into_iter().for_each(|(key, call)| self.discover(key, call, unit));
                    return Ok(None);
                }
            }
        }
    }

    fn discover(&mut self, key: Fingerprint, call: Call<'p>, caller: usize) {
        let unit = Unit { call: Some(call), caller: Some(caller), width: Some(0), states: 0 };
        // Recursion on a list that grows would give new units for ever.
        let callers = std::iter::successors(Some(&self.units[caller]), |unit| {
            Some(&self.units[unit.caller?])
        });
        let growths = callers
            .filter(|other| other.function() == unit.function() && other.size() <= unit.size());
        if growths.count() <= GROWTHS && self.called.insert(key) {
            self.units.push(unit);
        }
    }
}
