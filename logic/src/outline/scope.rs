//! The logical variables of one annotation, and matching values against its arguments.

use polaris_core::{Cell, Halt};
use polaris_lang::annotation::{
    Argument, Assertion, Call, Form, Predicate, Site, Term, Variable, Variables,
};
use polaris_lang::{Impure, Value, World, with_stack};

use super::element::index;
use super::resources::{Invariant, Prob, Resources};

/// Why an assertion cannot be consumed.
pub enum Miss {
    /// The resources are not there. Another side of a disjunction may do.
    Lacking {
        /// The paper's rule that is in the way, if it is more than a missing resource.
        rule: Option<&'static str>,
        needed: String,
    },
    /// The annotation makes no sense here, whatever is owned.
    Nonsense(String),
    /// It fits several invariants.
    Ambiguous(String),
    Halt(Halt),
}

pub type Found<T> = Result<T, Miss>;

impl From<Halt> for Miss {
    fn from(halt: Halt) -> Self {
        Miss::Halt(halt)
    }
}

pub fn unusable(site: &Site) -> impl Fn(Impure) -> Miss {
    |why| match why {
        Impure::Halted(halt) => Miss::Halt(halt),
        why => Miss::Nonsense(format!("`{}` has no value: {why}", site.text)),
    }
}

/// The variables and terms of one annotation, or of one call of a predicate.
#[derive(Clone)]
pub struct Scope<'s> {
    pub variables: &'s Variables,
    pub operands: &'s [Value],
    pub values: Bindings,
}

/// For each variable of a scope, its value if it has one yet.
pub type Bindings = Vec<Option<Value>>;

impl<'s> Scope<'s> {
    pub fn new(variables: &'s Variables, operands: &'s [Value]) -> Self {
        Self { variables, operands, values: vec![None; variables.names.len()] }
    }

    /// The scope of a predicate's body, of whose arguments these are known.
    pub fn of(predicate: &'s Predicate, known: &[Option<Value>]) -> Self {
        let mut scope = Self::new(&predicate.variables, &predicate.operands);
        scope.values[..known.len()].clone_from_slice(known);
        scope
    }

    /// A variable that `term` uses and that has no value yet.
    pub fn missing(&self, term: &Term) -> Option<Variable> {
        let mut used = term.scope.iter().filter(|(_, used)| *used).map(|(variable, _)| *variable);
        used.find(|variable| self.values[*variable].is_none())
    }

    /// The function of `term` and its arguments.
    fn ready(&self, term: &Term) -> Found<(&'s Value, Vec<Value>)> {
        if let Some(variable) = self.missing(term) {
            let text = &term.site.text;
            let name = &self.variables.names[variable];
            let why = format!("`{text}` uses `{name}` before anything gives it a value");
            return Err(Miss::Nonsense(why));
        }
        let value =
            |(variable, _): &(Variable, _)| self.values[*variable].clone().unwrap_or_default();
        let arguments = [Value::Unit].into_iter().chain(term.scope.iter().map(value));
        Ok((&self.operands[term.operand], arguments.collect()))
    }

    pub fn evaluate(&self, term: &Term, world: &mut World) -> Found<Value> {
        let (function, arguments) = self.ready(term)?;
        world.evaluate(function, &arguments).map_err(unusable(&term.site))
    }

    pub fn computation(&self, term: &Term, world: &mut World) -> Found<Prob> {
        let (function, arguments) = self.ready(term)?;
        let (computation, call) =
            world.computation(function, &arguments).map_err(unusable(&term.site))?;
        Ok(Prob { computation, call })
    }

    pub fn truth(&self, term: &Term, world: &mut World) -> Found<bool> {
        match self.evaluate(term, world)? {
            Value::Bool(truth) => Ok(truth),
            other => Err(Miss::Nonsense(format!(
                "`{}` is {}, not true or false",
                term.site.text,
                world.show(&other)
            ))),
        }
    }

    /// Gives each variable without a value that of a term that it is said to equal.
    pub fn solve(&mut self, equations: &[(Variable, Term)], world: &mut World) -> Found<()> {
        for (variable, term) in equations {
            if self.values[*variable].is_none() && self.missing(term).is_none() {
                self.values[*variable] = Some(self.evaluate(term, world)?);
            }
        }
        Ok(())
    }

