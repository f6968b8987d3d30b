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
mod world;

use polaris_core::{Cell, Fingerprint, Halt, Rational, Renaming, Request, Status, Step, System};

pub(crate) use draw::{known_number, list_bits_in};
pub use local::Impure;
pub(crate) use local::evaluate;
pub use world::{Unfolded, World};

use crate::annotation::Proof;
use crate::program::{Entry, Program};
use crate::value::{CellFinder, Renamer, Value};
use heap::Heap;
use thread::{Phase, Thread};

/// A program, run from one entry.
#[derive(Clone, Copy)]
pub struct Machine<'p> {
    program: &'p Program,
    entry: &'p Entry,
    proof: Option<&'p dyn Proof>,
}

impl<'p> Machine<'p> {
    /// The machine whose main thread starts at `entry`, which `program` must have made.
    pub fn new(program: &'p Program, entry: &'p Entry) -> Self {
        Self { program, entry, proof: None }
    }

    /// The same machine, with `proof` giving meaning to the program's annotations.
    pub fn checked_by(self, proof: &'p dyn Proof) -> Self {
        Self { proof: Some(proof), ..self }
    }
}

impl System for Machine<'_> {
    type Thread = Thread;
    type Memory = Heap;
    type Value = Value;

    fn start(&self) -> Result<(Thread, Heap), Halt> {
        Ok((Thread::main(self)?, Heap::default()))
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
        step::step(self, thread, heap, request)
    }

    fn join(&self, parent: &Thread, children: &[&Thread]) -> Result<Thread, Halt> {
        parent.join(self, children)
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
        let (mut cells, mut finder) = (Vec::new(), CellFinder::default());
        finder.find(thread.value(), &mut cells);
        finder.find(&thread.role.ghost, &mut cells);
        (cells, thread.value().outline() ^ thread.role.ghost.outline().rotate_left(1))
    }

    fn collect(&self, heap: &Heap, roots: &[Cell]) -> Option<(Heap, Renaming)> {
        self.program.settings.collect_cells.then(|| heap.collect(roots))?
    }

    fn rename(&self, thread: &Thread, renaming: &Renaming) -> Thread {
        thread.renamed(&mut Renamer::new(renaming))
    }

    fn work(&self) -> u64 {
        self.program.work.load(std::sync::atomic::Ordering::Relaxed)
    }

    fn gauges(&self, threads: &[&Thread], heap: &Heap) -> Vec<(String, Rational)> {
        narrate::gauges(self.program, threads, heap)
    }
}
