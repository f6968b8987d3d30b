//! Annotations. Each becomes one instruction, whose operands are its pure expressions as closures.

use std::sync::Arc;

use super::assertion::Logical;
use super::{Compiled, Compiler, Destination};
use crate::annotation::{Annotation, Command, Predicate};
use crate::code::{Effect, Op, Operand, Prim, Slot};
use crate::source::Span;
use crate::syntax::ast::Expr;
use crate::syntax::ghost as ast;

impl Compiler<'_> {
    /// Makes a predicate's name known, so that those before it may use it.
    pub fn declare(&mut self, predicate: &ast::Predicate) -> Compiled<()> {
        let ast::Predicate { name, parameters, span, .. } = predicate;
        let reserved =
            ["emp", "inv", "lock", "locked", "own", "auth", "frag", "Prob"].contains(&&**name);
        let signature = (self.code.signatures.len(), parameters.len());
        if reserved || self.code.signatures.insert(name.clone(), signature).is_some() {
            return Err(self.source.error_at(*span, format!("`{name}` is an assertion already")));
        }
        Ok(())
    }

    pub fn predicate(&mut self, predicate: &ast::Predicate) -> Compiled<()> {
        let mut logical = Logical::default();
        for (name, span) in &predicate.parameters {
            self.introduce(&mut logical, name, *span)?;
        }
        let body = self.assertion(&mut logical, &predicate.body)?;
        if let Some((span, _)) = self.needs_run {
            let error = self.source.error_at(span, "a predicate can use only pure definitions");
            return Err(error.help("make this a parameter of the predicate"));
        }
        let constant = |operand| match operand {
            Operand::Constant(value) => value,
            Operand::Slot(_) => {
                unreachable!("a predicate has no variable of the program to capture")
            }
        };
        let operands = logical.operands.into_iter().map(constant).collect();
        let name = predicate.name.clone();
        self.code.predicates.push(Predicate { name, variables: logical.variables, operands, body });
        Ok(())
    }

    fn register(
        &mut self,
        command: Command,
        variables: Vec<Arc<str>>,
        exports: Vec<usize>,
        span: Span,
    ) -> u32 {
        let site = self.site(span);
        self.code.annotations.push(Annotation { command, variables, exports, site });
        self.code.annotations.len() as u32 - 1
    }

    /// Emits an instruction that has no variables.
    pub(super) fn plain_ghost(
        &mut self,
        command: Command,
        operands: Vec<Operand>,
        span: Span,
    ) -> Compiled<Operand> {
        let id = self.register(command, Vec::new(), Vec::new(), span);
        self.compute(Op::Effect(Effect::Ghost(id)), operands, span)
    }

    /// Emits an instruction, and binds the variables that it leaves visible as ghost variables.
    fn ghost(
        &mut self,
        effect: fn(u32) -> Effect,
        command: Command,
        logical: Logical,
        span: Span,
    ) -> Compiled<Operand> {
        let Logical { variables, visible, operands, .. } = logical;
        let id = self.register(command, variables.clone(), visible.clone(), span);
        let values = self.compute(Op::Effect(effect(id)), operands, span)?;
        for (position, variable) in visible.into_iter().enumerate() {
            let value = self.compute(Op::Prim(Prim::Part(position)), vec![values.clone()], span)?;
            self.bind_ghost(&variables[variable], value);
        }
        Ok(values)
    }

    fn bind_ghost(&mut self, name: &str, value: Operand) {
        self.bind(name, value, None);
        self.builder().locals.last_mut().expect("bound just now").binding.ghost = true;
    }

    pub(super) fn command(&mut self, command: &ast::Command, span: Span) -> Compiled<()> {
        if let ast::Command::Couple(coupling) = command {
            return self.coupling(coupling, span);
        } else if !self.code.annotated {
            return Ok(());
        }
        let mut logical = Logical::default();
        let scope = &mut logical;
        let command = match command {
            ast::Command::Let(name, value) => {
                let value = self.term(scope, value)?;
                self.introduce(scope, name, span)?;
                Command::Let(value)
            }
            ast::Command::Assert(claim) => Command::Assert(self.assertion(scope, claim)?),
            ast::Command::Weaken(claim) => Command::Weaken(self.assertion(scope, claim)?),
            ast::Command::Take(claim) => Command::Take(self.assertion(scope, claim)?),
            ast::Command::Keep(claim) => Command::Keep(self.assertion(scope, claim)?),
            ast::Command::Alloc(name, algebra, elements) => {
                self.introduce(scope, name, span)?;
                Command::Alloc(algebra.clone(), self.elements(scope, elements, true)?)
            }
            ast::Command::Update(from, to) => Command::Update(
                self.elements(scope, from, false)?,
                self.elements(scope, to, true)?.into(),
            ),
            ast::Command::Invariant(lock, call) => {
                let lock = lock.as_ref().map(|lock| self.argument(scope, lock)).transpose()?;
                Command::Invariant(lock, self.call(scope, call)?)
            }
            ast::Command::Couple(_) => unreachable!("handled above"),
        };
        self.ghost(Effect::Ghost, command, logical, span).map(drop)
    }

    fn coupling(&mut self, coupling: &ast::Coupling, span: Span) -> Compiled<()> {
        let ast::Coupling { drawn, draw, partner, head, rest, relation } = coupling;
        let result = self.labelled(draw, Some(drawn))?;
        if !self.code.annotated {
            self.bind(drawn, result, None);
            return Ok(());
        }
        let last = self.builder().code.pop_if(|last| last.span == draw.span);
        let Some((Op::Effect(Effect::Draw(kind)), mut instruction)) =
            last.map(|mut last| (std::mem::replace(&mut last.op, Op::Move), last))
        else {
            return Err(self
                .source
                .error_at(draw.span, "only `flip`, `uniform` and `randbits` can be coupled"));
        };
        // The draw's operands must outlive the slots that the terms are about to take.
        let in_use = instruction.operands.iter().filter_map(|operand| match operand {
            Operand::Slot(slot) if *slot < super::CAPTURED => Some(slot + 1),
            _ => None,
        });
        let in_use = in_use.max().unwrap_or(0);
        self.builder().next_slot = self.builder().next_slot.max(in_use);

        let mut logical = Logical::default();
        let scope = &mut logical;
        let head_term = self.term(scope, head)?;
        let whole = self.term_with(scope, head.span.to(rest.span), |compiler| {
            let value = compiler.operand(head)?;
            compiler.bind(partner, value, None);
            compiler.expression(rest, Destination::Return)
        })?;
        self.introduce(scope, drawn, span)?;
        self.introduce(scope, partner, span)?;
        let relation = self.term(scope, relation)?;
        scope.visible.remove(0);
        let command =
            Command::Couple { head: head_term, rest: self.term(scope, rest)?, whole, relation };
        self.code.uses_prob = true;
        let id = self.register(command, logical.variables, Vec::new(), span);
        instruction.op = Op::Effect(Effect::Couple(kind, id));
        logical.operands.append(&mut instruction.operands);
        instruction.operands = logical.operands;
        self.builder().code.push(instruction);
        let real = self.compute(Op::Prim(Prim::Part(0)), vec![result.clone()], span)?;
        let ghost = self.compute(Op::Prim(Prim::Part(1)), vec![result], span)?;
        self.bind(drawn, real, None);
        self.bind_ghost(partner, ghost);
        Ok(())
    }

    /// `@open call { body }`.
    pub(super) fn open(
        &mut self,
        call: &ast::Call,
        body: &Expr,
        to: Destination,
        span: Span,
    ) -> Compiled<()> {
        if !self.code.annotated {
            return self.expression(body, to);
        }
        let mut logical = Logical::default();
        let command = Command::Open(self.call(&mut logical, call)?);
        let heading = span.to(call.span);
        self.ghost(Effect::Open, command, logical, heading)?;
        let value = self.operand(body)?;
        self.ghost(Effect::Close, Command::Close, Logical::default(), heading)?;
        self.deliver(Op::Move, vec![value], to, span)
    }

    /// The body of a function that has a contract.
    pub(super) fn contract(&mut self, contract: &ast::Contract, body: &Expr) -> Compiled<()> {
        if !self.code.annotated {
            return self.expression(body, Destination::Return);
        }
        let ast::Contract { requires, ensures } = contract;
        let mut logical = Logical::default();
        let command = Command::Requires(self.assertion(&mut logical, requires)?);
        let last = Op::Prim(Prim::Part(logical.visible.len()));
        let values = self.ghost(Effect::Ghost, command, logical, requires.span)?;
        let mut operands = vec![self.compute(last, vec![values], requires.span)?];

        let mut logical = Logical::default();
        self.introduce(&mut logical, "result", ensures.span)?;
        let command = Command::Ensures(self.assertion(&mut logical, ensures)?);
        operands.append(&mut logical.operands);
        let Operand::Slot(token) = self.plain_ghost(Command::Promise, operands, ensures.span)?
        else {
            unreachable!("an instruction's value is in a slot")
        };
        let annotation = self.register(command, logical.variables, Vec::new(), ensures.span);
        self.expression(body, Destination::Ensure { token, annotation })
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
        let (arity, token) = (self.builder().arity, Operand::Slot(token));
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
