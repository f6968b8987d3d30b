//! Which slots may still be read.
//!
//! A suspended thread keeps only those. This is sound because a slot that no path reads before
//! writing it cannot influence anything, and it makes threads equal that differ only in their past.

use bitvec::vec::BitVec;

use crate::code::{Instruction, Op, Operand};

/// The slots that are live before each instruction.
pub fn live_slots(code: &[Instruction], slots: u32) -> Vec<BitVec> {
    let nothing = BitVec::repeat(false, slots as usize);
    let mut live = vec![nothing.clone(); code.len()];
    let mut changed = true;
    // Going backwards settles straight code in one pass. Only loops need more.
    while std::mem::take(&mut changed) {
        for (pc, instruction) in code.iter().enumerate().rev() {
            let successors = match instruction.op {
                Op::Return | Op::TailCall | Op::NoMatch => [None, None],
                Op::Jump(to) => [Some(to as usize), None],
                Op::Unless(to) => [Some(to as usize), Some(pc + 1)],
                _ => [Some(pc + 1), None],
            };
            let mut before = nothing.clone();
            for successor in successors.into_iter().flatten() {
                before |= &live[successor];
            }
            if let Some(target) = instruction.target {
                before.set(target as usize, false);
            }
            for operand in &instruction.operands {
                if let Operand::Slot(slot) = operand {
                    before.set(*slot as usize, true);
                }
            }
            changed |= before != live[pc];
            live[pc] = before;
        }
    }
    live
}
