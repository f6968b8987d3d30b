//! A running thread's calls, and their suspended form.
//!
//! A suspended stack is a chain of [`Kind::Frame`] values. Only the frames that a step touches are
//! thawed, so a step costs the same however deep the recursion under it.

mod sprint;

use polaris_core::Rational;
use smallvec::SmallVec;

use super::context::{Attempt, limit, wrong_type};
use crate::code::{Function, Instruction, Operand};
use crate::executable::Executable;
use crate::limits;
use crate::value::{FunctionId, Kind, Value};

pub type Arguments = SmallVec<[Value; 4]>;

#[derive(Clone, Copy)]
pub struct Frame {
    pub function: FunctionId,
    /// The next instruction. In a caller, that is the one after the call.
    pub pc: u32,
    base: usize,
    pub depth: u32,
}

#[derive(Clone)]
pub struct Stack<'p> {
    program: &'p Executable,
    slots: Vec<Value>,
    frames: Vec<Frame>,
    /// The callers of the first frame: a suspended frame, or `()`.
    below: Value,
}

/// A suspended frame, the slots that it kept, and its caller.
pub fn open_frame(frame: &Value) -> Option<(Frame, &[Value], &Value)> {
    let Value::Node(node) = frame else { return None };
    let Kind::Frame { function, pc, depth } = node.kind else { return None };
    let (caller, slots) = node.parts.split_last()?;
    Some((Frame { function, pc, base: 0, depth }, slots, caller))
}

/// A suspended stack with its dead slots emptied, even if the settings keep them.
pub fn without_dead_slots(program: &Executable, suspended: Value) -> Value {
    if program.settings.drop_dead_variables {
        return suspended;
    }
    let frames: Vec<_> =
        std::iter::successors(open_frame(&suspended), |f| open_frame(f.2)).collect();
    frames.into_iter().rfold(
        Value::Unit,
        |caller, (Frame { function, pc, depth, .. }, slots, _)| {
            let live = &program.function(function).live[pc as usize];
            let slots =
                slots.iter().zip(live).map(|(v, live)| if *live { v.clone() } else { Value::Dead });
            Value::node(Kind::Frame { function, pc, depth }, slots.chain([caller]))
        },
    )
}

impl<'p> Stack<'p> {
    /// Thaws the top of a suspended stack; `()` gives an empty one.
    pub fn resume(program: &'p Executable, suspended: &Value) -> Self {
        let mut stack =
            Self { program, slots: Vec::new(), frames: Vec::new(), below: suspended.clone() };
        stack.thaw();
        stack
    }

    fn thaw(&mut self) {
        let below = self.below.clone();
        let Some((frame, kept, caller)) = open_frame(&below) else { return };
        let function = self.program.function(frame.function);
        let base = self.slots.len();
        if self.program.settings.drop_dead_variables {
            self.slots.resize(base + function.slots as usize, Value::Dead);
            for (slot, value) in function.live[frame.pc as usize].iter_ones().zip(kept) {
                self.slots[base + slot] = value.clone();
            }
        } else {
            self.slots.extend_from_slice(kept);
        }
        self.frames.push(Frame { base, ..frame });
        self.below = caller.clone();
    }

    /// The suspended form. The stack stays usable.
    pub fn suspend(&mut self) -> Value {
        let Some(top) = self.frames.pop() else { return self.below.clone() };
        // The callers stay frozen, so that the next suspension does not hash them again.
        for frame in std::mem::take(&mut self.frames) {
            self.below = self.freeze(frame);
        }
        let suspended = self.freeze(top);
        self.slots.drain(..top.base);
        self.frames.push(Frame { base: 0, ..top });
        suspended
    }

    fn freeze(&self, Frame { function: id, pc, base, depth }: Frame) -> Value {
        let function = self.program.function(id);
        let slots = &self.slots[base..base + function.slots as usize];
        let kind = Kind::Frame { function: id, pc, depth };
        let caller = [self.below.clone()];
        if self.program.settings.drop_dead_variables {
            let live = function.live[pc as usize].iter_ones().map(|slot| slots[slot].clone());
            Value::node(kind, live.chain(caller))
        } else {
            Value::node(kind, slots.iter().cloned().chain(caller))
        }
    }

    #[inline]
    pub fn top(&self) -> Frame {
        *self.frames.last().expect("a running thread has a frame")
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    #[inline]
    pub fn function(&self) -> &'p Function {
        self.program.function(self.top().function)
    }

