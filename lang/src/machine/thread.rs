//! A thread between steps.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use polaris_core::{Cell, Fault, Halt};

use super::context::{Attempt, Context};
use super::heap::Heap;
use super::local::{Stop, advance, launch};
use super::narrate;
use super::proof::{Checked, Proof};
use super::setup::Machine;
use super::stack::Stack;
use super::world::World;
use crate::value::{CellFinder, Kind, Renamer, Value};

/// A thread's standing among the others.
#[derive(Clone, Hash)]
pub struct Role {
    /// The main thread may return before this one ends.
    pub detached: bool,
    /// No other thread can run while this one can.
    pub alone: bool,
    /// Nothing will look at this thread's value.
    pub ignored: bool,
    /// What it owns, in an annotated program.
    pub ghost: Value,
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
        (std::mem::discriminant(&self.phase), &self.role, self.value()).hash(hasher);
        match &self.phase {
            Phase::Waiting { gathers, .. } => gathers.hash(hasher),
            Phase::Faulted(fault) => (fault.kind, &fault.message, &fault.place).hash(hasher),
            Phase::Ready(_) | Phase::Done(_) => {}
        }
    }
}

impl Phase {
    /// What is left when a run of `stack` ends in `stop`.
    pub(super) fn after(
        stop: Attempt<Stop>,
        stack: &mut Stack,
        role: &Role,
        heap: &Heap,
    ) -> Result<Phase, Halt> {
        Ok(match stop {
            Ok(Stop::At(_) | Stop::Looping) => Phase::Ready(stack.suspend()),
            Ok(Stop::Done(_)) if role.ignored => Phase::Done(Value::Unit),
            Ok(Stop::Done(value)) => Phase::Done(value),
            Err(trap) => Phase::Faulted(narrate::fault(trap, stack, heap)?.into()),
        })
    }
}

impl Thread {
    pub(super) fn main(machine: &Machine) -> Result<Thread, Halt> {
        let role = Role { detached: false, alone: true, ignored: false, ghost: Value::Dead };
        let start = |context: &mut Context, stack: &mut Stack| {
            launch(context, stack, &machine.entry.0, smallvec::smallvec![Value::Unit])
        };
        Thread::resume(machine, &Value::Unit, role, |proof, world| proof.start(world), start)
    }

    pub(super) fn join(&self, machine: &Machine, children: &[&Thread]) -> Result<Thread, Halt> {
        let values = children.iter().map(|child| child.value().clone());
        let value = match self.phase {
            Phase::Waiting { gathers: true, .. } => {
                values.reduce(|left, right| Value::node(Kind::Tuple, [left, right]))
            }
            _ => None,
        };
        let inherit = |proof: &dyn Proof, world: &mut World| {
            children.iter().try_for_each(|child| proof.join(world, &child.role.ghost))
        };
        Thread::resume(machine, self.value(), self.role.clone(), inherit, |context, stack| {
            stack.deliver(value.unwrap_or(Value::Unit));
            advance(context, stack)
        })
    }

    /// Consults the proof, and then runs local instructions. Neither can see the heap.
    fn resume(
        machine: &Machine,
        suspended: &Value,
        mut role: Role,
        prove: impl FnOnce(&dyn Proof, &mut World) -> Checked<()>,
        run: impl FnOnce(&mut Context, &mut Stack) -> Attempt<Stop>,
    ) -> Result<Thread, Halt> {
        let context = &mut Context::new(machine.program);
        let heap = &mut Heap::default();
        let mut stack = Stack::resume(machine.program, suspended);
        let footprint = &mut Default::default();
        let relinked = &mut false;
        let mut world = World { ghost: &mut role.ghost, context, heap, footprint, relinked };
        let proved = machine.proof.map_or(Ok(()), |proof| prove(proof, &mut world));
        let stop = proved.map_err(Into::into).and_then(|()| run(context, &mut stack));
        Ok(Thread { phase: Phase::after(stop, &mut stack, &role, heap)?, role })
    }

    /// The suspended stack, or the result.
    pub(super) fn value(&self) -> &Value {
        match &self.phase {
            Phase::Ready(value) | Phase::Waiting { stack: value, .. } | Phase::Done(value) => value,
            Phase::Faulted(_) => &Value::Unit,
        }
    }

    /// The cells that it keeps alive, and those that it only owns.
    pub(super) fn cells(&self) -> (Vec<Cell>, Vec<Cell>) {
        let mut cells = Vec::new();
        let mut finder = CellFinder::default();
        finder.find(self.value(), &mut cells);
        finder.find(&self.role.ghost, &mut cells);
        (cells, finder.weak)
    }

    pub(super) fn renamed(&self, renamer: &mut Renamer) -> Thread {
        let mut thread = self.clone();
        if let Phase::Ready(value) | Phase::Waiting { stack: value, .. } | Phase::Done(value) =
            &mut thread.phase
        {
            *value = renamer.rename(value);
        }
        thread.role.ghost = renamer.rename(&self.role.ghost);
        thread
    }
}
