//! A state that is being made to satisfy an assertion, and the steps of that which leave no choice.

use polaris_core::{Cell, Rational};
use polaris_lang::annotation::{Argument, Assertion, Call, Form, Part, Term, Variable};
use polaris_lang::{Value, World};

use crate::outline::element::{ghost_location, origin};
use crate::outline::operations::{compose, make};
use crate::outline::resources::{Invariant, Prob, Resources};
use crate::outline::scope::{Found, Scope};

/// A variable of one of a sketch's frames.
pub type Unknown = (usize, Variable);

/// The scope of the assertion itself, or of one call of a predicate within it.
#[derive(Clone)]
pub struct Frame<'a> {
    pub scope: Scope<'a>,
    /// The frame that called it, and its predicate.
    call: Option<(usize, usize)>,
    /// How many predicates it is inside.
    depth: usize,
    /// Inside a recursion, how many calls of that predicate have come before.
    pub recursion: usize,
}

#[derive(Clone, Copy)]
pub enum Task<'a> {
    /// An assertion to satisfy, in a frame.
    Satisfy(usize, &'a Assertion),
    /// A caller's variable and the parameter that it was passed as, which have no value yet.
    Link(Unknown, Unknown),
    /// A variable that must get a value even if nothing speaks of it.
    Name(Unknown),
}

#[derive(Clone)]
pub struct Sketch<'a> {
    /// What the thread will hold.
    pub resources: Resources,
    /// What it has set aside with `@keep`, which the rest must fit with.
    pub aside: Resources,
    pub frames: Vec<Frame<'a>>,
    /// What is left to do, from left to right.
    pub agenda: Vec<Task<'a>>,
    /// What has been chosen, if anyone is to read it, each with whether a run has seen it.
    pub choices: Vec<(String, bool)>,
}

/// The first variable in `argument` that has no value.
fn open_in(scope: &Scope, argument: &Argument) -> Option<Variable> {
    match argument {
        Argument::Any(variable) | Argument::Variable(variable) => {
            scope.values[*variable].is_none().then_some(*variable)
        }
        Argument::Term(term) => scope.missing(term),
        Argument::Pattern(_, parts) => polaris_lang::with_stack(|| first_open(scope, parts)),
    }
}

pub fn first_open<'g>(
    scope: &Scope,
    arguments: impl IntoIterator<Item = &'g Argument>,
) -> Option<Variable> {
    arguments.into_iter().find_map(|argument| open_in(scope, argument))
}

/// The variable that `argument` is, if it is nothing else.
pub fn bare(argument: &Argument) -> Option<Variable> {
    match argument {
        Argument::Any(variable) | Argument::Variable(variable) => Some(*variable),
        _ => None,
    }
}

/// What `fact` lacks, if its equations cannot supply it.
fn unsolved(scope: &Scope, fact: &Term, equations: &[(Variable, Term)]) -> Option<Variable> {
    let defined = |variable: &Variable| equations.iter().any(|(own, _)| own == variable);
    let solved = |variable: &Variable| {
        equations.iter().any(|(own, term)| own == variable && scope.missing(term).is_none())
    };
    let used = fact.scope.iter().filter(|(_, used)| *used).map(|(variable, _)| *variable);
    // Choosing the others first may let an equation give the rest.
    used.filter(|v| scope.values[*v].is_none() && !solved(v)).min_by_key(defined)
}

impl<'a> Sketch<'a> {
    pub fn new(
        resources: Resources,
        aside: Resources,
        scope: Scope<'a>,
        claim: &'a Assertion,
    ) -> Self {
        let frames = vec![Frame { scope, call: None, depth: 0, recursion: 0 }];
        Self {
            resources,
            aside,
            frames,
            agenda: vec![Task::Satisfy(0, claim)],
            choices: Vec::new(),
        }
    }

    pub fn value(&mut self, (frame, variable): Unknown) -> &mut Option<Value> {
        &mut self.frames[frame].scope.values[variable]
    }

    /// The outermost variable that `unknown` was passed from. The runs say most about that one.
    pub fn source(&self, mut unknown: Unknown) -> Unknown {
        let passed = |unknown| {
            self.agenda.iter().find_map(|task| match task {
                Task::Link(caller, parameter) if *parameter == unknown => Some(*caller),
                _ => None,
            })
        };
        while let Some(caller) = passed(unknown) {
            unknown = caller;
        }
        unknown
    }

    fn is_readable(&self, cell: Cell) -> bool {
        self.resources.can_read(cell) || self.aside.can_read(cell)
    }

