//! One step of one thread, with all its choices and outcomes.
//!
//! A fine step performs one effect. A fused step goes on through the effects that no other thread
//! can see: allocations, spawns, the ticks of a thread that the main thread waits for, and one draw.
//! They commute with every step of every other thread, and a scheduler that sees a draw earlier can
//! still do whatever it could have done without seeing it, so both extrema stay the same.

use polaris_core::{
    Cell, Event, Fingerprint, Footprint, Grain, Halt, MAX_THREADS, Outcome, Rational, Request, Step,
};

use super::context::{Attempt, Context, limit, stuck, wrong_type};
use super::heap::Heap;
use super::local::{LoopFinder, Stop, advance};
use super::primitive::{boolean, count, list, number};
use super::stack::Stack;
use super::thread::{Phase, Role, Thread};
use super::{Machine, access, draw, narrate};
use crate::code::{Access, Allocation, Effect, Spawn};
use crate::limits;
use crate::program::Program;
use crate::value::Value;

/// A fused step ends after this many effects, or as many as there are cells to copy, so that the
/// search sees the states of an endless loop.
const FUSED_EFFECTS: usize = 120;

/// An atomic block in progress.
#[derive(Clone)]
struct Atomic {
    depth: u32,
    loops: LoopFinder,
}

/// One path through the draws of a step.
#[derive(Clone)]
struct Branch<'p> {
    stack: Stack<'p>,
    heap: Heap,
    role: Role,
    choice: usize,
    probability: Rational,
    cost: Rational,
    relinked: bool,
    drew: bool,
    atomic: Option<Atomic>,
    /// How many fine steps have begun.
    effects: usize,
    events: Vec<Event>,
}

/// How an effect leaves its branch.
enum Flow {
    Continue,
    /// The branch has been replaced by others.
    Split,
    Blocked,
    Spawned(Phase, Vec<Thread>),
}

struct Stepper<'p, 'a> {
    context: Context<'p>,
    request: Request<'a>,
    before: &'a Heap,
    pending: Vec<Branch<'p>>,
    /// How many outcomes the step's atomic block has had.
    atomic_outcomes: u32,
    step: Step<Machine<'p>>,
}

pub fn step<'p>(
    program: &'p Program,
    thread: &Thread,
    heap: &Heap,
    request: Request,
) -> Result<Step<Machine<'p>>, Halt> {
    let first = Branch {
        stack: Stack::resume(program, thread.value()),
        heap: heap.clone(),
        role: thread.role,
        choice: 0,
        probability: Rational::ONE,
        cost: Rational::ZERO,
        relinked: false,
        drew: false,
        atomic: None,
        effects: 0,
        events: Vec::new(),
    };
    let mut stepper = Stepper {
        context: Context::new(program),
        request,
        before: heap,
        pending: vec![first],
        atomic_outcomes: 0,
        step: Step { footprint: Footprint::default(), choices: Vec::new(), blocked_at: None },
    };
    while let Some(branch) = stepper.pending.pop() {
        stepper.run(branch)?;
    }
    Ok(stepper.step)
}

