//! Checking a proof outline: the rules of the program logic, applied to each step of each run.
//!
//! Every thread and every invariant owns concrete resources, and a step is allowed only if the
//! thread owns what the step needs. An [`Outline`] is handed to the language's machine, and the
//! search then treats a broken rule as it does any other fault.

mod consume;
mod element;
mod ghost;
mod invariant;
mod probability;
mod resources;
mod scope;
mod spec;

use std::ops::Range;

use polaris_core::{Cell, Place, Rational};
use polaris_lang::annotation::{Annotation, Assertion, Command};
use polaris_lang::{Checked, Coupled, Formula, Objection, Proof, Touch, Value, World};

use consume::Consumer;
pub use consume::MAX_PREDICATE_DEPTH;
use resources::{Owner, Resources, parts};
use scope::{Found, Miss, Scope};
pub use spec::MAX_SPEC_STATES;
use spec::Specs;

/// The rules, and the instance of the soundness theorem that an outline must end in.
pub struct Outline {
    spec: Option<Formula>,
    conclusions: Vec<(Formula, Formula)>,
    specs: Specs,
}

impl Outline {
    /// The main thread starts with `Prob(spec)`, if there is a spec. It must then end with
    /// `Prob(ret v')` such that `f(v) = g(v')` for each `(f, g)` in `conclusions`.
    pub fn new(spec: Option<Formula>, conclusions: Vec<(Formula, Formula)>) -> Self {
        Self { spec, conclusions, specs: Specs::default() }
    }

    /// Applies `rule` to the thread of `world`, and stores what it then owns.
    fn apply<T>(
        &self,
        world: &mut World,
        rule: impl FnOnce(&mut Derivation) -> Checked<T>,
    ) -> Checked<T> {
        let owner = Owner::decode(world.ghost, world);
        world.charge(64 + 8 * owner.resources.cells.len() as u64)?;
        let mut derivation = Derivation { outline: self, world, owner, place: None };
        let result = rule(&mut derivation)?;
        *derivation.world.ghost = derivation.owner.encode();
        Ok(result)
    }

    /// As [`apply`](Self::apply), for a rule that belongs to an annotation.
    fn annotated<T>(
        &self,
        world: &mut World,
        annotation: &Annotation,
        operands: &[Value],
        rule: impl FnOnce(&mut Derivation, &mut Scope) -> Checked<T>,
    ) -> Checked<T> {
        self.apply(world, |derivation| {
            derivation.place = Some(annotation.site.place.clone());
            rule(derivation, &mut Scope::new(&annotation.variables, operands))
        })
    }
}

/// One thread, in the middle of a rule.
struct Derivation<'d, 'w, 'p> {
    outline: &'d Outline,
    world: &'d mut World<'w, 'p>,
    owner: Owner,
    /// The annotation to blame, if there is one.
    place: Option<Place>,
}

fn exports(annotation: &Annotation, scope: &Scope) -> impl Iterator<Item = Value> {
    annotation.exports.iter().map(|variable| scope.values[*variable].clone().unwrap_or_default())
}

