//! Assertions, and the logical variables within them.

use std::sync::Arc;

use super::{Compiled, Compiler, Destination};
use crate::annotation::{Argument, Assertion, Call, Form, Part, Site, Term, Variable};
use crate::code::Operand;
use crate::source::Span;
use crate::syntax::ast::{Expr, ExprKind};
use crate::syntax::ghost as ast;
use crate::value::with_stack;

/// The variables and terms of one annotation or predicate.
#[derive(Default)]
pub struct Logical {
    pub variables: Vec<Arc<str>>,
    /// Those that are in scope.
    pub visible: Vec<Variable>,
    pub operands: Vec<Operand>,
}

impl Logical {
    fn find(&self, name: &str) -> Option<Variable> {
        self.visible.iter().copied().find(|&variable| *self.variables[variable] == *name)
    }
}

impl Compiler<'_> {
    pub(super) fn site(&self, span: Span) -> Site {
        Site { place: self.source.place(span), text: self.source.excerpt(span, 100) }
    }

    /// Brings a variable into scope. Both sides of a disjunction share those of one name.
    pub(super) fn introduce(
        &mut self,
        logical: &mut Logical,
        name: &str,
        span: Span,
    ) -> Compiled<Variable> {
        if logical.find(name).is_some() {
            let error = self.source.error_at(span, format!("`{name}` is bound twice here"));
            return Err(error.help("only its first use has a `?`"));
        }
        let variable =
            logical.variables.iter().position(|known| **known == *name).unwrap_or_else(|| {
                logical.variables.push(name.into());
                logical.variables.len() - 1
            });
        logical.visible.push(variable);
        Ok(variable)
    }

    pub(super) fn term(&mut self, logical: &mut Logical, expr: &Expr) -> Compiled<Term> {
        self.term_with(logical, expr.span, |compiler| {
            compiler.expression(expr, Destination::Return)
        })
    }

    pub(super) fn term_with(
        &mut self,
        logical: &mut Logical,
        span: Span,
        body: impl FnOnce(&mut Self) -> Compiled<()>,
    ) -> Compiled<Term> {
        let outside = std::mem::replace(&mut self.in_ghost_code, true);
        let function =
            self.function("annotation", 1 + logical.visible.len() as u32, span, |compiler| {
                for (variable, slot) in logical.visible.iter().zip(1..) {
                    compiler.bind(&logical.variables[*variable], Operand::Slot(slot), None);
                }
                body(compiler)
            })?;
        self.in_ghost_code = outside;
        let used = &self.code.functions[function.0.0 as usize].live[0];
        let scope = logical
            .visible
            .iter()
            .zip(1..)
            .map(|(variable, slot)| (*variable, used[slot]))
            .collect();
        logical.operands.push(self.close_over(function, span)?);
        Ok(Term { operand: logical.operands.len() - 1, scope, site: self.site(span) })
    }

    pub(super) fn argument(
        &mut self,
        logical: &mut Logical,
        argument: &ast::Argument,
    ) -> Compiled<Argument> {
        Ok(match argument {
            ast::Argument::Any => Argument::Any,
            ast::Argument::Bind(name, span) => {
                Argument::Variable(self.introduce(logical, name, *span)?)
            }
            ast::Argument::Expr(expr) => match &expr.kind {
                ExprKind::Name(name) if logical.find(name).is_some() => {
                    logical.find(name).map_or(Argument::Any, Argument::Variable)
                }
                _ => Argument::Term(self.term(logical, expr)?),
            },
        })
    }

    fn arguments(
        &mut self,
        logical: &mut Logical,
        arguments: &[ast::Argument],
    ) -> Compiled<Vec<Argument>> {
        arguments.iter().map(|argument| self.argument(logical, argument)).collect()
    }

    pub(super) fn call(&mut self, logical: &mut Logical, call: &ast::Call) -> Compiled<Call> {
        let ast::Call { name, arguments, span } = call;
        let Some(&(predicate, parameters)) = self.code.signatures.get(name) else {
            let error = self.source.error_at(*span, format!("there is no predicate `{name}`"));
            let error = error.help(format!("define it on a line of its own: `pred {name}(…) = …`"));
            return Err(error.suggest(name, self.code.signatures.keys().map(String::as_str)));
        };
        if arguments.len() != parameters {
            let message =
                format!("`{name}` has {parameters} parameters, but is given {}", arguments.len());
            return Err(self.source.error_at(*span, message));
        }
        Ok(Call { predicate, arguments: self.arguments(logical, arguments)? })
    }

    pub(super) fn assertion(
        &mut self,
        logical: &mut Logical,
        assertion: &ast::Assertion,
    ) -> Compiled<Assertion> {
        let form = with_stack(|| self.form(logical, &assertion.form))?;
        Ok(Assertion { form, site: self.site(assertion.span) })
    }

    /// Compiles alternatives. Only the variables that all of them bind stay in scope.
    fn alternatives<'a>(
        &mut self,
        logical: &mut Logical,
        sides: impl IntoIterator<Item = &'a ast::Assertion>,
    ) -> Compiled<Vec<Assertion>> {
        let (before, mut common) = (logical.visible.clone(), None::<Vec<Variable>>);
        let mut compiled = Vec::new();
        for side in sides {
            compiled.push(self.assertion(logical, side)?);
            let bound = std::mem::replace(&mut logical.visible, before.clone());
            common.get_or_insert_with(|| bound.clone()).retain(|variable| bound.contains(variable));
        }
        logical.visible = common.unwrap_or(before);
        Ok(compiled)
    }

    fn form(&mut self, logical: &mut Logical, form: &ast::Form) -> Compiled<Form> {
        self.code.uses_prob |= matches!(form, ast::Form::Prob(_) | ast::Form::Ret(_));
        Ok(match form {
            ast::Form::Pure(fact) => Form::Pure(self.term(logical, fact)?),
            ast::Form::Star(parts) => Form::Star(
                parts.iter().map(|part| self.assertion(logical, part)).collect::<Compiled<_>>()?,
            ),
            ast::Form::Or(sides) => Form::Or(self.alternatives(logical, sides)?),
            ast::Form::If(condition, yes, no) => {
                let condition = self.term(logical, condition)?;
                let mut sides = self.alternatives(logical, [&**yes, &**no])?;
                Form::If(condition, sides.remove(0).into(), sides.remove(0).into())
            }
            ast::Form::PointsTo(location, share, value) => Form::PointsTo(
                self.argument(logical, location)?,
                share.as_ref().map(|share| self.argument(logical, share)).transpose()?,
                self.argument(logical, value)?,
            ),
            ast::Form::Knows(lock, call) => {
                let lock = lock.as_ref().map(|lock| self.argument(logical, lock)).transpose()?;
                Form::Knows(lock, self.call(logical, call)?)
            }
            ast::Form::Prob(computation) => Form::Prob(self.term(logical, computation)?),
            ast::Form::Ret(value) => Form::Ret(self.argument(logical, value)?),
            ast::Form::Call(call) => {
                let part = match (call.name.as_str(), &call.arguments[..]) {
                    ("locked", [lock]) => return Ok(Form::Locked(self.argument(logical, lock)?)),
                    ("own", [_, _, ..]) => Part::Whole,
                    ("auth", [_, _, ..]) => Part::Authority,
                    ("frag", [_, _, ..]) => Part::Fragment,
                    ("own" | "auth" | "frag", _) => {
                        return Err(self
                            .source
                            .error_at(call.span, "this needs a ghost name and then an element"));
                    }
                    _ => return Ok(Form::Predicate(self.call(logical, call)?)),
                };
                let mut arguments = self.arguments(logical, &call.arguments)?;
                Form::Own(part, arguments.remove(0), arguments)
            }
        })
    }

    /// An assertion made only of ghost elements. If they are to be `made`, each must be given in full.
    pub(super) fn elements(
        &mut self,
        logical: &mut Logical,
        elements: &ast::Assertion,
        made: bool,
    ) -> Compiled<Assertion> {
        let parts = match &elements.form {
            ast::Form::Star(parts) => &parts[..],
            _ => std::slice::from_ref(elements),
        };
        let mut compiled = Vec::new();
        for part in parts {
            let message = match &part.form {
                ast::Form::Call(call) if ["own", "auth", "frag"].contains(&call.name.as_str()) => {
                    let given = call
                        .arguments
                        .iter()
                        .all(|argument| matches!(argument, ast::Argument::Expr(_)));
                    (made && !given)
                        .then_some("a new element must be given in full, with no `?` or `_`")
                }
                _ => Some(
                    "only `own`, `auth` and `frag`, joined by `*`, can be allocated or updated",
                ),
            };
            match message {
                Some(message) => return Err(self.source.error_at(part.span, message)),
                None => compiled.push(self.assertion(logical, part)?),
            }
        }
        Ok(Assertion { form: Form::Star(compiled), site: self.site(elements.span) })
    }
}
