//! Finding the states that satisfy an assertion and fit with what a thread holds.
//!
//! Whatever leaves no choice is done first, wherever it stands, so that a false fact cuts the
//! search short. Then the leftmost open variable or disjunction is decided in every way.

use polaris_core::Halt;
use polaris_lang::annotation::{Argument, Assertion, Call, Form, Part};
use polaris_lang::{Heap, Value, World, with_stack};

use super::domain::Domain;
use super::offer::{Offer, Role, offers};
use super::sketch::{Sketch, Task, Unknown, bare, first_open};
use super::surroundings::Surroundings;
use crate::algebra::Algebra;
use crate::outline::element::{Notation, algebra_at, ghost_location};
use crate::outline::resources::Resources;
use crate::outline::scope::{Bindings, Found, Miss};

/// One state that satisfies an assertion.
pub struct Imagined {
    /// All that the thread then holds.
    pub resources: Resources,
    pub heap: Heap,
    /// The variables of the assertion.
    pub values: Bindings,
    pub choices: Vec<(String, bool)>,
}

/// How far one pass of modular checking goes, and what it has had to leave out.
pub struct Effort {
    /// How many values that lead to a state are taken for each variable.
    pub width: usize,
    /// Whether a variable has had more to offer.
    pub narrowed: bool,
    /// Whether choices are put into words.
    pub traced: bool,
    /// The most work for one rule, in a pass that goes on past those which need more.
    pub hurry: Option<u64>,
    /// Whether it has gone past one.
    pub skipped: bool,
    /// The count of the program's work at which the pass is given up.
    pub until: u64,
}

impl Effort {
    /// The result of a rule, or `None` if it has reached a limit that this pass goes on past.
    pub fn unless_skipped<T>(&mut self, result: Result<T, Halt>) -> Result<Option<T>, Halt> {
        match result {
            Err(Halt::Limit(_)) if self.hurry.is_some() => {
                self.skipped = true;
                Ok(None)
            }
            result => result.map(Some),
        }
    }

    pub fn check(&self, world: &mut World) -> Result<(), Halt> {
        world.charge(48)?;
        match world.work() < self.until {
            true => Ok(()),
            false => Err(Halt::Limit("there are too many states to imagine".to_owned())),
        }
    }

    /// Tries `offers` in turn, until enough of them have led somewhere. `attempt` says how many
    /// states one leads to, and so does this.
    pub fn spread<'c, E>(
        width: usize,
        offers: impl Iterator<Item = Offer<'c>>,
        patience: usize,
        mut attempt: impl FnMut(&Offer) -> Result<usize, E>,
    ) -> Result<(usize, bool), E> {
        let [mut states, mut fruitful, mut barren] = [0; 3];
        for offer in offers {
            if fruitful >= width || barren >= patience {
                return Ok((states, true));
            }
            let found = attempt(&offer)?;
            states += found;
            fruitful += usize::from(found > 0 && !offer.familiar);
            barren += usize::from(found == 0);
        }
        Ok((states, false))
    }
}

struct Imagination<'i, 'w, 'p> {
    world: &'i mut World<'w, 'p>,
    domain: &'i mut Domain,
    effort: &'i mut Effort,
    /// The thread's calls in progress, and its surroundings once something has needed them.
    calls: &'i Value,
    surroundings: Option<Surroundings>,
    /// The variable that is a postcondition's `result`, if this is one.
    result: Option<Unknown>,
    thorough: bool,
    found: Vec<Imagined>,
}

/// The states that `sketch` can be completed to. If it has a `result`, that gets a value too.
pub fn imagine<'a, 'p: 'a>(
    mut sketch: Sketch<'a>,
    result: bool,
    calls: &Value,
    domain: &mut Domain,
    effort: &mut Effort,
    world: &mut World<'_, 'p>,
) -> Result<Vec<Imagined>, Halt> {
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
        thorough: false,
        found: Vec::new(),
    };
    if imagination.complete(sketch.clone())? == 0 {
        imagination.thorough = true;
        imagination.world.restore(&start);
        imagination.complete(sketch)?;
    }
    imagination.world.restore(&start);
    Ok(imagination.found)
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
            self.found.push(Imagined { resources, heap: self.world.snapshot(), values, choices });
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
        let role = self.role(sketch, unknown)?;
        let mut surroundings = Surroundings::of(self.calls);
        if candidates.iter().any(|candidate| !candidate.sample.sorts.is_empty()) {
            if self.surroundings.is_none() {
                surroundings.add(self.calls, self.world)?;
                surroundings.add(&self.world.ghost.clone(), self.world)?;
            }
            surroundings = self.surroundings.get_or_insert(surroundings).clone();
            for value in sketch.frames.iter().flat_map(|frame| &frame.scope.values).flatten() {
                surroundings.add(value, self.world)?;
            }
        }
        let offers = offers(&candidates, &role, &surroundings, self.thorough);
        // The states of a recursive predicate would otherwise grow as a power of its depth.
        let width = match frame.recursion {
            0 => self.effort.width,
            1 => self.effort.width.div_ceil(2).max(2),
            2 | 3 => 2,
            _ => 1,
        };
        let patience = if self.thorough { usize::MAX } else { 8 + 4 * width };
        let heap = self.world.snapshot();
        let (found, narrowed) = Effort::spread(width, offers, patience, |offer| {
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
        self.effort.narrowed |= narrowed && frame.recursion < 2;
        Ok(found)
    }

    /// What the first task says about `unknown`.
    fn role(&mut self, sketch: &Sketch, unknown: Unknown) -> Found<Role> {
        let Task::Satisfy(frame, assertion) = sketch.agenda[0] else { return Ok(Role::default()) };
        let is_it =
            |argument: &Argument| bare(argument).map(|variable| (frame, variable)) == Some(unknown);
        let (part, name, components) = match &assertion.form {
            Form::PointsTo(_, Some(share), _) => {
                return Ok(Role { fraction: is_it(share), ..Role::default() });
            }
            Form::Own(part, name, components) if components.iter().any(is_it) => {
                (*part, name, components)
            }
            _ => return Ok(Role::default()),
        };
        let name = sketch.frames[frame].scope.location(name, &assertion.site, self.world)?;
        let origin = ghost_location(name, self.world).map_err(Miss::Nonsense)?;
        let Some(algebra) = algebra_at(origin, self.world) else { return Ok(Role::default()) };
        // Components are counted from the end, since an authority may leave its first out.
        let from_end = components.iter().rev().position(is_it).unwrap_or_default();
        let notation = Notation::new(&algebra, part).map_err(Miss::Nonsense)?;
        let leaf = notation.leaf_from_end(from_end);
        let element = sketch.resources.ghost(name, self.world).map(|ghost| ghost.element);
        let held = [Part::Whole, Part::Authority, Part::Fragment].into_iter().filter_map(|part| {
            let components = Notation::new(&algebra, part).ok()?.read(Some(element.as_ref()?))?;
            components.into_iter().nth_back(from_end)
        });
        let set = matches!(leaf, Some(Algebra::Union | Algebra::Disjoint));
        let held = held.filter(|_| part == Part::Authority || !set).collect();
        Ok(Role { fraction: leaf == Some(&Algebra::Fraction), set, held })
    }
}
