//! The logical variables of one annotation, and matching values against its arguments.

use std::sync::Arc;

use polaris_core::{Cell, Halt};
use polaris_lang::annotation::{Argument, Site, Term};
use polaris_lang::{Impure, Value, World};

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
    Halt(Halt),
}

pub type Found<T> = Result<T, Miss>;

impl From<Halt> for Miss {
    fn from(halt: Halt) -> Self {
        Miss::Halt(halt)
    }
}

pub fn lacking<T>(needed: String) -> Found<T> {
    Err(Miss::Lacking { rule: None, needed })
}

pub fn unusable(site: &Site) -> impl Fn(Impure) -> Miss {
    |why| match why {
        Impure::Halted(halt) => Miss::Halt(halt),
        why => Miss::Nonsense(format!("`{}` has no value: {why}", site.text)),
    }
}

/// The variables and terms of one annotation, or of one call of a predicate.
pub struct Scope<'s> {
    names: &'s [Arc<str>],
    operands: &'s [Value],
    pub values: Vec<Option<Value>>,
}

impl<'s> Scope<'s> {
    pub fn new(names: &'s [Arc<str>], operands: &'s [Value]) -> Self {
        Self { names, operands, values: vec![None; names.len()] }
    }

    /// The function of `term` and its arguments, or the name of a variable that it still lacks.
    fn application(&self, term: &Term) -> Result<(&'s Value, Vec<Value>), &'s str> {
        let mut arguments = vec![Value::Unit];
        for &(variable, used) in &term.scope {
            let value = self.values[variable].clone().or((!used).then_some(Value::Dead));
            arguments.push(value.ok_or(&*self.names[variable])?);
        }
        Ok((&self.operands[term.operand], arguments))
    }

    fn ready(&self, term: &Term) -> Found<(&'s Value, Vec<Value>)> {
        let text = &term.site.text;
        self.application(term).map_err(|name| {
            Miss::Nonsense(format!("`{text}` uses `{name}` before anything gives it a value"))
        })
    }

    pub fn evaluate(&self, term: &Term, world: &mut World) -> Found<Value> {
        let (function, arguments) = self.ready(term)?;
        world.evaluate(function, arguments).map_err(unusable(&term.site))
    }

    pub fn computation(&self, term: &Term, world: &mut World) -> Found<Value> {
        let (function, arguments) = self.ready(term)?;
        world.computation(function, arguments).map_err(unusable(&term.site))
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

    /// The value of `argument`, unless it is still to be found.
    pub fn known(&self, argument: &Argument, world: &mut World) -> Found<Option<Value>> {
        match argument {
            Argument::Any => Ok(None),
            Argument::Variable(variable) => Ok(self.values[*variable].clone()),
            Argument::Term(term) if self.application(term).is_err() => Ok(None),
            Argument::Term(term) => self.evaluate(term, world).map(Some),
        }
    }

    /// The known values of `arguments`, fit to be compared with `==`.
    pub fn all_exact(
        &self,
        arguments: &[Argument],
        world: &mut World,
    ) -> Found<Vec<Option<Value>>> {
        let known: Vec<_> =
            arguments.iter().map(|argument| self.known(argument, world)).collect::<Found<_>>()?;
        world.require_exact(known.iter().flatten())?;
        Ok(known)
    }

    /// Matches `argument` with `value`, and says whether that worked.
    pub fn unify(&mut self, argument: &Argument, value: &Value, world: &mut World) -> Found<bool> {
        let known = match argument {
            Argument::Any => return Ok(true),
            Argument::Variable(variable) => {
                self.values[*variable].get_or_insert_with(|| value.clone()).clone()
            }
            Argument::Term(term) => self.evaluate(term, world)?,
        };
        Ok(world.equal(&known, value)?)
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
            Some(format!("{} = {}", self.names[*v], world.show(self.values[*v].as_ref()?)))
        });
        let values = values.collect::<Vec<_>>().join(", ");
        if values.is_empty() { values } else { format!(", where {values}") }
    }
}
