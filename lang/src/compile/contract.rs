//! Contracts, ghost parameters and lemmas.

use super::argument::Logical;
use super::{Compiled, Compiler, Destination};
use crate::annotation::Command;
use crate::code::{Effect, Interface, Op, Operand, Prim, Slot, constants};
use crate::source::Span;
use crate::syntax::assertion::{Assertion, Call};
use crate::syntax::ast::{Definition, Expr, ExprKind};
use crate::syntax::ghost::Contract;
use crate::value::Value;

/// The name by which a lemma knows itself. No program can write it.
fn own_name(lemma: &str) -> String {
    format!("lemma {lemma}")
}

impl Compiler<'_> {
    /// Sets the caller's slot aside, before the parameters' patterns can use it for something else.
    pub(super) fn reserve_interface(&mut self, span: Span) -> Compiled<()> {
        if self.code.annotated {
            let caller = self.slot(span)?;
            self.builder().interface = Some(Interface { caller, ..Interface::default() });
        }
        Ok(())
    }

    /// The body of a function that has a contract or ghost parameters.
    pub(super) fn contract(&mut self, contract: &Contract, body: &Expr) -> Compiled<()> {
        let Some(mut interface) = self.builder().interface.take() else {
            return self.expression(body, Destination::Return);
        };
        // The two instructions that can blame the caller name its slot, to keep it alive.
        let caller = Operand::Slot(interface.caller);
        if let Some((names, span)) = &contract.ghosts {
            let mut logical = Logical::default();
            for (name, span) in names {
                self.introduce(&mut logical, name, *span)?;
            }
            logical.operands.push(caller.clone());
            self.ghost(Effect::Ghost, Command::Receive, logical, *span)?;
            interface.ghosts = names.len();
        }
        interface.start = self.pc();
        let Some([requires, ensures]) = &contract.clauses else {
            self.builder().interface = Some(interface);
            return self.expression(body, Destination::Return);
        };
        let frame = self.requires(requires, &mut interface)?;
        let requires = self.code.annotations.len() - 1;
        self.builder().interface = Some(interface);
        let to = self.promise(requires, ensures, frame)?;
        self.expression(body, to)?;
        // The body's numbers are where it is likely to treat its arguments differently.
        let numbers: Vec<_> = constants(&self.builder().code).cloned().collect();
        self.code.annotations[requires].variables.constants.extend(numbers);
        Ok(())
    }

    /// Emits a precondition, and gives the caller's frame.
    fn requires(&mut self, requires: &Assertion, interface: &mut Interface) -> Compiled<Operand> {
        let mut logical = Logical::default();
        let claim = self.assertion(&mut logical, requires)?;
        let own_slot = self.builder().arity;
        let function = logical.operands.len();
        logical.operands.push(Operand::Slot(own_slot));
        let mut parameters = Vec::new();
        for local in &self.builder().locals {
            if let Operand::Slot(slot) = local.binding.operand
                && slot != own_slot
            {
                parameters.push(logical.hidden(&local.name));
                logical.operands.push(Operand::Slot(slot));
                interface.parameters.push(slot);
            }
        }
        logical.operands.push(Operand::Slot(interface.caller));
        let last = Op::Prim(Prim::Part(logical.visible.len()));
        let command = Command::Requires { claim, parameters, function };
        let values = self.ghost(Effect::Ghost, command, logical, requires.span)?;
        self.compute(last, vec![values], requires.span)
    }

    /// Emits the promise of a postcondition, and gives the destination that keeps it.
    fn promise(
        &mut self,
        requires: usize,
        ensures: &Assertion,
        frame: Operand,
    ) -> Compiled<Destination> {
        let mut logical = Logical::default();
        self.introduce(&mut logical, "result", ensures.span)?;
        let command = Command::Ensures(self.assertion(&mut logical, ensures)?);
        let annotation = self.register(command, logical.variables, Vec::new(), ensures.span);
        logical.operands.insert(0, frame);
        let promise = Command::Promise { requires, ensures: annotation as usize };
        match self.plain_ghost(promise, logical.operands, ensures.span)? {
            Operand::Slot(token) => Ok(Destination::Ensure { token, annotation }),
            Operand::Constant(_) => unreachable!("an instruction's value is in a slot"),
        }
    }

    /// Emits the ghost arguments of a call, whose function and real arguments are `call`.
    pub(super) fn pass(
        &mut self,
        ghosts: &[Expr],
        call: &[Operand],
        lemma: bool,
        span: Span,
    ) -> Compiled<()> {
        let mut logical = Logical::default();
        let terms = ghosts.iter().map(|ghost| self.term(&mut logical, ghost));
        let command = Command::Pass {
            ghosts: terms.collect::<Compiled<_>>()?,
            arguments: call.len() - 1,
            lemma,
        };
        logical.operands.push(call[0].clone());
        self.ghost(Effect::Ghost, command, logical, span).map(drop)
    }

    pub fn lemma(&mut self, lemma: &Definition) -> Compiled<()> {
        let (Some(name), ExprKind::Function(unit, body)) =
            (lemma.pattern.name(), &lemma.value.kind)
        else {
            unreachable!("a lemma is parsed as a function")
        };
        let ExprKind::Contract(contract, _) = &body.kind else {
            unreachable!("a lemma has a contract")
        };
        let arity = contract.ghosts.as_ref().map_or(0, |(names, _)| names.len());
        if self.code.lemmas.insert(name.to_owned(), (Value::Dead, arity)).is_some() {
            let message = format!("`{name}` is a lemma already");
            return Err(self.source.error_at(lemma.pattern.span, message));
        }
        let function = self.lambda(&own_name(name), true, unit, body, lemma.value.span)?;
        let function = self.closed_constant("lemma", vec![function])?.remove(0);
        self.code.lemmas.insert(name.to_owned(), (function, arity));
        Ok(())
    }

    /// `@apply name(a, b)`.
    pub(super) fn apply_lemma(&mut self, call: &Call, span: Span) -> Compiled<()> {
        let Call { name, arguments, .. } = call;
        let Some((function, arity)) = self.code.lemmas.get(name).cloned() else {
            let error = self.source.error_at(call.span, format!("there is no lemma `{name}`"));
            let error =
                error.help(format!("define it above its use: `lemma {name}(…) requires …`"));
            return Err(error.suggest(name, self.code.lemmas.keys().map(String::as_str)));
        };
        if arguments.len() != arity {
            let message =
                format!("`{name}` has {arity} parameters, but is given {}", arguments.len());
            return Err(self.source.error_at(call.span, message));
        }
        let own = self.resolve(&own_name(name), span).map(|binding| binding.operand);
        let call = vec![own.unwrap_or(Operand::Constant(function)), Operand::Constant(Value::Unit)];
        self.pass(arguments, &call, true, span)?;
        self.compute(Op::Call, call, span).map(drop)
    }

    /// Returns the value of `op` from a function that has a contract. A call of the function
    /// itself stays a tail call, so that a retry loop still comes back to the same state.
    pub(super) fn ensure(
        &mut self,
        op: Op,
        operands: Vec<Operand>,
        token: Slot,
        annotation: u32,
        span: Span,
    ) -> Compiled<()> {
        let arity = self.builder().arity;
        let token = Operand::Slot(token);
        if matches!((&op, &operands[..]), (Op::Call, [Operand::Slot(callee), arguments @ ..])
            if *callee == arity && arguments.len() == arity as usize)
        {
            self.plain_ghost(Command::Defer, vec![token], span)?;
            return self.deliver(op, operands, Destination::Return, span);
        }
        let value = self.compute(op, operands, span)?;
        self.emit(Op::Effect(Effect::Ghost(annotation)), vec![token, value.clone()], None, span);
        self.deliver(Op::Move, vec![value], Destination::Return, span)
    }
}
