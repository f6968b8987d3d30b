//! Finding the states that satisfy an assertion and fit with what a thread holds.
//!
//! Whatever leaves no choice is done first, wherever it stands, so that a false fact cuts the
//! search short. Then the leftmost open variable or disjunction is decided in every way.

use polaris_core::Halt;
use polaris_lang::annotation::{Argument, Assertion, Call, Form};
use polaris_lang::{Heap, Value, World, with_stack};

use super::domain::Domain;
use super::effort::Effort;
use super::offer::offers;
use super::role::Role;
use super::sketch::{Sketch, Task, Unknown, bare, first_open};
use super::surroundings::Surroundings;
use crate::outline::resources::Resources;
use crate::outline::scope::{Bindings, Found, Miss};

/// One state that satisfies an assertion.
#[derive(Clone)]
pub struct Imagined {
    /// All that the thread then holds.
    pub resources: Resources,
    pub heap: Heap,
    /// The variables of the assertion.
    pub values: Bindings,
    pub choices: Vec<(String, bool)>,
}

#[derive(Clone)]
pub struct Findings {
    pub states: Vec<Imagined>,
    /// Whether a variable had more to offer.
    pub narrowed: bool,
    /// Whether the search looked at nothing but ghost elements and `Prob`.
    pub only_ghosts: bool,
}

/// How hard a state is looked for. Each is tried only if the one before has found none.
#[derive(Clone, Copy, PartialEq)]
enum Zeal {
    /// A variable is given up after a few values that lead nowhere.
    Brisk,
    /// Every candidate is tried.
    Patient,
    /// So are the last resorts.
    Thorough,
}

impl Zeal {
    /// How many offers in a row may lead nowhere. An assertion that has no state beside what the
    /// thread holds is common, so the search for one must not be long.
    fn tries(self) -> usize {
        if self == Zeal::Patient { 1_000 } else { 300 }
    }
}

struct Imagination<'i, 'w, 'p> {
    world: &'i mut World<'w, 'p>,
    domain: &'i mut Domain,
    effort: &'i Effort,
    /// The thread's calls in progress, and its surroundings once something has needed them.
    calls: &'i Value,
    surroundings: Option<Surroundings>,
    /// The variable that is a postcondition's `result`, if this is one.
    result: Option<Unknown>,
    zeal: Zeal,
    /// How many offers have been tried since a state was last found.
    tries: usize,
    findings: Findings,
}

/// The states that `sketch` can be completed to. If it has a `result`, that gets a value too.
pub fn imagine<'a, 'p: 'a>(
    mut sketch: Sketch<'a>,
    result: bool,
    calls: &Value,
    domain: &mut Domain,
    effort: &Effort,
    world: &mut World<'_, 'p>,
) -> Result<Findings, Halt> {
    let result = result.then_some((0, 0));
    sketch.agenda.extend(result.map(Task::Name));
    let start = world.snapshot();
    let mut imagination = Imagination {
        world,
        domain,
        effort,
        calls,
        surroundings: None,
        result,
        zeal: Zeal::Brisk,
        tries: 0,
        findings: Findings { states: Vec::new(), narrowed: false, only_ghosts: true },
    };
    for zeal in [Zeal::Brisk, Zeal::Patient, Zeal::Thorough] {
        imagination.zeal = zeal;
        imagination.tries = 0;
        let found = imagination.complete(sketch.clone())?;
        imagination.world.restore(&start);
        if found > 0 {
            break;
        }
    }
    Ok(imagination.findings)
}