    #[inline]
    pub fn instruction(&self) -> &'p Instruction {
        &self.function().code[self.top().pc as usize]
    }

    /// The instruction before the current one.
    pub fn previous(&self) -> &'p Instruction {
        &self.function().code[self.top().pc as usize - 1]
    }

    /// The instruction in progress in each call, innermost first.
    pub fn calls(&self) -> impl Iterator<Item = (&'p Function, &'p Instruction)> {
        let thawed = self.frames.iter().rev().copied();
        let frozen = std::iter::successors(open_frame(&self.below), |frame| open_frame(frame.2));
        thawed.chain(frozen.map(|(frame, ..)| frame)).enumerate().map(|(n, frame)| {
            let function = self.program.function(frame.function);
            (function, &function.code[frame.pc as usize - usize::from(n > 0)])
        })
    }

    #[inline]
    pub fn get<'a>(&'a self, operand: &'a Operand) -> &'a Value {
        match operand {
            Operand::Slot(slot) => &self.slots[self.top().base + *slot as usize],
            Operand::Constant(value) => value,
        }
    }

    #[inline]
    pub fn arguments(&self, operands: &[Operand]) -> Arguments {
        operands.iter().map(|operand| self.get(operand).clone()).collect()
    }

    #[inline]
    pub fn jump(&mut self, pc: u32) {
        self.frames.last_mut().expect("a running thread has a frame").pc = pc;
    }

    /// Completes the current instruction with `value`.
    #[inline]
    pub fn complete(&mut self, value: Value) {
        self.jump(self.top().pc + 1);
        self.deliver(value);
    }

    /// Gives `value` to the instruction before the current one.
    #[inline]
    pub fn deliver(&mut self, value: Value) {
        if let Some(target) = self.previous().target {
            let base = self.top().base;
            self.slots[base + target as usize] = value;
        }
    }

    /// Ends the top call.
    pub fn pop(&mut self) {
        let base = self.top().base;
        self.frames.pop();
        self.slots.truncate(base);
    }

    /// Returns `value` to the top frame's pending call, or gives it back if there is none.
    pub fn give_back(&mut self, value: Value) -> Option<Value> {
        if self.frames.is_empty() {
            self.thaw();
        }
        if self.frames.is_empty() {
            return Some(value);
        }
        self.deliver(value);
        None
    }

    /// Starts a call. `leave` runs first, once the call is known to be sound, to put the caller
    /// away. If `callee` needs still more arguments, the result is the partial application.
    pub fn call(
        &mut self,
        callee: &Value,
        mut arguments: Arguments,
        leave: impl FnOnce(&mut Self),
    ) -> Attempt<Option<Value>> {
        let mut closure = callee;
        if let Some([first, earlier @ ..]) = callee.parts_if(&Kind::Partial) {
            closure = first;
            arguments.insert_many(0, earlier.iter().cloned());
        }
        let Value::Node(node) = closure else { return wrong_type("a function", callee) };
        let Kind::Closure(id) = node.kind else { return wrong_type("a function", callee) };
        if self.depth() >= limits::CALL_DEPTH {
            return limit(format!("calls are nested more than {} deep", limits::CALL_DEPTH));
        }
        leave(self);
        let function = self.program.function(id);
        if arguments.len() < function.arity as usize {
            let parts = std::iter::once(closure.clone()).chain(arguments);
            return Ok(Some(Value::node(Kind::Partial, parts)));
        }
        let base = self.slots.len();
        let depth = self.depth() + 1;
        self.slots.extend(arguments);
        self.slots.push(closure.clone());
        self.slots.resize(base + function.slots as usize - node.parts.len(), Value::Dead);
        self.slots.extend_from_slice(&node.parts);
        self.frames.push(Frame { function: id, pc: 0, base, depth });
        Ok(None)
    }

    /// Starts a function that has a contract past the patterns of its parameters, with these values
    /// for the names that they bind.
    pub fn enter(&mut self, closure: &Value, parameters: &[Value]) {
        let function = self.program.function_of(closure).expect("a contract names its function");
        let interface = function.interface.as_ref().expect("the function has a contract");
        let unused = smallvec::smallvec![Value::Dead; function.arity as usize];
        assert!(matches!(self.call(closure, unused, |_| {}), Ok(None)), "the stack was empty");
        let base = self.top().base;
        for (slot, value) in interface.parameters.iter().zip(parameters) {
            self.slots[base + *slot as usize] = value.clone();
        }
        self.jump(interface.start);
    }

    /// The function that has just been entered. If it has a contract, it is told where the call
    /// stands, since a tail call leaves no frame to say so.
    #[inline]
    pub fn entered_from(&mut self, caller: Frame) -> &'p Function {
        let function = self.function();
        if let Some(interface) = &function.interface {
            let site = i64::from(caller.function.0) << 32 | i64::from(caller.pc);
            let slot = self.top().base + interface.caller as usize;
            self.slots[slot] = Rational::new(site, 1).into();
        }
        function
    }

    /// The call that [`entered_from`](Self::entered_from) noted.
    pub fn caller(&self) -> Option<(&'p Function, &'p Instruction)> {
        let slot = Operand::Slot(self.function().interface.as_ref()?.caller);
        let Value::Number(site) = self.get(&slot) else { return None };
        let site = site.to_i64()?;
        let function = self.program.function(FunctionId((site >> 32) as u32));
        Some((function, &function.code[site as u32 as usize]))
    }

    fn depth(&self) -> u32 {
        match self.frames.last() {
            Some(frame) => frame.depth,
            None => open_frame(&self.below).map_or(0, |(frame, ..)| frame.depth),
        }
    }
}