impl<'p> Stepper<'p, '_> {
    fn run(&mut self, mut branch: Branch<'p>) -> Result<(), Halt> {
        let stop = loop {
            let effect = match advance(&mut self.context, &mut branch.stack) {
                Ok(Stop::At(effect)) if self.may_perform(&branch, effect) => effect,
                Ok(Stop::Looping) if branch.atomic.is_some() => break endless_block(),
                Ok(Stop::Looping) if branch.effects == 0 => {
                    self.begin_event(&mut branch, false);
                    self.tell(&mut branch, |_| "loops for ever".to_owned());
                    break Ok(Stop::Looping);
                }
                stop => break stop,
            };
            match self.perform(&mut branch, effect) {
                Ok(Flow::Continue) => {}
                Ok(Flow::Split) => return Ok(()),
                Ok(Flow::Blocked) => {
                    self.step.blocked_at = branch.events.pop();
                    return Ok(());
                }
                Ok(Flow::Spawned(phase, children)) => {
                    let thread = Thread { phase, role: branch.role };
                    self.finish(branch, thread, children);
                    return Ok(());
                }
                Err(trap) => break Err(trap),
            }
        };
        let thread = Thread::stopped(stop, &mut branch.stack, branch.role, &branch.heap)?;
        if branch.atomic.is_some() {
            // The block faulted, so other threads never see any of it.
            self.end_block(&mut branch);
            branch.heap = self.before.clone();
        }
        self.finish(branch, thread, Vec::new());
        Ok(())
    }

    fn finish(&mut self, branch: Branch, thread: Thread, spawned: Vec<Thread>) {
        let Branch { heap, choice, probability, cost, relinked, events, .. } = branch;
        let memory = (!heap.is(self.before)).then_some(heap);
        if self.step.choices.len() == choice {
            self.step.choices.push(Vec::new());
        }
        let outcome = Outcome { probability, thread, memory, relinked, spawned, cost, events };
        self.step.choices[choice].push(outcome);
    }

    fn may_perform(&self, branch: &Branch, effect: Effect) -> bool {
        if branch.effects == 0 || branch.atomic.is_some() {
            return true;
        }
        self.request.grain == Grain::Fused
            && branch.effects < FUSED_EFFECTS.max(self.before.len())
            && match effect {
                Effect::Allocate(_) | Effect::Spawn(_) => true,
                Effect::Tick => !branch.role.detached,
                Effect::Draw(_) => !branch.drew,
                Effect::Access(access) => branch.role.alone && access != Access::Acquire,
                Effect::Choose | Effect::Begin | Effect::Guard | Effect::End => false,
            }
    }

    fn perform(&mut self, branch: &mut Branch<'p>, effect: Effect) -> Attempt<Flow> {
        let Branch { stack, heap, atomic, .. } = branch;
        if let Some(atomic) = atomic {
            let stride = 60 + heap.len();
            if atomic.loops.repeats(stride, || Fingerprint::of(&(stack.suspend(), &*heap))) {
                return endless_block();
            }
        } else {
            self.begin_event(branch, matches!(effect, Effect::Allocate(_)));
        }
        let values = branch.stack.arguments(&branch.stack.instruction().operands);
        let result = match effect {
            Effect::Allocate(allocation) => self.allocate(branch, allocation, &values)?,
            Effect::Access(access) => match self.access(branch, access, &values)? {
                Some(result) => result,
                None => return block(branch),
            },
            Effect::Draw(draw) => {
                let outcomes = draw::outcomes(&self.context, draw, &values)?;
                return self.split(branch, outcomes, false);
            }
            Effect::Choose | Effect::Spawn(_) if branch.atomic.is_some() => {
                return stuck("an atomic block may not choose or start threads");
            }
            Effect::Choose => match list(&mut self.context, &values[0])? {
                options if options.is_empty() => return stuck("there is nothing to choose from"),
                options => {
                    let options = options.into_iter().map(|option| (Rational::ONE, option));
                    return self.split(branch, options.collect(), true);
                }
            },
            Effect::Spawn(spawn) => return self.spawn(branch, spawn, &values),
            Effect::Tick => match number(&self.context, &values[0])? {
                cost if cost.is_negative() => {
                    return wrong_type("a cost that is not negative", &values[0]);
                }
                cost => {
                    branch.cost += cost;
                    self.tell(branch, |_| format!("costs {cost}"));
                    Value::Unit
                }
            },
            Effect::Begin => {
                let fresh = Atomic { depth: 0, loops: LoopFinder::default() };
                branch.atomic.get_or_insert(fresh).depth += 1;
                Value::Unit
            }
            Effect::Guard if boolean(&values[0])? => Value::Unit,
            Effect::Guard => return block(branch),
            Effect::End => {
                match &mut branch.atomic {
                    Some(Atomic { depth: depth @ 2.., .. }) => *depth -= 1,
                    _ => self.end_block(branch),
                }
                Value::Unit
            }
        };
        branch.stack.complete(result);
        Ok(Flow::Continue)
    }

    fn end_block(&mut self, branch: &mut Branch) {
        branch.atomic = None;
        if let Some(event) = branch.events.last_mut() {
            event.outcome = self.atomic_outcomes;
        }
        self.atomic_outcomes += 1;
    }

    fn allocate(
        &mut self,
        branch: &mut Branch,
        what: Allocation,
        values: &[Value],
    ) -> Attempt<Value> {
        let name = branch.stack.instruction().label.clone();
        let (content, length) = match what {
            Allocation::Ref => (values[0].clone(), None),
            Allocation::Lock => (Value::Bool(false), None),
            Allocation::Array => (values[1].clone(), Some(count(&self.context, &values[0])?)),
        };
        let first = branch.heap.allocate(content, length, name)?;
        self.context.charge(Context::NODE + length.unwrap_or(0) as u64)?;
        branch.relinked = true;
        Ok(match length {
            None => Value::Location(first),
            Some(0) => Value::Array(Cell(0), 0),
            Some(length) => Value::Array(first, length as u32),
        })
    }

    fn access(
        &mut self,
        branch: &mut Branch,
        access: Access,
        values: &[Value],
    ) -> Attempt<Option<Value>> {
        let cell = access::location(&values[0])?;
        self.step.footprint.read(cell);
        let old = branch.heap.get(cell).clone();
        let Some(accessed) = access::perform(&mut self.context, access, &old, &values[1..])? else {
            self.tell(branch, |heap| format!("{} is taken", heap.name(cell, false)));
            return Ok(None);
        };
        self.tell(branch, |heap| access::describe(access, cell, &accessed, heap));
        if let Some(new) = accessed.written {
            self.step.footprint.write(cell);
            branch.relinked |= old.has_cells() || new.has_cells();
            if branch.heap.is(self.before) {
                self.context.charge(branch.heap.len() as u64)?;
            }
            branch.heap.set(cell, new);
        }
        Ok(Some(accessed.result))
    }

    /// Replaces `branch` by one branch for each outcome of a draw or option of a choice.
    fn split(
        &mut self,
        branch: &mut Branch<'p>,
        outcomes: Vec<(Rational, Value)>,
        chosen: bool,
    ) -> Attempt<Flow> {
        let count = outcomes.len();
        if count + self.pending.len() + self.atomic_outcomes as usize > limits::OUTCOMES {
            return limit(format!("one step has more than {} outcomes", limits::OUTCOMES));
        }
        // Suspending leaves only the top frame to be copied for each outcome.
        branch.stack.suspend();
        for (index, (probability, value)) in outcomes.into_iter().enumerate().rev() {
            let mut next = branch.clone();
            next.probability *= &probability;
            self.context.charge(Context::NODE * (4 + next.probability.bits() / 8))?;
            let verb = if chosen { "picks" } else { "gives" };
            self.tell(&mut next, |heap| format!("{verb} {}", heap.show(&value)));
            if chosen {
                next.choice = index;
            } else if let Some(event) = next.events.last_mut() {
                event.outcome = index as u32;
                event.probability *= probability;
            }
            if !chosen && count > 1 {
                next.drew = true;
                // A loop through a coin may come back to a state and still end.
                next.atomic.iter_mut().for_each(|atomic| atomic.loops = LoopFinder::default());
            }
            next.stack.complete(value);
            self.pending.push(next);
        }
        Ok(Flow::Split)
    }

    fn spawn(&mut self, branch: &mut Branch, spawn: Spawn, values: &[Value]) -> Attempt<Flow> {
        let calls: Vec<(&Value, Value)> = match (spawn, values) {
            (Spawn::ParFor, [_, body]) if !body.is_function() => {
                return wrong_type("a function", body);
            }
            (Spawn::ParFor, [n, body]) => match count(&self.context, n)? {
                n if n >= MAX_THREADS => {
                    return limit(format!("there are more than {MAX_THREADS} threads"));
                }
                n => (0..n).map(|index| (body, Rational::from(index).into())).collect(),
            },
            _ => values.iter().map(|thunk| (thunk, Value::Unit)).collect(),
        };
        let program = self.context.program;
        let target = branch.stack.instruction().target;
        branch.stack.complete(Value::Unit);
        let live = &branch.stack.function().live[branch.stack.top().pc as usize];
        let used = target.is_some_and(|slot| live[slot as usize]);
        let gathers = spawn == Spawn::Parallel && (used || !program.settings.drop_dead_variables);
        let detached = branch.role.detached || spawn == Spawn::Fork;
        let role = Role { detached, alone: false, ignored: !gathers };
        let start =
            |(body, index)| Thread::start(&mut self.context, body, index, role, &branch.heap);
        let children = calls.into_iter().map(start).collect::<Result<Vec<_>, _>>()?;
        branch.role.alone &= !program.code.forks;
        let phase = if spawn == Spawn::Fork || children.is_empty() {
            let stop = advance(&mut self.context, &mut branch.stack);
            Thread::stopped(stop, &mut branch.stack, branch.role, &branch.heap)?.phase
        } else {
            Phase::Waiting { stack: branch.stack.suspend(), gathers }
        };
        Ok(Flow::Spawned(phase, children))
    }

    fn begin_event(&self, branch: &mut Branch, quiet: bool) {
        branch.effects += 1;
        if self.request.traced {
            let (place, mut operation) = narrate::site(&branch.stack);
            if let Some(label) = &branch.stack.instruction().label {
                operation = format!("{label} = {operation}");
            }
            let (effect, probability) = (String::new(), Rational::ONE);
            branch.events.push(Event { place, operation, effect, outcome: 0, probability, quiet });
        }
    }

    /// Adds to what the current fine step is said to have done.
    fn tell(&self, branch: &mut Branch, what: impl FnOnce(&Heap) -> String) {
        let Some(Event { effect, .. }) = branch.events.last_mut() else { return };
        if effect.len() < 120 {
            *effect += if effect.is_empty() { "" } else { "; " };
            *effect += &what(&branch.heap);
        } else if !effect.ends_with('…') {
            *effect += "; …";
        }
    }
}

fn block(branch: &Branch) -> Attempt<Flow> {
    if branch.drew { stuck("an atomic block cannot wait after a draw") } else { Ok(Flow::Blocked) }
}

fn endless_block<T>() -> Attempt<T> {
    stuck("an atomic block loops for ever; to wait inside one, use `await`")
}
