//! Consuming the assertions that have no others inside them.

use polaris_core::{Cell, Rational};
use polaris_lang::annotation::{Argument, Assertion, Call, Form, Part, Site, Term, Variable};
use polaris_lang::{Value, World};

use super::element::{ghost_location, written};
use super::operations::{self, Refusal};
use super::resources::{Invariant, Prob, Resources};
use super::rules::Rules;
use super::scope::{Found, Miss, Scope, unusable};
use super::simulation::is_evident;
use crate::valuation::Separation;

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

/// Whether `argument` binds a variable that an annotation can go on to use.
fn is_read(argument: &Argument) -> bool {
    !matches!(argument, Argument::Any(_))
}

/// Moves resources from one pile to another.
pub struct Consumer<'c, 'w, 'p> {
    pub world: &'c mut World<'w, 'p>,
    pub rules: &'c Rules,
    pub left: Resources,
    pub taken: Resources,
    /// Whether a miss says what was needed. Most misses only rule out a side, and are never read.
    pub explains: bool,
}

impl Consumer<'_, '_, '_> {
    pub fn lack<T>(&self, needed: impl FnOnce(&World) -> String) -> Found<T> {
        let needed = if self.explains { needed(self.world) } else { String::new() };
        Err(Miss::Lacking { rule: None, needed })
    }

    pub fn atom(&mut self, assertion: &Assertion, scope: &mut Scope) -> Found<()> {
        let site = &assertion.site;
        match &assertion.form {
            Form::Pure(fact, equations) => self.pure(fact, equations, site, scope),
            Form::PointsTo(location, share, value) => {
                let cell = scope.location(location, site, self.world)?;
                self.points_to(cell, share.as_ref(), value, scope)
            }
            Form::Frozen(location, value) => {
                let cell = scope.location(location, site, self.world)?;
                if self.left.frozen.contains(cell) && self.holds(cell, value, scope)? {
                    self.taken.frozen.insert(cell);
                    return Ok(());
                }
                self.lack_content(value, scope, |world, value| {
                    format!("frozen({}, {value})", world.name(cell))
                })
            }
            Form::Own(part, name, components) => {
                let name = scope.location(name, site, self.world)?;
                self.own(*part, name, components, scope)
            }
            Form::Knows(lock, call) => {
                let invariant = self.invariant(lock.as_ref(), call, scope)?;
                self.taken.learn(&invariant, &self.left);
                Ok(())
            }
            Form::Locked(lock) => {
                let lock = scope.location(lock, site, self.world)?;
                if !self.left.locked.remove(lock) {
                    return self.lack(|world| format!("locked({})", world.name(lock)));
                }
                self.taken.locked.insert(lock);
                Ok(())
            }
            Form::Prob(_) | Form::Ret(_) if self.left.prob.is_none() => {
                self.lack(|_| site.text.clone())
            }
            Form::Prob(computation) => {
                let wanted = scope.computation(computation, self.world)?;
                self.prob(wanted, site)
            }
            Form::Ret(value) => self.ret(value, site, scope),
            Form::Star(_) | Form::Or(_) | Form::If(..) | Form::Match(..) | Form::Predicate(_) => {
                unreachable!("the search takes these apart")
            }
        }
    }

    fn pure(
        &mut self,
        fact: &Term,
        equations: &[(Variable, Term)],
        site: &Site,
        scope: &mut Scope,
    ) -> Found<()> {
        scope.solve(equations, self.world)?;
        if scope.truth(fact, self.world)? {
            return Ok(());
        }
        self.lack(|world| format!("{}{}", site.text, scope.context(fact, world)))
    }

    fn holds(&mut self, cell: Cell, value: &Argument, scope: &mut Scope) -> Found<bool> {
        let content = self.world.read(cell);
        scope.unify(value, &content, self.world)
    }

    fn lack_content(
        &mut self,
        value: &Argument,
        scope: &Scope,
        needed: impl FnOnce(&World, String) -> String,
    ) -> Found<()> {
        // Evaluated either way, so that a term without a value is wrong whether or not it is shown.
        let value = scope.as_far_as_known(value, self.world)?;
        self.lack(|world| needed(world, world.show(&value)))
    }

    /// A fraction that is still to be found is all that is there.
    fn points_to(
        &mut self,
        cell: Cell,
        share: Option<&Argument>,
        value: &Argument,
        scope: &mut Scope,
    ) -> Found<()> {
        let held = self.left.share(cell);
        let wanted = match share.map(|share| scope.known(share, self.world)).transpose()? {
            None => Rational::ONE,
            Some(None) => held.clone(),
            Some(Some(Value::Number(wanted))) if wanted.is_positive() => wanted,
            Some(Some(other)) => {
                let other = self.world.show(&other);
                return Err(Miss::Nonsense(format!("{other} is not a fraction above 0")));
            }
        };
        if held.is_positive()
            && wanted <= held
            && share
                .map_or(Ok(true), |share| scope.unify(share, &wanted.clone().into(), self.world))?
            && self.holds(cell, value, scope)?
        {
            self.left.set_share(cell, held - &wanted);
            self.taken.set_share(cell, self.taken.share(cell) + wanted);
            return Ok(());
        }
        self.lack_content(value, scope, |world, value| {
            let share = match wanted {
                _ if wanted.is_one() => String::new(),
                _ if wanted.is_zero() => "{_}".to_owned(),
                _ => format!("{{{wanted}}}"),
            };
            format!("{} |->{share} {value}", world.name(cell))
        })
    }

    /// A component that is still to be found is all that is there.
    fn own(
        &mut self,
        part: Part,
        name: Cell,
        components: &[Argument],
        scope: &mut Scope,
    ) -> Found<()> {
        let origin = ghost_location(name, self.world).map_err(Miss::Nonsense)?;
        let known = scope.all_exact(components, self.world)?;
        let shown = |world: &World| written(part, &world.name(name), &blanks(&known), world);
        let nonsense =
            |why: &str, world: &World| Miss::Nonsense(format!("{} is wrong: {why}", shown(world)));
        let taken =
            match operations::take(origin, part, &known, self.left.element(name), self.world) {
                Ok(taken) => taken,
                Err(Refusal::Absent) => return self.lack(shown),
                Err(Refusal::Miswritten(why)) => return Err(nonsense(&why, self.world)),
                Err(Refusal::Invalid { above_one }) => {
                    let needed = format!("{}, which is not a valid element", shown(self.world));
                    return Err(Miss::Lacking { rule: above_one.then_some("CountPerm"), needed });
                }
            };
        let values = taken.components.parts();
        // The order of such a list would show how the cells are numbered, which no run may see.
        let mut read_back =
            (0..values.len()).filter(|at| known[*at].is_none() && is_read(&components[*at]));
        if read_back
            .any(|at| values[at].has_cells() && operations::has_set(origin, part, at, self.world))
        {
            let why =
                "a set with locations in it has no order, so it cannot be read back as a list";
            return Err(nonsense(why, self.world));
        }
        self.left.set_element(name, taken.rest);
        let fits = scope.unify_rest(components, &known, values, self.world)?
            && self.taken.add_element(name, taken.element, self.world);
        if fits { Ok(()) } else { self.lack(shown) }
    }

    /// The one known invariant that `call` describes.
    pub fn invariant(
        &mut self,
        lock: Option<&Argument>,
        call: &Call,
        scope: &mut Scope,
    ) -> Found<Invariant> {
        let mut fitting = scope.fitting(&self.left, lock, call, self.world)?;
        if fitting.len() == 1 {
            let (only, bound) = fitting.remove(0);
            scope.values = bound;
            return Ok(only);
        }
        let arguments = blanks(&scope.all_known(&call.arguments, self.world)?);
        let sought = Invariant { cell: Cell(0), predicate: call.predicate, arguments, lock: None };
        if !fitting.is_empty() {
            let sought = sought.body(self.world);
            return Err(Miss::Ambiguous(format!("{sought} fits more than one known invariant")));
        }
        let lock = lock.map(|lock| scope.as_far_as_known(lock, self.world)).transpose()?;
        self.lack(|world| match lock {
            Some(lock) => format!("lock({}, {})", world.show(&lock), sought.body(world)),
            None => format!("inv {}", sought.body(world)),
        })
    }

    /// Takes `Prob(wanted)`, by ProbLe if what is held is more than that.
    pub fn prob(&mut self, wanted: Prob, site: &Site) -> Found<()> {
        let Some(held) = self.left.prob.take() else { return self.lack(|_| site.text.clone()) };
        if held.computation != wanted.computation
            && !is_evident(&wanted.computation, &held.computation, self.world)?
        {
            let mut graph = self.rules.specs.graph(self.world);
            let whole = graph.meaning(&held.computation, self.world).map_err(unusable(site))?;
            let part = graph.meaning(&wanted.computation, self.world).map_err(unusable(site))?;
            if let Some(separation) = graph.separate(part, whole, self.world)? {
                let sketch = self.world.sketch(&wanted.computation, &wanted.call);
                let here = match wanted.call == Value::Dead || site.text.contains(&sketch) {
                    true => String::new(),
                    false => format!(", here Prob({sketch})"),
                };
                let why = refutation(&separation, self.world);
                let needed = format!("{}{here}, which is not ⊆p the Prob held: {why}", site.text);
                return Err(Miss::Lacking { rule: Some("ProbLe"), needed });
            }
        }
        self.taken.prob = Some(wanted);
        Ok(())
    }

    /// The one result of the `Prob` held, if it has only one.
    pub fn spec_result(&mut self, site: &Site) -> Found<Option<Value>> {
        let Some(held) = &self.left.prob else { return Ok(None) };
        let mut graph = self.rules.specs.graph(self.world);
        let meaning = graph.meaning(&held.computation, self.world).map_err(unusable(site))?;
        Ok(graph.result(meaning).cloned())
    }

    fn ret(&mut self, value: &Argument, site: &Site, scope: &mut Scope) -> Found<()> {
        let result = match scope.known(value, self.world)? {
            Some(known) => known,
            None => match self.spec_result(site)? {
                Some(result) if scope.unify(value, &result, self.world)? => result,
                _ => return self.lack(|_| site.text.clone()),
            },
        };
        self.world.require_exact([&result])?;
        self.prob(Prob::finished(result), site)
    }
}
