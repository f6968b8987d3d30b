//! A fast path through the commonest local instructions, for sampled runs.
//!
//! The search runs each stretch of code once and remembers it, but a sampled run spends all its time
//! here. Whatever is rare, large or wrong is left to [`advance`](crate::machine::local::advance),
//! which goes on from the same instruction.

use std::borrow::Cow;

use polaris_core::{Cell, Rational};

use super::{Frame, Stack};
use crate::code::{Comparison, Effect, Instruction, Op, Operand, Operator, Prim};
use crate::limits;
use crate::value::{Bits, Kind, Value};

/// How many jumps and calls are taken before the slow path is asked to watch for an endless loop.
const FUEL: u32 = 4_000;

#[inline(always)]
fn get<'v>(slots: &'v [Value], operand: &'v Operand) -> &'v Value {
    match operand {
        Operand::Slot(slot) => &slots[*slot as usize],
        Operand::Constant(value) => value,
    }
}

#[inline(always)]
fn small(value: &Value) -> Option<i64> {
    if let Value::Number(number) = value { number.to_i64() } else { None }
}

/// A value that fits in registers. Moving a whole [`Value`] just after it was built stalls the
/// processor, so these are written straight into their slots.
#[derive(Clone, Copy)]
enum Scalar {
    Unit,
    Bool(bool),
    Whole(i64),
    Location(Cell),
    Bits(Bits),
}

impl Scalar {
    #[inline(always)]
    fn of(value: &Value) -> Option<Scalar> {
        Some(match value {
            Value::Unit => Scalar::Unit,
            Value::Bool(truth) => Scalar::Bool(*truth),
            Value::Location(cell) => Scalar::Location(*cell),
            Value::Bits(bits) => Scalar::Bits(*bits),
            _ => Scalar::Whole(small(value)?),
        })
    }

    #[inline(always)]
    fn store(self, slot: &mut Value) {
        if matches!(slot, Value::Node(_) | Value::Number(_)) && small(slot).is_none() {
            *slot = Value::Dead;
        }
        // What is left in the slot owns nothing, so it need not be dropped.
        let mut put = |value| std::mem::forget(std::mem::replace(slot, value));
        match self {
            Scalar::Unit => put(Value::Unit),
            Scalar::Bool(truth) => put(Value::Bool(truth)),
            Scalar::Whole(number) => put(Value::Number(Rational::from(number))),
            Scalar::Location(cell) => put(Value::Location(cell)),
            Scalar::Bits(bits) => put(Value::Bits(bits)),
        }
    }
}

/// Copies an operand of the frame at `base` to the slot at index `to`.
#[inline(always)]
fn copy(slots: &mut [Value], base: usize, from: &Operand, to: usize) {
    let value = get(&slots[base..], from);
    match Scalar::of(value) {
        Some(scalar) => scalar.store(&mut slots[to]),
        None => slots[to] = value.clone(),
    }
}

/// The value of a primitive, in the cases that need no allocation and cannot fail.
#[inline(always)]
fn quick(prim: &Prim, slots: &[Value], operands: &[Operand]) -> Option<Scalar> {
    let first = get(slots, operands.first()?);
    let second = || Some(get(slots, operands.get(1)?));
    let both = || Some((small(first)?, small(second()?)?));
    Some(match (prim, first) {
        (Prim::Arithmetic(operator), _) => {
            let (a, b) = both()?;
            Scalar::Whole(match operator {
                Operator::Add => a.checked_add(b)?,
                Operator::Subtract => a.checked_sub(b)?,
                Operator::Multiply => a.checked_mul(b)?,
                Operator::Quotient if b > 0 => a.div_euclid(b),
                Operator::Remainder if b > 0 => a.rem_euclid(b),
                _ => return None,
            })
        }
        (Prim::Compare(comparison), _) => {
            let (a, b) = both()?;
            Scalar::Bool(match comparison {
                Comparison::Less => a < b,
                Comparison::AtMost => a <= b,
                Comparison::Greater => a > b,
                Comparison::AtLeast => a >= b,
            })
        }
        (Prim::Equal | Prim::Unequal, _) if !first.is_opaque() && !second()?.is_opaque() => {
            Scalar::Bool((first == second()?) == matches!(prim, Prim::Equal))
        }
        (Prim::LsbZero, Value::Bits(bits)) if bits.then_one => {
            Scalar::Bool(u64::try_from(small(second()?)?).ok()? <= bits.zeros.into())
        }
        (Prim::Not, Value::Bool(truth)) => Scalar::Bool(!truth),
        (Prim::Assert, Value::Bool(true)) => Scalar::Unit,
        (Prim::Index, Value::Array(start, length)) => {
            let index = u32::try_from(small(second()?)?).ok().filter(|index| index < length)?;
            Scalar::Location(Cell(start.0 + index))
        }
        _ => return None,
    })
}

