//! Following one thread through every state that its assumptions allow.
//!
//! The thread runs by the usual rules, except where it meets others. An invariant lends it any state
//! that satisfies its predicate, and a call with a contract is not run but gives back any state that
//! satisfies the postcondition.

use std::collections::VecDeque;
use std::rc::Rc;

use ahash::{AHashMap, AHashSet};
use polaris_core::{Fault, Fingerprint, Halt, ThreadId};
use polaris_lang::annotation::{Annotation, Command};
use polaris_lang::{Checked, Objection, Performed, Solo, Upcoming, Value};

use super::domain::Domain;
use super::effort::Effort;
use super::imagine::Findings;
use super::path::{Path, STRIDE};
use super::story::Story;
use crate::outline::derivation::{Derivation, exports};
use crate::outline::resources::Invariant;
use crate::outline::rules::Rules;
use crate::outline::scope::Scope;

/// Why an exploration ends early.
pub enum Stop {
    /// A fault, and the thread of the story that has it.
    Fault(Box<(Fault, ThreadId, Story)>),
    Halt(Halt),
}

impl From<Halt> for Stop {
    fn from(halt: Halt) -> Self {
        Stop::Halt(halt)
    }
}

/// A call of a function that has a contract.
pub struct Call<'p> {
    pub requires: &'p Annotation,
    /// An idle thread that keeps a tuple of the function and the values of its parameters.
    pub callee: Solo<'p>,
}

