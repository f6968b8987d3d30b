//! The effects on the heap.

use super::{Branch, Flow, Stepper};
use crate::code::{Allocation, CellOp};
use crate::machine::access;
use crate::machine::context::Attempt;
use crate::machine::effect;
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
        let first = branch.heap.len() as u32;
        let value = effect::allocate(&mut self.context, &mut branch.heap, what, values, name)?;
        branch.relinked = true;
        let cells = first..branch.heap.len() as u32;
        self.prove(branch, |proof, world| proof.allocate(world, cells))?;
        Ok(Flow::Value(value))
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
