//! A thread between steps.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use polaris_core::{Fault, Halt};

use super::context::{Attempt, Context};
use super::heap::Heap;
use super::local::{Stop, advance, launch};
use super::narrate;
use super::stack::Stack;
use crate::value::{Kind, Value};

/// A thread's place among the others.
#[derive(Clone, Copy, Hash)]
pub struct Role {
    /// The main thread may return before this one ends.
    pub detached: bool,
    /// No other thread can run while this one can.
    pub alone: bool,
    /// Nothing will look at this thread's value.
    pub ignored: bool,
}

impl Role {
    pub const MAIN: Role = Role { detached: false, alone: true, ignored: false };
}

#[derive(Clone)]
pub enum Phase {
    /// A suspended stack, at an effect or in an endless local loop.
    Ready(Value),
    /// A suspended stack, just after a spawn. It `gathers` its children's values or gets `()`.
    Waiting {
        stack: Value,
        gathers: bool,
    },
    Done(Value),
    Faulted(Arc<Fault>),
}

/// A thread that has run all the local instructions that it can.
#[derive(Clone)]
pub struct Thread {
    pub(super) phase: Phase,
    pub(super) role: Role,
}

impl Hash for Thread {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (std::mem::discriminant(&self.phase), self.role, self.value()).hash(hasher);
        match &self.phase {
            Phase::Waiting { gathers, .. } => gathers.hash(hasher),
            Phase::Faulted(fault) => (fault.kind, &fault.message, &fault.place).hash(hasher),
            Phase::Ready(_) | Phase::Done(_) => {}
        }
    }
}

impl Thread {
    /// A new thread that applies `function` to `argument`.
    pub(super) fn start(
        context: &mut Context,
        function: &Value,
        argument: Value,
        role: Role,
        heap: &Heap,
    ) -> Result<Thread, Halt> {
        let mut stack = Stack::resume(context.program, &Value::Unit);
        let stop = launch(context, &mut stack, function, argument);
        Thread::stopped(stop, &mut stack, role, heap)
    }

    /// The thread that is left when a run of `stack` ends in `stop`.
    pub(super) fn stopped(
        stop: Attempt<Stop>,
        stack: &mut Stack,
        role: Role,
        heap: &Heap,
    ) -> Result<Thread, Halt> {
        let phase = match stop {
            Ok(Stop::At(_) | Stop::Looping) => Phase::Ready(stack.suspend()),
            Ok(Stop::Done(_)) if role.ignored => Phase::Done(Value::Unit),
            Ok(Stop::Done(value)) => Phase::Done(value),
            Err(trap) => Phase::Faulted(narrate::fault(trap, stack, heap)?.into()),
        };
        Ok(Thread { phase, role })
    }

    pub(super) fn join(&self, context: &mut Context, children: &[&Thread]) -> Result<Thread, Halt> {
        let values = children.iter().map(|child| child.value().clone());
        let value = match self.phase {
            Phase::Waiting { gathers: true, .. } => {
                values.reduce(|left, right| Value::node(Kind::Tuple, [left, right]))
            }
            _ => None,
        };
        let mut stack = Stack::resume(context.program, self.value());
        stack.deliver(value.unwrap_or(Value::Unit));
        let stop = advance(context, &mut stack);
        Thread::stopped(stop, &mut stack, self.role, &Heap::default())
    }

    /// The suspended stack, or the result.
    pub(super) fn value(&self) -> &Value {
        match &self.phase {
            Phase::Ready(value) | Phase::Waiting { stack: value, .. } | Phase::Done(value) => value,
            Phase::Faulted(_) => &Value::Unit,
        }
    }

    pub(super) fn map(&self, mut change: impl FnMut(&Value) -> Value) -> Thread {
        let mut thread = self.clone();
        if let Phase::Ready(value) | Phase::Waiting { stack: value, .. } | Phase::Done(value) =
            &mut thread.phase
        {
            *value = change(value);
        }
        thread
    }
}
