//! One run of the closure, advanced a step at a time.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult};
use polaris_core::{Fault, Halt};

use super::context::{Context, Grant, Newborn, Pause, Shared};
use super::{Answer, Program, panics};
use crate::content::Content;
use crate::names::Name;
use crate::operation::{Kind, Observation, Operation, Report, Site, Token, Write};

/// What `std` gives a thread. Only the pages that are touched take memory.
const STACK_BYTES: usize = 2 << 20;

thread_local! {
    /// Mapping a stack costs more than a whole execution.
    static SPARE_STACKS: RefCell<Vec<DefaultStack>> = const { RefCell::new(Vec::new()) };
}

/// Where a thread has stopped.
#[derive(Clone)]
pub enum State {
    Ready(Operation),
    /// The main thread has finished.
    Returned(Arc<dyn Answer>),
    /// Another thread has. If it is `telling`, whoever joins it may learn anything that it knew.
    Exited {
        telling: bool,
    },
    Panicked(Box<Fault>),
}

/// What came of a step.
pub struct Stepped {
    pub observation: Observation,
    pub report: Report,
    pub state: State,
}

pub(super) struct Fiber {
    pub context: Rc<Context>,
    /// Until it has finished.
    pub coroutine: Option<Coroutine<Grant, Pause, Option<State>>>,
    pub pending: Option<Operation>,
}

/// Threads are numbered from 0 in the order of their birth.
pub struct Execution {
    pub(super) shared: Rc<Shared>,
    pub(super) fibers: Vec<Fiber>,
    /// By name.
    contents: Vec<Content>,
}

impl Execution {
    pub fn new(program: &Program) -> Result<Self, Halt> {
        static SERIAL: AtomicU64 = AtomicU64::new(0);
        panics::install_hook();
        let serial = SERIAL.fetch_add(1, Ordering::Relaxed);
        let shared = Rc::new(Shared { program: program.clone(), serial, newborn: Cell::new(None) });
        let mut execution = Self { shared, fibers: Vec::new(), contents: Vec::new() };
        let (closure, stack) = (program.closure.clone(), stack()?);
        execution.add(Name::MAIN, program.site, stack, move || State::Returned(closure()));
        Ok(execution)
    }

    fn add(
        &mut self,
        name: Name,
        site: Site,
        stack: DefaultStack,
        body: impl FnOnce() -> State + 'static,
    ) {
        let context = Context::new(name, self.shared.clone());
        let own = context.clone();
        let coroutine = Some(Coroutine::with_stack(stack, move |yielder, _| {
            own.yielder.set(yielder);
            panics::contain(body)
        }));
        self.fibers.push(Fiber { context, coroutine, pending: Some(Operation::start(site)) });
    }

    pub fn threads(&self) -> usize {
        self.fibers.len()
    }

    pub fn pending(&self, thread: usize) -> Option<&Operation> {
        self.fibers[thread].pending.as_ref()
    }

    fn content(&self, operation: &Operation) -> Content {
        let stored = operation.object().and_then(|name| self.contents.get(name.0 as usize));
        stored.cloned().unwrap_or_default()
    }

    /// In how many ways `thread` can step.
    pub fn options(&self, thread: usize) -> u32 {
        let name = self.fibers[thread].context.name;
        self.pending(thread).map_or(0, |next| self.content(next).options(next.kind, name))
    }

    /// What `thread` would see if it stepped, provided that it can.
    pub fn preview(&self, thread: usize, pick: u32) -> Option<Observation> {
        let (next, name) = (self.pending(thread)?, self.fibers[thread].context.name);
        let mut content = self.content(next);
        (pick < content.options(next.kind, name)).then(|| content.apply(next.kind, name, pick))
    }

    fn content_mut(&mut self, object: Name) -> &mut Content {
        let index = object.0 as usize;
        if index >= self.contents.len() {
            self.contents.resize(index + 8, Content::default());
        }
        &mut self.contents[index]
    }

    pub fn set_token(&mut self, object: Name, token: Token) {
        self.content_mut(object).token = token;
    }

    /// Takes one of the options of `thread`, and runs it up to its next operation. A stamp that
    /// it writes is left for the caller to set.
    pub fn step(&mut self, thread: usize, pick: u32) -> Result<Stepped, Halt> {
        let operation = *self.pending(thread).expect("only a thread with options is stepped");
        let name = self.fibers[thread].context.name;
        // A child borrows from its parent, so it must not be spawned unless it can also be run.
        let stack = (operation.kind == Kind::Spawn).then(stack).transpose()?;
        let observation = match operation.object() {
            Some(object) => self.content_mut(object).apply(operation.kind, name, pick),
            None => Content::default().apply(operation.kind, name, pick),
        };
        let state = self.resume(thread, Some(observation));
        let report = self.fibers[thread].context.report.take();
        if let (Some(object), Some(Write::Token(token))) = (operation.object(), report.write) {
            self.set_token(object, token);
        }
        if let Some((Newborn { name, site, work, telling }, stack)) =
            self.shared.newborn.take().zip(stack)
        {
            self.add(name, site, stack, move || {
                work();
                State::Exited { telling }
            });
        }
        Ok(Stepped { observation, report, state })
    }

    pub(super) fn resume(&mut self, thread: usize, grant: Grant) -> State {
        let Fiber { context, coroutine, pending } = &mut self.fibers[thread];
        let running = coroutine.as_mut().expect("a thread with an operation has not finished");
        let was_calm = !std::thread::panicking();
        let mut end = None;
        *pending = match context.enter(|| running.resume(grant)) {
            CoroutineResult::Yield(pause) => pause.or_else(|| {
                panics::spoil();
                None
            }),
            CoroutineResult::Return(returned) => {
                end = returned;
                let stack = coroutine.take().map(Coroutine::into_stack);
                SPARE_STACKS.with_borrow_mut(|spare| spare.extend(stack));
                None
            }
        };
        if !std::thread::panicking() {
            context.unwinding.set(false);
        } else if was_calm {
            // `resume_unwind` passes by the hook.
            context.unwinding.set(true);
            context.note_panic(&(), None);
        }
        let panicked = context.panic.borrow().clone().map(|fault| State::Panicked(fault.into()));
        let state = panicked.or(pending.map(State::Ready)).or(end);
        if coroutine.is_none() {
            let name = context.name;
            *self.content_mut(name) = Content::of_exited(Token::Initial);
        }
        state.expect("a thread that neither pauses nor ends has panicked")
    }
}

fn stack() -> Result<DefaultStack, Halt> {
    SPARE_STACKS
        .with_borrow_mut(Vec::pop)
        .map_or_else(|| DefaultStack::new(STACK_BYTES), Ok)
        .map_err(|error| Halt::Limit(format!("there is no room for a thread's stack: {error}")))
}