/// One pass over one function, and over the threads that it starts.
pub struct Explorer<'e, 'p> {
    pub rules: &'e Rules,
    pub domain: &'e mut Domain,
    pub effort: Effort,
    /// The calls that have been taken on trust, by what identifies them.
    pub calls: Vec<(Fingerprint, Call<'p>)>,
    pub called: AHashSet<Fingerprint>,
    /// How each thread that has been started can end; `None` while that is being worked out.
    pub threads: AHashMap<Fingerprint, Option<Rc<[Path<'p>]>>>,
    /// The states of the assertions that speak only of ghost state, by all that they depend on.
    pub ghostly: AHashMap<Fingerprint, Findings>,
    /// How many states have been imagined.
    pub imagined: u64,
}

impl<'e, 'p> Explorer<'e, 'p> {
    pub fn new(rules: &'e Rules, domain: &'e mut Domain, effort: Effort) -> Self {
        let (calls, called, threads, ghostly) = Default::default();
        Self { rules, domain, effort, calls, called, threads, ghostly, imagined: 0 }
    }

    /// Follows `starts` breadth first, so that a fault has a short story. Gives the ways to end.
    pub fn explore(&mut self, starts: Vec<Path<'p>>) -> Result<Vec<Path<'p>>, Stop> {
        let mut queue = VecDeque::from(starts);
        let mut seen = AHashSet::new();
        let mut ends = Vec::new();
        while let Some(mut path) = queue.pop_front() {
            let mut is_new = |path: &mut Path| seen.insert(path.settle());
            loop {
                path.solo.with_world(|world| self.effort.check(world))?;
                // Inside a block the paths are mostly distinct, and the machine bounds its length.
                let is_due = path.unsettled >= STRIDE && !path.solo.is_in_block();
                if is_due && !path.solo.has_ended() {
                    queue.extend(is_new(&mut path).then_some(path));
                    break;
                }
                path.unsettled += 1;
                let lender = match path.solo.upcoming()? {
                    Upcoming::Endless => break,
                    Upcoming::Done(_) => {
                        path.narrate();
                        ends.extend(is_new(&mut path).then_some(path));
                        break;
                    }
                    Upcoming::Fault(fault) => {
                        path.narrate();
                        return Err(Stop::Fault((fault, ThreadId::MAIN, path.story).into()));
                    }
                    Upcoming::Annotation(
                        requires @ Annotation { command: Command::Requires { .. }, .. },
                    ) => {
                        if self.call(&mut path, requires)? {
                            queue.extend(if is_new(&mut path) {
                                self.answer(&mut path)?
                            } else {
                                Vec::new()
                            });
                            break;
                        }
                        continue;
                    }
                    Upcoming::Annotation(Annotation { command: Command::Open(_), .. }) => {
                        Some(None)
                    }
                    Upcoming::Acquire(lock) if path.owner().resources.locked.contains(lock) => {
                        break;
                    }
                    Upcoming::Acquire(lock) => Some(Some(lock)),
                    Upcoming::Annotation(_) | Upcoming::Effect => None,
                };
                let performed = path.solo.perform(self.effort.hurry.unwrap_or(u64::MAX));
                let Some(performed) = self.effort.unless_skipped(performed)? else { break };
                match performed {
                    Performed::Alone => {}
                    Performed::Split(solos) => {
                        enqueue(
                            &mut queue,
                            solos.into_iter().map(|solo| path.branch(solo)).collect(),
                        );
                        break;
                    }
                    Performed::Spawned { children, joins } => {
                        let parents = self.spawn(path, children, joins)?;
                        queue.extend(
                            parents.into_iter().map(|path| Path { unsettled: STRIDE, ..path }),
                        );
                        break;
                    }
                }
                if let Some(lock) = lender.filter(|_| !path.solo.has_ended()) {
                    // Settling renumbers the cells, so the invariant rides along with them.
                    let owner = path.owner();
                    let lender = match lock {
                        Some(lock) => owner.resources.guarded_by(lock),
                        None => owner.open.last().map(|opened| opened.invariant.clone()),
                    };
                    let lender = lender.expect("the rule has found it").encode();
                    path.solo.kept = Value::tuple([std::mem::take(&mut path.solo.kept), lender]);
                    if is_new(&mut path) {
                        enqueue(&mut queue, self.lend(&mut path)?);
                    }
                    break;
                }
            }
        }
        Ok(ends)
    }

    /// Hands the thread each state of the invariant that it has just opened.
    fn lend(&mut self, path: &mut Path<'p>) -> Result<Vec<Path<'p>>, Halt> {
        let [kept, lender] = path.solo.kept.parts() else { unreachable!("it was paired above") };
        let invariant = Invariant::decode(lender).expect("it was encoded above");
        path.solo.kept = kept.clone();
        let predicate =
            path.solo.with_world(|world| &world.program().predicates()[invariant.predicate]);
        let known: Vec<_> = invariant.arguments.iter().cloned().map(Some).collect();
        let subject = |path: &mut Path| path.solo.with_world(|world| invariant.body(world));
        let states =
            self.assume(path, Scope::of(predicate, &known), &predicate.body, false, subject)?;
        Ok(states.into_iter().map(|(path, _)| path).collect())
    }

    /// Takes a callee's precondition, and notes the call for the callee's own turn. Leaves the
    /// thread at the promise of the postcondition, and says so, unless it has met a fault.
    fn call(&mut self, path: &mut Path<'p>, requires: &'p Annotation) -> Result<bool, Halt> {
        let operands = path.solo.operands();
        let taken = self.apply(path, requires, &operands, |derivation, scope| {
            derivation.demand(requires, scope)?;
            Ok(Value::tuple(exports(requires, scope).chain([Value::Dead])))
        });
        let Some(value) = taken? else { return Ok(false) };
        if let Command::Requires { parameters, function, .. } = &requires.command {
            let call = operands[*function..=function + parameters.len()].iter().map(blank);
            let mut callee = Path::new(path.solo.idle(Value::tuple(call), false));
            let key = callee.settle();
            if self.called.insert(key) {
                self.calls.push((key, Call { requires, callee: callee.solo }));
            }
        }
        path.solo.complete(value);
        path.solo.upcoming()?;
        Ok(true)
    }

    /// Returns from a call in each state that its postcondition allows.
    fn answer(&mut self, path: &mut Path<'p>) -> Result<Vec<Path<'p>>, Halt> {
        let Upcoming::Annotation(Annotation { command: Command::Promise { ensures, .. }, .. }) =
            path.solo.upcoming()?
        else {
            unreachable!("a promise follows each precondition")
        };
        let ensures = path.solo.with_world(|world| &world.program().annotations()[*ensures]);
        let Command::Ensures(claim) = &ensures.command else {
            unreachable!("it is a postcondition")
        };
        let operands = path.solo.operands();
        let subject = |path: &mut Path| format!("`ensures` of {}", path.solo.function_name());
        let states = self.assume(
            path,
            Scope::new(&ensures.variables, &operands[1..]),
            claim,
            true,
            subject,
        )?;
        let mut paths = Vec::new();
        for (mut path, mut values) in states {
            let result = values.swap_remove(0).unwrap_or_default();
            // A tail call has replaced its caller, whose own promise is due now.
            let kept = match path.owner().deferred {
                None => Some(()),
                Some(token) => self.apply(&mut path, ensures, &[], |derivation, _| {
                    derivation.owner.deferred = None;
                    derivation.ensure(ensures, &token, &result)
                })?,
            };
            if kept.is_some() {
                path.solo.leave(result);
            }
            paths.push(path);
        }
        Ok(paths)
    }

    /// Applies a rule of the explorer's own. If that gives no value, the thread is ended.
    fn apply<T>(
        &mut self,
        path: &mut Path<'p>,
        annotation: &Annotation,
        operands: &[Value],
        rule: impl FnOnce(&mut Derivation, &mut Scope) -> Checked<T>,
    ) -> Result<Option<T>, Halt> {
        let checked = path.solo.with_world(|world| {
            world.allow(self.effort.hurry.unwrap_or(u64::MAX));
            self.rules.annotated(world, annotation, operands, rule)
        });
        match checked {
            Ok(value) => return Ok(Some(value)),
            Err(Objection::Violation(message, _)) => path.solo.refuse(annotation, message)?,
            Err(Objection::Moot) => path.solo.abandon(),
            Err(Objection::Halt(halt)) => {
                self.effort.unless_skipped::<T>(Err(halt))?;
                path.solo.abandon();
            }
        }
        Ok(None)
    }
}

/// The paths inside a block have not yet finished their step, so they go before all others.
fn enqueue<'p>(queue: &mut VecDeque<Path<'p>>, paths: Vec<Path<'p>>) {
    match paths.first().is_some_and(|path| path.solo.is_in_block()) {
        true => paths.into_iter().rev().for_each(|path| queue.push_front(path)),
        false => queue.extend(paths),
    }
}

/// Stands for every number, or every boolean, among a call's arguments.
fn blank(argument: &Value) -> Value {
    match argument {
        Value::Number(_) => polaris_core::Rational::ZERO.into(),
        Value::Bool(_) => Value::Bool(false),
        other => other.clone(),
    }
}
