//! What is known about a closure, in the form that the search needs.
//!
//! A thread's stack cannot be inspected, but a deterministic thread is determined by what it has
//! observed. So its state is a node of a trie, and a step whose child is in the trie needs no
//! execution.

mod audit;
mod learner;
mod narrate;
mod spin;
mod system;
mod trie;

use polaris_core::{Halt, Place};

use learner::Learner;
use spin::Loops;
pub use system::Closure;
use trie::Trie;

use crate::operation::{Operation, place};
use crate::runtime::{self, Program};

/// How many OS threads may be given up to destructors that cannot finish.
const MAX_SPOILED: usize = 64;
/// The search and the user's `Debug` and `Drop` code run on a stack of this size.
const WORKER_STACK_BYTES: usize = 8 << 20;

pub struct Model {
    pub program: Program,
    pub max_steps: usize,
    /// How often the closure has been run.
    pub executions: u64,
    trie: Trie,
    loops: Loops,
    /// A name is its own cell in every state, so that no step adds or renumbers one. This is a
    /// bound on the names in use; passing it restarts the search.
    cells: u32,
}

impl Model {
    pub fn new(program: Program, max_steps: usize) -> Self {
        let trie = Trie::new(Operation::start(program.site));
        Self { program, max_steps, executions: 0, trie, loops: Loops::default(), cells: 16 }
    }

    /// The loops that were taken to be endless, in the order of their places.
    pub fn spin_loops(&self) -> Vec<Place> {
        let mut sites: Vec<_> = self.loops.folded.keys().collect();
        sites.sort();
        sites.into_iter().map(|site| place(site)).collect()
    }

    /// Makes every clone and drop of an `Arc` a step, which voids all that has been learnt.
    fn track_arcs(&mut self) {
        self.program.tracks_arcs = true;
        *self =
            Self { executions: self.executions, ..Self::new(self.program.clone(), self.max_steps) };
    }

    /// Runs `job`, and runs it again for as long as it fails because the model was refined.
    ///
    /// Each attempt has an OS thread of its own, because it may leave that thread
    /// [spoiled](runtime::is_spoiled).
    pub fn search<R: Send>(
        &mut self,
        job: impl Fn(&Closure) -> Result<R, Halt> + Sync,
    ) -> Result<R, Halt> {
        loop {
            let attempt = || {
                let learner = Learner { model: self, live: None, refined: false };
                let closure = Closure { learner: learner.into() };
                let result = job(&closure);
                let (interrupted, refined) = (runtime::is_spoiled(), closure.was_refined());
                drop(closure);
                let mut ledger = self.program.ledger();
                ledger.spoiled += usize::from(runtime::is_spoiled());
                let resumable = interrupted && ledger.spoiled < MAX_SPOILED;
                let again = match &result {
                    Ok(_) => false,
                    Err(halt) => refined || resumable && matches!(halt, Halt::Limit(_)),
                };
                (!again).then_some(result)
            };
            let finished = std::thread::scope(|scope| {
                let worker = std::thread::Builder::new().stack_size(WORKER_STACK_BYTES);
                match worker.spawn_scoped(scope, attempt) {
                    Ok(worker) => worker.join().unwrap_or_else(|p| std::panic::resume_unwind(p)),
                    Err(error) => {
                        Some(Err(Halt::Limit(format!("no thread can be started: {error}"))))
                    }
                }
            });
            if let Some(result) = finished {
                return result;
            }
        }
    }
}