impl Derivation<'_, '_, '_> {
    fn violation<T>(&mut self, rule: &str, complaint: &str, needed: &str) -> Checked<T> {
        let held = self.owner.resources.show(self.world);
        let message = format!("{rule}: {complaint}\nneeded: {needed}\nheld:   {held}");
        Err(Objection::Violation(message, self.place.clone()))
    }

    /// The value found, or else a violation of `rule`.
    fn require<T>(&mut self, rule: &str, complaint: &str, found: Found<T>) -> Checked<T> {
        match found {
            Ok(found) => Ok(found),
            Err(Miss::Halt(halt)) => Err(halt.into()),
            Err(Miss::Nonsense(why)) => {
                Err(Objection::Violation(format!("{rule}: {why}"), self.place.clone()))
            }
            Err(Miss::Lacking { rule: Some(cause), needed }) if cause != rule => {
                self.violation(&format!("{rule}, {cause}"), complaint, &needed)
            }
            Err(Miss::Lacking { needed, .. }) => self.violation(rule, complaint, &needed),
        }
    }

    /// Takes from the thread whatever `consume` finds, or else reports a violation of `rule`.
    fn carve<T>(
        &mut self,
        rule: &str,
        complaint: &str,
        consume: impl FnOnce(&mut Consumer) -> Found<T>,
    ) -> Checked<(Resources, T)> {
        let (left, taken) = (self.owner.resources.clone(), Resources::default());
        let mut consumer =
            Consumer { world: self.world, specs: &self.outline.specs, left, taken, depth: 0 };
        let found = consume(&mut consumer);
        let Consumer { left, taken, .. } = consumer;
        let found = self.require(rule, complaint, found)?;
        self.owner.resources = left;
        Ok((taken, found))
    }

    fn take(
        &mut self,
        rule: &str,
        complaint: &str,
        assertion: &Assertion,
        scope: &mut Scope,
    ) -> Checked<Resources> {
        Ok(self.carve(rule, complaint, |consumer| consumer.consume(assertion, scope))?.0)
    }

    fn gain(&mut self, resources: Resources) -> Checked<()> {
        let before = self.owner.resources.clone();
        if self.owner.resources.join(resources) {
            return Ok(());
        }
        self.owner.resources = before;
        self.violation("CountPerm", "two owners' resources do not compose", "a valid composition")
    }

    fn perform(
        &mut self,
        annotation: &Annotation,
        operands: &[Value],
        scope: &mut Scope,
    ) -> Checked<Value> {
        match &annotation.command {
            Command::Let(term) => {
                let value = scope.evaluate(term, self.world);
                scope.values[0] = Some(self.require("Ht-csq", "", value)?);
            }
            Command::Assert(claim) => {
                let before = self.owner.resources.clone();
                self.take("Ht-csq", "the assertion does not hold", claim, scope)?;
                self.owner.resources = before;
            }
            Command::Weaken(claim) => {
                let weaker =
                    self.take("ProbLe", "this does not follow from what is held", claim, scope)?;
                self.gain(weaker)?;
            }
            Command::Take(_) => {
                return self.violation(
                    "ml-fork",
                    "`@take` is not the first thing that a new thread does",
                    "a new thread",
                );
            }
            Command::Keep(claim) => self.keep(claim, scope)?,
            Command::Alloc(_, elements) => self.allocate_ghost(annotation, elements, scope)?,
            Command::Update(from, to) => self.update(from, to, scope)?,
            Command::Invariant(lock, call) => {
                self.establish(lock.as_ref(), call, &annotation.site, scope)?
            }
            Command::Open(call) => self.open(call, scope)?,
            Command::Close => self.close()?,
            Command::Requires(claim) => {
                let needed = self.take(
                    "Ht-frame",
                    "the caller does not meet the precondition",
                    claim,
                    scope,
                )?;
                let frame = std::mem::replace(&mut self.owner.resources, needed);
                return Ok(Value::tuple(exports(annotation, scope).chain([frame.encode()])));
            }
            Command::Promise => return Ok(self.promise(operands)),
            Command::Defer => self.owner.deferred = operands.first().cloned(),
            Command::Ensures(claim) => {
                self.ensure(annotation, claim, &operands[0], &operands[1])?
            }
            Command::Conclude => self.conclude(&operands[0], &annotation.site)?,
            Command::Couple { .. } => unreachable!("a coupled draw goes through `couple`"),
        }
        Ok(Value::tuple(exports(annotation, scope)))
    }

    /// A token holds the promise of an earlier tail caller, the frame, and the postcondition's
    /// terms. A tail call needs no token of its own if it promises the same as its caller, or the
    /// same as any earlier one and has no frame to give back. So a retry loop has finitely many.
    fn promise(&mut self, operands: &[Value]) -> Value {
        let earlier = self.owner.deferred.take().unwrap_or_default();
        let frame = Resources {
            invariants: Default::default(),
            ..Resources::decode(&operands[0], self.world)
        };
        let reach = if frame.encode() == Resources::default().encode() { 64 } else { 1 };
        let mut chain =
            std::iter::successors(Some(&earlier), |token| parts(token).first()).take(reach);
        if chain.any(|token| parts(token).get(2..) == operands.get(1..)) {
            return earlier;
        }
        Value::tuple([earlier].into_iter().chain(operands.iter().cloned()))
    }

    /// What the postcondition does not mention is dropped, and the frame comes back.
    fn ensure<'v>(
        &mut self,
        annotation: &Annotation,
        claim: &Assertion,
        mut token: &'v Value,
        result: &'v Value,
    ) -> Checked<()> {
        while let [earlier, frame, terms @ ..] = parts(token) {
            let mut scope = Scope::new(&annotation.variables, terms);
            scope.values[0] = Some(result.clone());
            let complaint = format!(
                "the postcondition does not hold for the result {}",
                self.world.show(result)
            );
            self.owner.resources = self.take("Ht-csq", &complaint, claim, &mut scope)?;
            self.gain(Resources::decode(frame, self.world))?;
            token = earlier;
        }
        Ok(())
    }

    fn access(&mut self, cell: Cell, touch: Touch) -> Checked<()> {
        let share = self.owner.resources.cells.get(&cell);
        let (rule, verb) = match touch {
            Touch::Acquire { taken } => return self.acquire(cell, taken),
            Touch::Release => return self.release(cell),
            Touch::Load if share.is_some() => return Ok(()),
            _ if share.is_some_and(Rational::is_one) => return Ok(()),
            Touch::Load => ("ml-load", "reads"),
            Touch::Store => ("ml-store", "writes"),
            Touch::FetchAndAdd => ("ml-faa", "adds to"),
        };
        let name = self.world.name(cell);
        let (amount, share) = if touch == Touch::Load { ("any", "{_}") } else { ("all", "") };
        self.violation(
            rule,
            &format!("the thread {verb} {name} without owning {amount} of it"),
            &format!("{name} |->{share} _"),
        )
    }
}

