//! What a [`Proof`](crate::Proof) can see and do during one step.

use polaris_core::{Cell, Footprint, Halt, Rational};

use super::context::{Attempt, Context, Trap};
use super::heap::Heap;
use super::local::{Impure, Stop, advance, past_annotations};
use super::stack::Stack;
use super::{bits, draw, operand};
use crate::annotation::{Annotation, Predicate};
use crate::code::Effect;
use crate::executable::Executable;
use crate::value::{Kind, Value};

/// One thread's ghost state, and the heap.
pub struct World<'w, 'p> {
    /// The thread's ghost state.
    pub ghost: &'w mut Value,
    pub(super) context: &'w mut Context<'p>,
    pub(super) heap: &'w mut Heap,
    pub(super) footprint: &'w mut Footprint,
    pub(super) relinked: &'w mut bool,
}

/// The first step of a computation that only draws and chooses.
pub enum Unfolded {
    /// It has finished with this value.
    Done(Value),
    /// It draws one of these computations.
    Draw(Vec<(Rational, Value)>),
    /// It chooses one of these computations.
    Choose(Vec<Value>),
}

impl<'p> World<'_, 'p> {
    /// The program.
    pub fn program(&self) -> &'p Executable {
        self.context.program
    }

    /// The predicate with this index.
    pub fn predicate(&self, index: usize) -> &'p Predicate {
        &self.program().code.predicates[index]
    }

    /// Every ghost instruction of the program.
    pub fn annotations(&self) -> &'p [Annotation] {
        &self.program().code.annotations
    }

    /// Accounts for about `work` instructions, and polls the budget.
    pub fn charge(&mut self, work: u64) -> Result<(), Halt> {
        self.context.charge(work).map_err(halt_of)
    }

    /// The content of a cell. The reductions see this as a read.
    pub fn read(&mut self, cell: Cell) -> Value {
        self.footprint.read(cell);
        self.heap.get(cell).clone()
    }

    /// Changes a ghost cell. The reductions see this as a write, unless nothing changes.
    pub fn write(&mut self, cell: Cell, value: Value) {
        if self.read(cell) != value {
            self.footprint.write(cell);
            self.heap.set(cell, value);
            *self.relinked = true;
        }
    }

    /// Makes a ghost cell.
    pub fn allocate(&mut self, name: &str, value: Value) -> Result<Cell, Halt> {
        *self.relinked = true;
        self.heap.allocate(value, None, Some(name.into())).map_err(halt_of)
    }

    /// The user's name for a cell.
    pub fn name(&self, cell: Cell) -> String {
        self.heap.name(cell, false)
    }

    /// A short text for a value.
    pub fn show(&self, value: &Value) -> String {
        if let Value::Location(cell) = value { self.name(*cell) } else { self.heap.show(value) }
    }

    /// Restarts the search with random bits listed, if any of `values` holds a class of them. After
    /// this, values may be compared with `==`.
    pub fn require_exact<'v>(
        &self,
        values: impl IntoIterator<Item = &'v Value>,
    ) -> Result<(), Halt> {
        values.into_iter().try_for_each(|value| bits::list_bits_in(self.program(), value))
    }

    /// Whether two values are equal, as the language's `=` has it. Functions are equal if they are
    /// the same code over the same values.
    pub fn equal(&mut self, a: &Value, b: &Value) -> Result<bool, Halt> {
        match super::equality::equal(self.context, a, b) {
            Err(Trap::Halt(halt)) => Err(halt),
            Err(_) => self.require_exact([a, b]).map(|()| a == b),
            Ok(equal) => Ok(equal),
        }
    }

    /// Applies a function that must have no effect to all its arguments.
    pub fn evaluate(&mut self, function: &Value, arguments: Vec<Value>) -> Result<Value, Impure> {
        super::local::evaluate_in(self.context, function, arguments.into())
    }

    /// The computation that applies a function to all its arguments. It is itself a value.
    pub fn computation(
        &mut self,
        function: &Value,
        arguments: Vec<Value>,
    ) -> Result<Value, Impure> {
        let mut stack = Stack::resume(self.program(), &Value::Unit);
        let stop = super::local::launch(self.context, &mut stack, function, arguments.into());
        let computation = self.suspended(stop, stack)?;
        self.require_exact([&computation]).map_err(Impure::Halted)?;
        Ok(computation)
    }

    /// A finished computation is `Some` of its value, and any other is a suspended stack.
    fn suspended(&mut self, mut stop: Attempt<Stop>, mut stack: Stack) -> Result<Value, Impure> {
        // A spec's cost plays no part in a coupling.
        stop = past_annotations(self.context, &mut stack, stop);
        while let Ok(Stop::At(Effect::Tick)) = stop {
            stack.complete(Value::Unit);
            stop = advance(self.context, &mut stack);
            stop = past_annotations(self.context, &mut stack, stop);
        }
        match stop {
            Ok(Stop::At(Effect::Draw(_) | Effect::Choose)) => Ok(stack.suspend()),
            stop => Impure::unless_done(stop, &stack).map(|value| Value::node(Kind::Some, [value])),
        }
    }

    /// What a message says of a [computation](Self::computation).
    pub fn sketch(&self, computation: &Value) -> String {
        if let Some([value]) = computation.parts_if(&Kind::Some) {
            return format!("ret {}", self.show(value));
        }
        let (place, next) = super::narrate::site(&Stack::resume(self.program(), computation));
        format!("{next} on line {}; …", place.map_or(0, |place| place.line))
    }

    /// The first step of a [computation](Self::computation).
    pub fn unfold(&mut self, computation: &Value) -> Result<Unfolded, Impure> {
        if let Some([value]) = computation.parts_if(&Kind::Some) {
            self.require_exact([value]).map_err(Impure::Halted)?;
            return Ok(Unfolded::Done(value.clone()));
        }
        let mut stack = Stack::resume(self.program(), computation);
        let values = stack.arguments(&stack.instruction().operands);
        let effect = advance(self.context, &mut stack);
        let outcomes = match effect {
            Ok(Stop::At(Effect::Draw(kind))) => draw::outcomes(self.context, kind, &values),
            _ => operand::options(self.context, &values[0]),
        };
        let outcomes = outcomes.map_err(|trap| Impure::of(trap, &stack))?;
        let mut successors = Vec::new();
        for (probability, value) in outcomes {
            let mut stack = stack.clone();
            stack.complete(value);
            let stop = advance(self.context, &mut stack);
            successors.push((probability, self.suspended(stop, stack)?));
        }
        Ok(match effect {
            Ok(Stop::At(Effect::Choose)) => {
                Unfolded::Choose(successors.into_iter().map(|(_, next)| next).collect())
            }
            _ => Unfolded::Draw(successors),
        })
    }
}

fn halt_of(trap: Trap) -> Halt {
    match trap {
        Trap::Halt(halt) => halt,
        Trap::Fault(_, message, _) | Trap::Violation(message, _) => Halt::Invalid(message, None),
    }
}
