//! The meaning of compiled code: one thread's step, as a [`System`].

mod access;
mod context;
mod draw;
mod equality;
mod heap;
mod local;
mod narrate;
mod primitive;
mod stack;
mod step;
mod thread;

use polaris_core::{Cell, Fingerprint, Halt, Rational, Renaming, Request, Status, Step, System};

pub(crate) use draw::{known_number, list_bits_in};
pub(crate) use local::{Impure, evaluate};

use crate::program::{Entry, Program};
use crate::value::{CellFinder, Renamer, Value};
use context::Context;
use heap::Heap;
use thread::{Phase, Role, Thread};

/// A program, run from one entry.
#[derive(Clone, Copy)]
pub struct Machine<'p> {
    program: &'p Program,
    entry: &'p Entry,
}

impl<'p> Machine<'p> {
    /// The machine whose main thread starts at `entry`, which `program` must have made.
    pub fn new(program: &'p Program, entry: &'p Entry) -> Self {
        Self { program, entry }
    }
}

impl System for Machine<'_> {
    type Thread = Thread;
    type Memory = Heap;
    type Value = Value;

    fn start(&self) -> Result<(Thread, Heap), Halt> {
        let (mut context, heap) = (Context::new(self.program), Heap::default());
        let main = Thread::start(&mut context, &self.entry.0, Value::Unit, Role::MAIN, &heap)?;
        Ok((main, heap))
    }

    fn status(&self, thread: &Thread) -> Status {
        match &thread.phase {
            Phase::Ready(_) => Status::Ready,
            Phase::Waiting { gathers, .. } => Status::Waiting { ordered: *gathers },
            Phase::Done(_) => Status::Done,
            Phase::Faulted(fault) => Status::Faulted(Box::new((**fault).clone())),
        }
    }

    fn step(&self, thread: &Thread, heap: &Heap, request: Request) -> Result<Step<Self>, Halt> {
        step::step(self.program, thread, heap, request)
    }

    fn join(&self, parent: &Thread, children: &[&Thread]) -> Result<Thread, Halt> {
        parent.join(&mut Context::new(self.program), children)
    }

    fn result(&self, main: &Thread) -> Value {
        main.value().clone()
    }

    fn show(&self, value: &Value) -> String {
        value.to_string()
    }

    fn thread_fingerprint(&self, thread: &Thread) -> Fingerprint {
        Fingerprint::of(thread)
    }

    fn memory_fingerprint(&self, heap: &Heap) -> Fingerprint {
        Fingerprint::of(heap)
    }

    fn cells(&self, heap: &Heap) -> u32 {
        heap.len() as u32
    }

    fn roots(&self, thread: &Thread) -> (Vec<Cell>, u64) {
        let mut cells = Vec::new();
        CellFinder::default().find(thread.value(), &mut cells);
        (cells, thread.value().outline())
    }

    fn collect(&self, heap: &Heap, roots: &[Cell]) -> Option<(Heap, Renaming)> {
        self.program.settings.collect_cells.then(|| heap.collect(roots))?
    }

    fn rename(&self, thread: &Thread, renaming: &Renaming) -> Thread {
        thread.map(|value| Renamer::new(renaming).rename(value))
    }

    fn gauges(&self, threads: &[&Thread], heap: &Heap) -> Vec<(String, Rational)> {
        narrate::gauges(self.program, threads, heap)
    }
}
