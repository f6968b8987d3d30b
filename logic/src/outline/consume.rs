//! Consuming an assertion: finding, left to right, the concrete resources that satisfy it.
//!
//! Nothing is ever made from a description, except by allocation and update. An assertion is
//! *produced* into an owner by handing it the very resources that were consumed from another.

use polaris_core::{Cell, Halt, Rational};
use polaris_lang::annotation::{Argument, Assertion, Call, Form, Part, Site};
use polaris_lang::{Value, World, with_stack};

use super::element::{Ghost, Notation, algebra_at, shares_exceed_one, written};
use super::resources::{Invariant, Resources, index};
use super::scope::{Found, Miss, Scope, lacking, unusable};
use super::spec::Specs;
use crate::algebra::{Algebra, ResourceAlgebra};
use crate::valuation::Separation;

/// How deep predicates may call each other.
pub const MAX_PREDICATE_DEPTH: usize = 10_000;

/// The origin and algebra of the ghost location `name`.
pub fn ghost_location(name: Cell, world: &mut World) -> Found<(usize, Algebra)> {
    let content = world.read(name);
    let origin =
        if let Some([Value::Dead, origin]) = content.as_tuple() { index(origin) } else { None };
    let found = origin.and_then(|origin| Some((origin, algebra_at(origin, world)?)));
    found.ok_or_else(|| Miss::Nonsense(format!("{} is not a ghost location", world.name(name))))
}

fn refutation(separation: &Separation<Value>, world: &World) -> String {
    let values = separation.function.iter().filter(|(_, f)| !f.is_zero());
    let values: Vec<String> =
        values.take(8).map(|(result, f)| format!("f({}) = {f}", world.show(result))).collect();
    let Separation { program_max, spec_max, .. } = separation;
    format!(
        "with {} and 0 elsewhere, E[f] can be {program_max} there, but at most {spec_max} in what is held",
        values.join(", ")
    )
}

fn blanks(known: &[Option<Value>]) -> Vec<Value> {
    known.iter().map(|value| value.clone().unwrap_or_default()).collect()
}

/// Moves resources from one pile to another.
pub struct Consumer<'c, 'w, 'p> {
    pub world: &'c mut World<'w, 'p>,
    pub specs: &'c Specs,
    pub left: Resources,
    pub taken: Resources,
    pub depth: usize,
}