    /// A variable that must be chosen before `task` can be done, if there is one.
    pub fn awaited(&self, task: Task, world: &mut World) -> Found<Option<Unknown>> {
        let is_open =
            |(frame, variable): Unknown| self.frames[frame].scope.values[variable].is_none();
        let (frame, assertion) = match task {
            Task::Link(caller, parameter) => {
                return Ok(Some(caller).filter(|_| is_open(caller) && is_open(parameter)));
            }
            Task::Name(unknown) => return Ok(Some(unknown).filter(|_| is_open(unknown))),
            Task::Satisfy(frame, assertion) => (frame, assertion),
        };
        let scope = &self.frames[frame].scope;
        let open = match &assertion.form {
            Form::Star(_) | Form::Or(_) => None,
            Form::Pure(fact, equations) => unsolved(scope, fact, equations),
            Form::If(term, ..) | Form::Match(term, _) | Form::Prob(term) => scope.missing(term),
            Form::Predicate(call) => {
                first_open(scope, call.arguments.iter().filter(|a| bare(a).is_none()))
            }
            Form::Own(_, name, components) => {
                first_open(scope, [name].into_iter().chain(components))
            }
            Form::Knows(lock, call) => first_open(scope, lock.iter().chain(&call.arguments)),
            Form::Locked(argument) | Form::Ret(argument) => open_in(scope, argument),
            Form::PointsTo(location, _, value) | Form::Frozen(location, value) => {
                let share =
                    if let Form::PointsTo(_, share, _) = &assertion.form { share } else { &None };
                match first_open(scope, [location].into_iter().chain(share))
                    .or(open_in(scope, value))
                {
                    open @ Some(_)
                        if first_open(scope, [location].into_iter().chain(share)).is_some() =>
                    {
                        open
                    }
                    // The content of a cell that the thread can read already is not for choosing.
                    Some(_)
                        if self.is_readable(scope.location(
                            location,
                            &assertion.site,
                            world,
                        )?) =>
                    {
                        None
                    }
                    open => open,
                }
            }
        };
        Ok(open.map(|variable| (frame, variable)))
    }

    /// Does the task at `at`, which awaits nothing and is no disjunction. Says whether it could.
    pub fn carry_out<'p: 'a>(
        &mut self,
        at: usize,
        deepest: usize,
        world: &mut World<'_, 'p>,
    ) -> Found<bool> {
        let (frame, assertion) = match self.agenda.remove(at) {
            Task::Satisfy(frame, assertion) => (frame, assertion),
            Task::Name(_) => return Ok(true),
            Task::Link(a, b) => {
                let value = self.value(a).clone().or(self.value(b).clone()).unwrap_or_default();
                let [a, b] = [a, b].map(|end| self.value(end).get_or_insert(value.clone()).clone());
                return Ok(a == b || world.equal(&a, &b)?);
            }
        };
        let scope = &mut self.frames[frame].scope;
        let site = &assertion.site;
        match &assertion.form {
            Form::Star(parts) => {
                self.agenda.splice(at..at, parts.iter().map(|part| Task::Satisfy(frame, part)));
                Ok(true)
            }
            Form::If(..) | Form::Match(..) => {
                let side = scope.branch(&assertion.form, world)?;
                Ok(side.map(|side| self.agenda.insert(at, Task::Satisfy(frame, side))).is_some())
            }
            Form::Predicate(call) => self.unfold(at, frame, call, deepest, world),
            Form::Pure(fact, equations) => {
                scope.solve(equations, world)?;
                scope.truth(fact, world)
            }
            Form::PointsTo(location, share, value) => {
                let cell = scope.location(location, site, world)?;
                let share =
                    match share.as_ref().map(|share| scope.known(share, world)).transpose()? {
                        None => Rational::ONE,
                        Some(Some(Value::Number(share))) if share.is_positive() => share,
                        Some(_) => return Ok(false),
                    };
                let filled = self.fill(cell, frame, value, world)?;
                self.resources.set_share(cell, self.resources.share(cell) + share);
                Ok(filled && self.is_coherent(cell))
            }
            Form::Frozen(location, value) => {
                let cell = scope.location(location, site, world)?;
                let filled = self.fill(cell, frame, value, world)?;
                self.resources.frozen.insert(cell);
                Ok(filled && self.is_coherent(cell))
            }
            Form::Own(part, name, components) => {
                let name = scope.location(name, site, world)?;
                let values: Vec<Value> =
                    scope.all_exact(components, world)?.into_iter().flatten().collect();
                Ok(self.own(*part, name, &values, world).is_some())
            }
            Form::Knows(lock, call) => {
                let lock =
                    lock.as_ref().map(|lock| scope.location(lock, site, world)).transpose()?;
                let arguments = scope.all_exact(&call.arguments, world)?.into_iter().collect();
                let Some(arguments) = arguments else { return Ok(false) };
                self.know(
                    Invariant { cell: Cell(0), predicate: call.predicate, arguments, lock },
                    world,
                )
            }
            Form::Locked(lock) => {
                let lock = scope.location(lock, site, world)?;
                Ok(self.resources.locked.insert(lock) && !self.aside.locked.contains(lock))
            }
            Form::Prob(computation) => {
                let prob = scope.computation(computation, world)?;
                Ok(self.hold(prob))
            }
            Form::Ret(value) => {
                let result = scope.all_exact(std::slice::from_ref(value), world)?.remove(0);
                Ok(result.is_some_and(|result| self.hold(Prob::finished(result))))
            }
            Form::Or(_) => unreachable!("a disjunction is a choice"),
        }
    }