impl<'p> Stack<'p> {
    /// Runs local instructions, and gives the effect that they lead to unless it stops short of it.
    #[inline]
    pub fn sprint(&mut self) -> Option<Effect> {
        let mut fuel = FUEL;
        loop {
            let frame = self.frames.last_mut()?;
            let code = &self.program.function(frame.function).code;
            let slots = &mut self.slots[frame.base..];
            let mut pc = frame.pc;
            let instruction = loop {
                let instruction = &code[pc as usize];
                match (&instruction.op, instruction.target) {
                    (Op::Move, Some(target)) => {
                        copy(slots, 0, &instruction.operands[0], target as usize)
                    }
                    (Op::Prim(prim), target) => {
                        let Some(value) = quick(prim, slots, &instruction.operands) else {
                            break instruction;
                        };
                        if let Some(target) = target {
                            value.store(&mut slots[target as usize]);
                        }
                    }
                    (Op::Move, None) => {}
                    (Op::Jump(to), _) if fuel > 0 => {
                        (pc, fuel) = (*to, fuel - 1);
                        continue;
                    }
                    (Op::Unless(to), _) => {
                        let Value::Bool(holds) = get(slots, &instruction.operands[0]) else {
                            break instruction;
                        };
                        pc = if *holds { pc + 1 } else { *to };
                        continue;
                    }
                    _ => break instruction,
                }
                pc += 1;
            };
            frame.pc = pc;
            match instruction.op {
                Op::Effect(effect) => return Some(effect),
                Op::Return if self.frames.len() > 1 => {
                    let base = self.top().base;
                    self.frames.pop();
                    if let Some(target) = self.function().code[self.top().pc as usize - 1].target {
                        let to = self.top().base + target as usize;
                        copy(&mut self.slots, base, &instruction.operands[0], to);
                    }
                    self.slots.truncate(base);
                }
                Op::Call | Op::TailCall => {
                    fuel = fuel.checked_sub(1)?;
                    self.enter_quickly(instruction)?;
                }
                _ => return None,
            }
        }
    }

    /// Completes the current instruction with a copy of `value`.
    #[inline(always)]
    pub fn complete_from(&mut self, value: &Value) {
        let frame = self.frames.last_mut().expect("a running thread has a frame");
        let target = self.program.function(frame.function).code[frame.pc as usize].target;
        frame.pc += 1;
        if let Some(target) = target {
            let slot = &mut self.slots[frame.base + target as usize];
            match Scalar::of(value) {
                Some(scalar) => scalar.store(slot),
                None => *slot = value.clone(),
            }
        }
    }

    /// Makes a call, if it gives a closure all its arguments at once.
    #[inline(always)]
    fn enter_quickly(&mut self, call: &'p Instruction) -> Option<()> {
        let caller = self.top();
        let (callee, arguments) = call.operands.split_first()?;
        let callee = match callee {
            Operand::Constant(value) => Cow::Borrowed(value),
            slot => Cow::Owned(self.get(slot).clone()),
        };
        let Value::Node(closure) = &*callee else { return None };
        let Kind::Closure(id) = closure.kind else { return None };
        let function = self.program.function(id);
        if arguments.len() != function.arity as usize || caller.depth >= limits::CALL_DEPTH {
            return None;
        }
        let mut frame =
            Frame { function: id, pc: 0, base: self.slots.len(), depth: caller.depth + 1 };
        self.slots.resize_with(frame.base + arguments.len(), Value::default);
        for (argument, to) in arguments.iter().zip(frame.base..) {
            copy(&mut self.slots, caller.base, argument, to);
        }
        if matches!(call.op, Op::TailCall) {
            for index in 0..arguments.len() {
                match Scalar::of(&self.slots[frame.base + index]) {
                    Some(scalar) => scalar.store(&mut self.slots[caller.base + index]),
                    None => self.slots.swap(caller.base + index, frame.base + index),
                }
            }
            self.slots.truncate(caller.base + arguments.len());
            frame = Frame { base: caller.base, depth: caller.depth, ..frame };
            self.frames.pop();
        } else {
            self.jump(caller.pc + 1);
        }
        if function.live[0][arguments.len()] {
            self.slots.push(Value::Node(closure.clone()));
        }
        self.slots.resize_with(
            frame.base + function.slots as usize - closure.parts.len(),
            Value::default,
        );
        closure.parts.iter().for_each(|captured| self.slots.push(captured.clone()));
        self.frames.push(frame);
        Some(())
    }
}