impl Consumer<'_, '_, '_> {
    pub fn consume(&mut self, assertion: &Assertion, scope: &mut Scope) -> Found<()> {
        self.world.charge(16)?;
        let site = &assertion.site;
        match &assertion.form {
            Form::Pure(fact) if scope.truth(fact, self.world)? => Ok(()),
            Form::Pure(fact) => {
                lacking(format!("{}{}", site.text, scope.context(fact, self.world)))
            }
            Form::Star(parts) => {
                parts.iter().try_for_each(|part| with_stack(|| self.consume(part, scope)))
            }
            Form::Or(sides) => self.first_of(sides, scope),
            Form::If(condition, yes, no) => {
                let side = if scope.truth(condition, self.world)? { yes } else { no };
                with_stack(|| self.consume(side, scope))
            }
            Form::PointsTo(location, share, value) => {
                let cell = scope.location(location, site, self.world)?;
                self.points_to(cell, share.as_ref(), value, scope)
            }
            Form::Own(part, name, components) => {
                let name = scope.location(name, site, self.world)?;
                self.own(*part, name, components, scope)
            }
            Form::Predicate(call) => self.call(call, scope).map(drop),
            Form::Knows(lock, call) => {
                let invariant = self.invariant(lock.as_ref(), call, scope)?;
                self.taken.invariants.insert(invariant);
                Ok(())
            }
            Form::Locked(lock) => {
                let lock = scope.location(lock, site, self.world)?;
                if !self.left.locked.remove(&lock) {
                    return lacking(format!("locked({})", self.world.name(lock)));
                }
                self.taken.locked.insert(lock);
                Ok(())
            }
            Form::Prob(computation) => {
                let wanted =
                    self.left.prob.is_some().then(|| scope.computation(computation, self.world));
                self.prob(wanted.transpose()?, site)
            }
            Form::Ret(value) => self.ret(value, site, scope),
        }
    }

    fn first_of(&mut self, sides: &[Assertion], scope: &mut Scope) -> Found<()> {
        let (mut rules, mut needs) = (None, Vec::new());
        for side in sides {
            let before = (self.left.clone(), self.taken.clone(), scope.values.clone());
            match with_stack(|| self.consume(side, scope)) {
                Err(Miss::Lacking { rule, mut needed }) => {
                    (self.left, self.taken, scope.values) = before;
                    // Nested disjunctions would otherwise double the text at each level.
                    needed.truncate(
                        needed.char_indices().nth(400).map_or(needed.len(), |(end, _)| end),
                    );
                    rules = rules.or(rule);
                    needs.push(needed);
                }
                outcome => return outcome,
            }
        }
        Err(Miss::Lacking { rule: rules, needed: needs.join("; or else ") })
    }

    /// Consumes a predicate's body, and gives the values of its arguments.
    pub fn call(&mut self, call: &Call, scope: &mut Scope) -> Found<Vec<Value>> {
        let known = call.arguments.iter().map(|argument| scope.known(argument, self.world));
        let known = known.collect::<Found<Vec<_>>>()?;
        let values = self.body(call.predicate, &known)?;
        if scope.unify_rest(&call.arguments, &known, &values, self.world)? {
            return Ok(values);
        }
        lacking(format!(
            "{} with other arguments than it holds for",
            self.world.predicate(call.predicate).name
        ))
    }

    /// Consumes a predicate's body, which gives values to the arguments that are not known.
    pub fn body(&mut self, predicate: usize, known: &[Option<Value>]) -> Found<Vec<Value>> {
        if self.depth >= MAX_PREDICATE_DEPTH {
            return Err(Halt::Limit(format!(
                "predicates are nested more than {MAX_PREDICATE_DEPTH} deep"
            ))
            .into());
        }
        let predicate = self.world.predicate(predicate);
        let mut scope = Scope::new(&predicate.variables, &predicate.operands);
        scope.values[..known.len()].clone_from_slice(known);
        self.depth += 1;
        let consumed = with_stack(|| self.consume(&predicate.body, &mut scope));
        self.depth -= 1;
        match consumed {
            Err(Miss::Lacking { rule, needed }) if self.depth == 0 => {
                return Err(Miss::Lacking {
                    rule,
                    needed: format!("{needed}, for {}", predicate.name),
                });
            }
            consumed => consumed?,
        }
        let values = scope.values.into_iter().zip(&predicate.variables).take(known.len());
        let unknown =
            |name| Miss::Nonsense(format!("nothing in {} gives `{name}` a value", predicate.name));
        values.map(|(value, name)| value.ok_or_else(|| unknown(name))).collect()
    }

    /// A fraction that is still to be found is all that is there.
    fn points_to(
        &mut self,
        cell: Cell,
        share: Option<&Argument>,
        value: &Argument,
        scope: &mut Scope,
    ) -> Found<()> {
        let held = self.left.cells.get(&cell).cloned().unwrap_or_default();
        let wanted = match share.map(|share| scope.known(share, self.world)).transpose()? {
            None => Rational::ONE,
            Some(None) => held.clone(),
            Some(Some(Value::Number(wanted))) if wanted.is_positive() => wanted,
            Some(Some(other)) => {
                return Err(Miss::Nonsense(format!(
                    "{} is not a fraction above 0",
                    self.world.show(&other)
                )));
            }
        };
        let content = (held.is_positive() && wanted <= held).then(|| self.world.read(cell));
        if let Some(content) = content
            && share
                .map_or(Ok(true), |share| scope.unify(share, &wanted.clone().into(), self.world))?
            && scope.unify(value, &content, self.world)?
        {
            self.take_share(cell, wanted);
            return Ok(());
        }
        let value = scope.known(value, self.world)?.unwrap_or_default();
        let share = if wanted.is_one() {
            String::new()
        } else {
            format!("{{{}}}", if wanted.is_zero() { "_".into() } else { wanted.to_string() })
        };
        lacking(format!("{} |->{share} {}", self.world.name(cell), self.world.show(&value)))
    }

    fn take_share(&mut self, cell: Cell, share: Rational) {
        let rest = self.left.cells.remove(&cell).unwrap_or_default() - &share;
        self.left.cells.extend(rest.is_positive().then_some((cell, rest)));
        *self.taken.cells.entry(cell).or_default() += share;
    }

    /// A component that is still to be found is all that is there.
    fn own(
        &mut self,
        part: Part,
        name: Cell,
        components: &[Argument],
        scope: &mut Scope,
    ) -> Found<()> {
        let (origin, algebra) = ghost_location(name, self.world)?;
        let known = scope.all_exact(components, self.world)?;
        let shown = |world: &World| written(part, &world.name(name), &blanks(&known), world);
        let nonsense = |why: String, world: &World| {
            Miss::Nonsense(format!("{} is wrong: {why}", shown(world)))
        };
        let notation = Notation::new(&algebra, part).map_err(|why| nonsense(why, self.world))?;
        let held =
            self.left.ghosts.remove(&name).map(|ghost| ghost.element).or_else(|| algebra.unit());
        let there = notation.read(held.as_ref());
        let filled = known.iter().enumerate().map(|(at, known)| {
            known.clone().or_else(|| Some(there.as_ref()?.get(at).cloned().unwrap_or_default()))
        });
        let Some(values) = filled.collect::<Option<Vec<Value>>>() else {
            return lacking(shown(self.world));
        };
        let wanted = notation.write(&values).map_err(|why| nonsense(why, self.world))?;
        let read_back =
            |at: &usize| known[*at].is_none() && !matches!(components[*at], Argument::Any);
        if (0..values.len())
            .filter(read_back)
            .any(|at| notation.has_set(at) && values[at].has_cells())
        {
            let why =
                "a set with locations in it has no order, so it cannot be read back as a list";
            return Err(nonsense(why.to_owned(), self.world));
        }
        if !wanted.is_valid() {
            let above_one = shares_exceed_one(&wanted);
            return Err(Miss::Lacking {
                rule: above_one.then_some("CountPerm"),
                needed: format!("{}, which is not a valid element", shown(self.world)),
            });
        }
        let Some(rest) = held.and_then(|held| held.take(&wanted)) else {
            return lacking(shown(self.world));
        };
        if !scope.unify_rest(components, &known, &values, self.world)? {
            return lacking(shown(self.world));
        }
        self.left.ghosts.extend(
            rest.map(|element| (name, Ghost { origin, algebra: algebra.clone(), element })),
        );
        let ghosts = [(name, Ghost { origin, algebra: algebra.clone(), element: wanted })].into();
        if self.taken.join(Resources { ghosts, ..Resources::default() }) {
            Ok(())
        } else {
            lacking(shown(self.world))
        }
    }

    /// The one known invariant that `call` describes.
    pub fn invariant(
        &mut self,
        lock: Option<&Argument>,
        call: &Call,
        scope: &mut Scope,
    ) -> Found<Invariant> {
        let known = scope.all_exact(&call.arguments, self.world)?;
        let wanted_lock = lock.map(|lock| scope.known(lock, self.world)).transpose()?;
        let fits = |invariant: &&Invariant| {
            invariant.predicate == call.predicate
                && invariant.lock.is_some() == lock.is_some()
                && wanted_lock
                    .iter()
                    .flatten()
                    .all(|lock| invariant.lock.map(Value::Location).as_ref() == Some(lock))
                && known
                    .iter()
                    .zip(&invariant.arguments)
                    .all(|(known, value)| known.iter().all(|known| known == value))
        };
        let sought = Invariant {
            cell: Cell(0),
            predicate: call.predicate,
            arguments: blanks(&known),
            lock: None,
        };
        let candidates: Vec<Invariant> =
            self.left.invariants.iter().filter(fits).take(2).cloned().collect();
        match (&candidates[..], lock) {
            ([only], _) => {
                let lock_value = only.lock.map(Value::Location).unwrap_or_default();
                if lock.map_or(Ok(true), |lock| scope.unify(lock, &lock_value, self.world))?
                    && scope.unify_rest(&call.arguments, &known, &only.arguments, self.world)?
                {
                    return Ok(only.clone());
                }
                lacking(format!("inv {} with other arguments", sought.body(self.world)))
            }
            ([], None) => lacking(format!("inv {}", sought.body(self.world))),
            ([], Some(_)) => {
                let lock = self.world.show(&wanted_lock.flatten().unwrap_or_default());
                lacking(format!("lock({lock}, {})", sought.body(self.world)))
            }
            _ => Err(Miss::Nonsense(format!(
                "{} fits more than one known invariant",
                sought.body(self.world)
            ))),
        }
    }

    /// Takes `Prob(wanted)`, by ProbLe if what is held is more than that.
    pub fn prob(&mut self, wanted: Option<Value>, site: &Site) -> Found<()> {
        let (Some(held), Some(wanted)) = (self.left.prob.take(), wanted) else {
            return lacking(site.text.clone());
        };
        if held != wanted {
            let mut graph = self.specs.graph(self.world);
            let whole = graph.meaning(&held, self.world).map_err(unusable(site))?;
            let part = graph.meaning(&wanted, self.world).map_err(unusable(site))?;
            if let Some(separation) = graph.separate(part, whole, self.world)? {
                let needed = format!(
                    "{}, which is not ⊆p the Prob held: {}",
                    site.text,
                    refutation(&separation, self.world)
                );
                return Err(Miss::Lacking { rule: Some("ProbLe"), needed });
            }
        }
        self.taken.prob = Some(wanted);
        Ok(())
    }

    /// The one result of the `Prob` held, if it has only one.
    pub fn spec_result(&mut self, site: &Site) -> Found<Option<Value>> {
        let Some(held) = &self.left.prob else { return Ok(None) };
        let mut graph = self.specs.graph(self.world);
        let meaning = graph.meaning(held, self.world).map_err(unusable(site))?;
        Ok(graph.result(meaning).cloned())
    }

    fn ret(&mut self, value: &Argument, site: &Site, scope: &mut Scope) -> Found<()> {
        let result = match scope.known(value, self.world)? {
            Some(known) => Some(known),
            None => match self.spec_result(site)? {
                Some(result) if scope.unify(value, &result, self.world)? => Some(result),
                _ => None,
            },
        };
        self.world.require_exact(&result)?;
        self.prob(result.map(|result| Value::option(Some(result))), site)
    }
}