    fn unfold<'p: 'a>(
        &mut self,
        at: usize,
        caller: usize,
        call: &Call,
        deepest: usize,
        world: &mut World<'_, 'p>,
    ) -> Found<bool> {
        let predicate = &world.program().predicates()[call.predicate];
        let known = self.frames[caller].scope.all_known(&call.arguments, world)?;
        let mut callers =
            std::iter::successors(Some(caller), |frame| Some(self.frames[*frame].call?.0));
        let same = callers
            .find(|frame| self.frames[*frame].call.is_some_and(|(_, p)| p == call.predicate));
        let unfolded =
            self.frames.iter().filter(|f| f.call.is_some_and(|(_, p)| p == call.predicate));
        let frame = Frame {
            scope: Scope::of(predicate, &known),
            call: Some((caller, call.predicate)),
            depth: self.frames[caller].depth + 1,
            recursion: if same.is_some() { unfolded.count() } else { 0 }
                .max(self.frames[caller].recursion),
        };
        // Only recursion needs a bound. A side that no run takes may well go deeper than any run.
        if same.is_some() && frame.depth > deepest {
            return Ok(false);
        }
        let callee = self.frames.len();
        self.frames.push(frame);
        let open =
            call.arguments.iter().enumerate().filter(|(parameter, _)| known[*parameter].is_none());
        let links: Option<Vec<Task>> = open
            .map(|(parameter, argument)| {
                Some(Task::Link((caller, bare(argument)?), (callee, parameter)))
            })
            .collect();
        let Some(links) = links else { return Ok(false) };
        self.agenda
            .splice(at..at, [Task::Satisfy(callee, &predicate.body)].into_iter().chain(links));
        Ok(true)
    }

    /// Makes `value` the content of a real cell, unless the thread knows another.
    fn fill(
        &mut self,
        cell: Cell,
        frame: usize,
        value: &Argument,
        world: &mut World,
    ) -> Found<bool> {
        let content = world.read(cell);
        if self.is_readable(cell) {
            let scope = &mut self.frames[frame].scope;
            return Ok(scope.known(value, world)?.as_ref() == Some(&content)
                || scope.unify(value, &content, world)?);
        }
        let value = self.frames[frame].scope.known(value, world)?;
        Ok(origin(&content).is_none() && value.map(|value| world.write(cell, value)).is_some())
    }

    fn is_coherent(&self, cell: Cell) -> bool {
        let share = self.resources.share(cell) + self.aside.share(cell);
        let frozen = self.resources.frozen.contains(cell) || self.aside.frozen.contains(cell);
        // A lock's invariant has swallowed the lock's cell.
        (share < Rational::ONE || share.is_one() && !frozen)
            && self.resources.guarded_by(cell).is_none()
    }

    fn own(&mut self, part: Part, name: Cell, values: &[Value], world: &mut World) -> Option<()> {
        let element = make(ghost_location(name, world).ok()?, part, values, world).ok()?;
        self.resources.add_element(name, element, world).then_some(())?;
        match (self.aside.element(name), self.resources.element(name)) {
            (Some(aside), Some(held)) => compose(aside, held, world).map(drop),
            _ => Some(()),
        }
    }

    fn know(&mut self, mut invariant: Invariant, world: &mut World) -> Found<bool> {
        if self.resources.knows_alike(&invariant) {
            return Ok(true);
        }
        if invariant
            .lock
            .is_some_and(|lock| self.is_readable(lock) || self.resources.guarded_by(lock).is_some())
        {
            return Ok(false);
        }
        let name = &world.program().predicates()[invariant.predicate].name;
        invariant.cell = world.allocate(name, Value::Dead, None)?;
        self.resources.know(&invariant);
        Ok(true)
    }

    fn hold(&mut self, prob: Prob) -> bool {
        self.aside.prob.is_none() && self.resources.prob.replace(prob).is_none()
    }
}