impl<'p> Imagination<'_, '_, 'p> {
    /// Says how many states it found. A term without a value is not satisfied.
    fn complete<'a>(&mut self, sketch: Sketch<'a>) -> Result<usize, Halt>
    where
        'p: 'a,
    {
        match with_stack(|| self.work_on(sketch)) {
            Ok(found) => Ok(found),
            Err(Miss::Halt(halt)) => Err(halt),
            Err(_) => Ok(0),
        }
    }

    fn work_on<'a>(&mut self, mut sketch: Sketch<'a>) -> Found<usize>
    where
        'p: 'a,
    {
        let mut at = 0;
        while let Some(&task) = sketch.agenda.get(at) {
            if let Task::Satisfy(_, Assertion { form, .. }) = task {
                self.findings.only_ghosts &= !matches!(
                    form,
                    Form::PointsTo(..) | Form::Frozen(..) | Form::Knows(..) | Form::Locked(_)
                );
            }
            let is_choice = matches!(task, Task::Satisfy(_, Assertion { form: Form::Or(_), .. }));
            if is_choice || sketch.awaited(task, self.world)?.is_some() {
                at += 1;
                continue;
            }
            self.effort.check(self.world)?;
            if !sketch.carry_out(at, self.domain.depth(), self.world)? {
                return Ok(0);
            }
            // That may have given a value to something that an earlier task awaits.
            at = 0;
        }
        let Some(&task) = sketch.agenda.first() else {
            let Sketch { resources, mut frames, choices, .. } = sketch;
            let values = frames.swap_remove(0).scope.values;
            self.tries = 0;
            self.findings.states.push(Imagined {
                resources,
                heap: self.world.snapshot(),
                values,
                choices,
            });
            return Ok(1);
        };
        match task {
            Task::Satisfy(frame, Assertion { form: Form::Or(sides), .. }) => {
                self.each(sides, |imagination, side| {
                    let mut sketch = sketch.clone();
                    sketch.agenda[0] = Task::Satisfy(frame, side);
                    if imagination.effort.traced {
                        sketch.choices.push((format!("the side `{}`", side.site.text), true));
                    }
                    sketch
                })
            }
            Task::Satisfy(frame, Assertion { form: Form::Knows(lock, call), .. }) => {
                self.knows(sketch, frame, lock.as_ref(), call)
            }
            _ => self.choose_awaited(sketch),
        }
    }

    /// Completes the sketch that each of `options` makes, each from the heap as it is now.
    fn each<'a, T>(
        &mut self,
        options: impl IntoIterator<Item = T>,
        make: impl Fn(&Self, T) -> Sketch<'a>,
    ) -> Found<usize>
    where
        'p: 'a,
    {
        let heap = self.world.snapshot();
        let mut found = 0;
        for option in options {
            found += self.complete(make(self, option))?;
            self.world.restore(&heap);
        }
        Ok(found)
    }

    /// An invariant with open arguments must fit exactly one that is known. So if one that is known
    /// will do, it is that one.
    fn knows<'a>(
        &mut self,
        sketch: Sketch<'a>,
        frame: usize,
        lock: Option<&Argument>,
        call: &Call,
    ) -> Found<usize>
    where
        'p: 'a,
    {
        let scope = &sketch.frames[frame].scope;
        // These have their values before a run looks for the invariant.
        let is_given = |argument: &&Argument| match bare(argument) {
            Some(variable) => Some(sketch.source((frame, variable))) == self.result,
            None => matches!(argument, Argument::Term(_)),
        };
        if let Some(variable) =
            first_open(scope, lock.into_iter().chain(&call.arguments).filter(is_given))
        {
            return self.choose(&sketch, (frame, variable));
        }
        let fitting = scope.fitting(&sketch.resources, lock, call, self.world)?;
        let found = self.each(fitting, |_, (_, values)| {
            let mut sketch = sketch.clone();
            sketch.frames[frame].scope.values = values;
            sketch
        })?;
        if found > 0 { Ok(found) } else { self.choose_awaited(sketch) }
    }

    fn choose_awaited<'a>(&mut self, sketch: Sketch<'a>) -> Found<usize>
    where
        'p: 'a,
    {
        let awaited = sketch.awaited(sketch.agenda[0], self.world)?;
        self.choose(&sketch, awaited.expect("the task would have been done"))
    }

    fn choose<'a>(&mut self, sketch: &Sketch<'a>, unknown: Unknown) -> Found<usize>
    where
        'p: 'a,
    {
        let source = sketch.source(unknown);
        let frame = &sketch.frames[source.0];
        let candidates = self.domain.candidates(frame.scope.variables, source.1);
        let role = Role::of(sketch, unknown, self.world)?;
        let mut surroundings = Surroundings::of(self.calls);
        if candidates.iter().any(|candidate| !candidate.sample.sorts.is_empty()) {
            self.findings.only_ghosts = false;
            if self.surroundings.is_none() {
                surroundings.add(self.calls, self.world)?;
                surroundings.add(&self.world.ghost.clone(), self.world)?;
            }
            surroundings = self.surroundings.get_or_insert(surroundings).clone();
            for value in sketch.frames.iter().flat_map(|frame| &frame.scope.values).flatten() {
                surroundings.add(value, self.world)?;
            }
        }
        let offers = offers(&candidates, &role, &surroundings, self.zeal == Zeal::Thorough);
        // The states of a recursive predicate would otherwise grow as a power of its size.
        let width = match frame.recursion {
            // A tuple stands for several variables.
            0 if candidates.iter().any(|c| c.sample.value.as_tuple().is_some()) => {
                2 * self.effort.width
            }
            0 => self.effort.width,
            1 => self.effort.width.div_ceil(2).max(2),
            2 | 3 => 2,
            _ => 1,
        };
        let patience = if self.zeal == Zeal::Brisk { 8 + 4 * width } else { usize::MAX };
        let heap = self.world.snapshot();
        let (found, narrowed) = Effort::spread(width, offers, patience, |offer| {
            self.tries += 1;
            if self.tries > self.zeal.tries() {
                self.findings.narrowed = true;
                return Ok(0);
            }
            let mut sketch = sketch.clone();
            self.world.charge(32 + 16 * sketch.frames.len() as u64)?;
            let value = offer.realise(self.world)?;
            if self.effort.traced && (value != Value::Unit || candidates.len() > 1) {
                let name = match (&*frame.scope.variables.names[source.1], sketch.agenda[0]) {
                    ("_", Task::Satisfy(_, within)) => format!("`_` in `{}`", within.site.text),
                    (name, _) => name.to_owned(),
                };
                sketch.choices.push((format!("{name} = {}", self.world.show(&value)), offer.seen));
            }
            *sketch.value(source) = Some(value);
            let found = self.complete(sketch);
            self.world.restore(&heap);
            found
        })?;
        self.findings.narrowed |= narrowed && frame.recursion < 2;
        Ok(found)
    }
}
