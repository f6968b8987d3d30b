//! The effects on the heap.

use polaris_core::Cell;

use super::{Branch, Flow, Stepper};
use crate::code::{Allocation, CellOp};
use crate::machine::access;
use crate::machine::context::{Attempt, Context};
use crate::machine::operand::count;
use crate::machine::proof::Touch;
use crate::value::Value;

impl Stepper<'_, '_> {
    pub(super) fn allocate(
        &mut self,
        branch: &mut Branch,
        what: Allocation,
        values: &[Value],
    ) -> Attempt<Flow> {
        let name = branch.stack.instruction().label.clone();
        let (content, length) = match what {
            Allocation::Ref => (values[0].clone(), None),
            Allocation::Lock => (Value::Bool(false), None),
            Allocation::Array => (values[1].clone(), Some(count(&self.context, &values[0])?)),
        };
        let first = branch.heap.allocate(content, length, name)?;
        self.context.charge(Context::NODE + length.unwrap_or(0) as u64)?;
        branch.relinked = true;
        let cells = first.0..branch.heap.len() as u32;
        self.prove(branch, |proof, world| proof.allocate(world, cells))?;
        Ok(Flow::Value(match length {
            None => Value::Location(first),
            Some(0) => Value::Array(Cell(0), 0),
            Some(length) => Value::Array(first, length as u32),
        }))
    }

    pub(super) fn access(
        &mut self,
        branch: &mut Branch,
        access: CellOp,
        values: &[Value],
    ) -> Attempt<Flow> {
        let cell = access::location(&values[0])?;
        self.step.footprint.read(cell);
        let old = branch.heap.get(cell).clone();
        let accessed = access::perform(&mut self.context, access, &old, &values[1..])?;
        let touch = match access {
            CellOp::Acquire => Touch::Acquire { taken: accessed.is_some() },
            CellOp::Release => Touch::Release,
            CellOp::FetchAndAdd => Touch::FetchAndAdd,
            _ if accessed.as_ref().is_some_and(|accessed| accessed.written.is_some()) => {
                Touch::Store
            }
            _ => Touch::Load,
        };
        self.prove(branch, |proof, world| proof.touch(world, cell, touch))?;
        let Some(accessed) = accessed else {
            branch.tell(|heap| format!("{} is taken", heap.name(cell, false)));
            return branch.wait();
        };
        branch.tell(|heap| access::describe(access, cell, &accessed, heap));
        if let Some(new) = accessed.written {
            self.step.footprint.write(cell);
            branch.relinked |= old.has_cells() || new.has_cells();
            if branch.heap.is(self.before) {
                self.context.charge(branch.heap.len() as u64)?;
            }
            branch.heap.set(cell, new);
        }
        Ok(Flow::Value(accessed.result))
    }
}