    /// The side of an `if` or the arm of a `match` that applies, with the arm's variables bound.
    pub fn branch<'f>(
        &mut self,
        form: &'f Form,
        world: &mut World,
    ) -> Found<Option<&'f Assertion>> {
        match form {
            Form::If(test, yes, no) => Ok(Some(if self.truth(test, world)? { yes } else { no })),
            Form::Match(subject, arms) => {
                let found = self.evaluate(subject, world)?;
                let Some((arm, values)) = found.parts().split_first() else { return Ok(None) };
                let (variables, body) = &arms[index(arm).expect("the term gives an arm's index")];
                for (variable, value) in variables.iter().zip(values) {
                    self.values[*variable] = Some(value.clone());
                }
                Ok(Some(body))
            }
            _ => unreachable!("nothing else branches on a value"),
        }
    }

    /// The value of `argument`, unless it is still to be found.
    pub fn known(&self, argument: &Argument, world: &mut World) -> Found<Option<Value>> {
        match argument {
            Argument::Any(variable) | Argument::Variable(variable) => {
                Ok(self.values[*variable].clone())
            }
            Argument::Term(term) if self.missing(term).is_some() => Ok(None),
            Argument::Term(term) => self.evaluate(term, world).map(Some),
            Argument::Pattern(constructor, parts) => {
                let parts = with_stack(|| self.all_known(parts, world))?.into_iter();
                Ok(parts.collect::<Option<_>>().and_then(|parts| constructor.join(parts)))
            }
        }
    }

    /// For a message, `argument` with `_` for what is still to be found.
    pub fn as_far_as_known(&self, argument: &Argument, world: &mut World) -> Found<Value> {
        let Argument::Pattern(constructor, parts) = argument else {
            return Ok(self.known(argument, world)?.unwrap_or_default());
        };
        let parts = parts.iter().map(|part| with_stack(|| self.as_far_as_known(part, world)));
        Ok(constructor.sketch(parts.collect::<Found<_>>()?))
    }

    pub fn all_known(&self, arguments: &[Argument], world: &mut World) -> Found<Bindings> {
        arguments.iter().map(|argument| self.known(argument, world)).collect()
    }

    /// The known values of `arguments`, fit to be compared with `==`.
    pub fn all_exact(&self, arguments: &[Argument], world: &mut World) -> Found<Bindings> {
        let known = self.all_known(arguments, world)?;
        world.require_exact(known.iter().flatten())?;
        Ok(known)
    }

    /// Matches `argument` with `value`, and says whether that worked.
    pub fn unify(&mut self, argument: &Argument, value: &Value, world: &mut World) -> Found<bool> {
        let known = match argument {
            Argument::Any(variable) | Argument::Variable(variable) => {
                // Comparing a value with itself would have its random bits listed.
                let Some(known) = self.values[*variable].clone() else {
                    self.values[*variable] = Some(value.clone());
                    return Ok(true);
                };
                known
            }
            Argument::Term(term) => self.evaluate(term, world)?,
            Argument::Pattern(constructor, parts) => {
                let Some(values) = constructor.split(value) else { return Ok(false) };
                let unknown = vec![None; parts.len()];
                return with_stack(|| self.unify_rest(parts, &unknown, &values, world));
            }
        };
        Ok(world.equal(&known, value)?)
    }

    /// The invariants in `resources` that `call` describes, each with the bindings that it leads to.
    pub fn fitting(
        &self,
        resources: &Resources,
        lock: Option<&Argument>,
        call: &Call,
        world: &mut World,
    ) -> Found<Vec<(Invariant, Bindings)>> {
        let known = self.all_exact(&call.arguments, world)?;
        let mut fitting = Vec::new();
        for invariant in resources.invariants(Some(call.predicate)) {
            world.charge(4)?;
            let mut pairs = known.iter().zip(&invariant.arguments);
            if pairs.any(|(known, value)| known.as_ref().is_some_and(|known| known != value)) {
                continue;
            }
            let mut scope = self.clone();
            let same_lock = match (lock, invariant.lock) {
                (Some(lock), Some(cell)) => scope.unify(lock, &Value::Location(cell), world)?,
                (lock, cell) => lock.is_none() && cell.is_none(),
            };
            if same_lock
                && scope.unify_rest(&call.arguments, &known, &invariant.arguments, world)?
            {
                fitting.push((invariant, scope.values));
            }
        }
        Ok(fitting)
    }

    /// Matches those of `arguments` that were not `known` beforehand.
    pub fn unify_rest(
        &mut self,
        arguments: &[Argument],
        known: &[Option<Value>],
        values: &[Value],
        world: &mut World,
    ) -> Found<bool> {
        for ((argument, known), value) in arguments.iter().zip(known).zip(values) {
            if known.is_none() && !self.unify(argument, value, world)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn location(&self, argument: &Argument, site: &Site, world: &mut World) -> Found<Cell> {
        match self.known(argument, world)? {
            Some(Value::Location(cell)) => Ok(cell),
            Some(other) => Err(Miss::Nonsense(format!(
                "`{}` is about {}, which is not a location",
                site.text,
                world.show(&other)
            ))),
            None => {
                Err(Miss::Nonsense(format!("nothing says which location `{}` is about", site.text)))
            }
        }
    }

    /// `, where n = 0`, for the variables that `term` uses.
    pub fn context(&self, term: &Term, world: &World) -> String {
        let used = term.scope.iter().filter(|(_, used)| *used);
        let values = used.filter_map(|(v, _)| {
            Some(format!(
                "{} = {}",
                self.variables.names[*v],
                world.show(self.values[*v].as_ref()?)
            ))
        });
        let values = values.collect::<Vec<_>>().join(", ");
        if values.is_empty() { values } else { format!(", where {values}") }
    }
}
