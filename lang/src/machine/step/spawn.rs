//! Starting threads.

use polaris_core::{MAX_THREADS, Rational};

use super::{Branch, Flow, Stepper};
use crate::annotation::Command;
use crate::code::{Effect, Spawn};
use crate::machine::context::{Attempt, limit, wrong_type};
use crate::machine::local::{Stop, advance, launch};
use crate::machine::operand::count;
use crate::machine::stack::Stack;
use crate::machine::thread::{Phase, Role, Thread};
use crate::value::Value;

impl Stepper<'_, '_> {
    pub(super) fn spawn(
        &mut self,
        branch: &mut Branch,
        spawn: Spawn,
        values: &[Value],
    ) -> Attempt<Flow> {
        let calls: Vec<(&Value, Value)> = match (spawn, values) {
            (Spawn::ParFor, [_, body]) if !body.is_function() => {
                return wrong_type("a function", body);
            }
            (Spawn::ParFor, [n, body]) => match count(&self.context, n)? {
                MAX_THREADS.. => {
                    return limit(format!("there are more than {MAX_THREADS} threads"));
                }
                n => (0..n).map(|index| (body, Rational::from(index).into())).collect(),
            },
            _ => values.iter().map(|thunk| (thunk, Value::Unit)).collect(),
        };
        let program = self.context.program;
        let live = &branch.stack.function().live[branch.stack.top().pc as usize + 1];
        let used = branch.stack.instruction().target.is_some_and(|slot| live[slot as usize]);
        let gathers = spawn == Spawn::Parallel && (used || !program.settings.drop_dead_variables);
        let detached = branch.role.detached || spawn == Spawn::Fork;
        let role = Role { detached, alone: false, ignored: !gathers, ghost: Value::Dead };
        let start = |(body, argument)| self.start(branch, body, argument, role.clone());
        let children = calls.into_iter().map(start).collect::<Attempt<Vec<_>>>()?;
        branch.stack.complete(Value::Unit);
        branch.role.alone &= !program.code.forks;
        let phase = if spawn == Spawn::Fork || children.is_empty() {
            let stop = advance(&mut self.context, &mut branch.stack);
            Phase::after(stop, &mut branch.stack, &branch.role, &branch.heap)?
        } else {
            Phase::Waiting { stack: branch.stack.suspend(), gathers }
        };
        Ok(Flow::Spawned(phase, children))
    }

    /// Runs a new thread up to its first effect. If that is `@take`, the parent pays for it now.
    fn start(
        &mut self,
        parent: &mut Branch,
        body: &Value,
        argument: Value,
        mut role: Role,
    ) -> Attempt<Thread> {
        let program = self.context.program;
        let mut stack = Stack::resume(program, &Value::Unit);
        let mut stop = launch(&mut self.context, &mut stack, body, smallvec::smallvec![argument]);
        if let Ok(Stop::At(Effect::Ghost(annotation))) = stop
            && let take = &program.code.annotations[annotation as usize]
            && let Command::Take(_) = take.command
        {
            let operands = stack.arguments(&stack.instruction().operands);
            let (value, ghost) =
                self.must_prove(parent, |proof, world| proof.hand_over(world, take, &operands))?;
            stack.complete(value);
            (stop, role.ghost) = (advance(&mut self.context, &mut stack), ghost);
        }
        Ok(Thread { phase: Phase::after(stop, &mut stack, &role, &parent.heap)?, role })
    }
}