impl Proof for Outline {
    fn start(&self, world: &mut World) -> Checked<()> {
        self.apply(world, |derivation| derivation.start())
    }

    fn allocate(&self, world: &mut World, cells: Range<u32>) -> Checked<()> {
        self.apply(world, |derivation| {
            derivation.owner.resources.cells.extend(cells.map(|cell| (Cell(cell), Rational::ONE)));
            Ok(())
        })
    }

    fn touch(&self, world: &mut World, cell: Cell, touch: Touch) -> Checked<()> {
        self.apply(world, |derivation| derivation.access(cell, touch))
    }

    fn perform(
        &self,
        world: &mut World,
        annotation: &Annotation,
        operands: &[Value],
    ) -> Checked<Value> {
        self.annotated(world, annotation, operands, |derivation, scope| {
            derivation.perform(annotation, operands, scope)
        })
    }

    fn hand_over(
        &self,
        parent: &mut World,
        take: &Annotation,
        operands: &[Value],
    ) -> Checked<(Value, Value)> {
        let Command::Take(claim) = &take.command else { unreachable!("only `@take` hands over") };
        self.annotated(parent, take, operands, |derivation, scope| {
            let resources = derivation.take(
                "ml-fork",
                "the parent does not have this to give",
                claim,
                scope,
            )?;
            Ok((
                Value::tuple(exports(take, scope)),
                Owner { resources, ..Owner::default() }.encode(),
            ))
        })
    }

    fn holdings(&self, world: &mut World) -> String {
        Owner::decode(world.ghost, world).resources.show(world)
    }

    fn join(&self, world: &mut World, child: &Value) -> Checked<()> {
        self.apply(world, |derivation| {
            derivation.gain(Owner::decode(child, derivation.world).resources)
        })
    }

    fn couple(
        &self,
        world: &mut World,
        annotation: &Annotation,
        operands: &[Value],
        outcomes: &[(Rational, Value)],
    ) -> Checked<Vec<Coupled>> {
        self.annotated(world, annotation, operands, |derivation, scope| {
            derivation.couple(annotation, outcomes, scope)
        })
    }
}
