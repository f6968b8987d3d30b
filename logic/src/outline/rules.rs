//! What the rules of one outline share.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use polaris_lang::{Executable, Formula, World};

use super::census::Census;
use super::coverage::Coverage;
use super::scope::Scope;
use super::spec::Specs;

/// The instance of the soundness theorem that an outline must end in.
#[derive(Clone)]
pub struct Theorem {
    /// The main thread starts with `Prob(spec)`. It must end with a result `v` and `Prob(ret v')`.
    pub spec: Formula,
    /// Pairs `(f, g)` for which `f(v) = g(v')` must hold.
    pub scores: Vec<(Formula, Formula)>,
    /// Whether `v = v'` must hold.
    pub same_result: bool,
}

pub struct Rules {
    pub theorem: Option<Theorem>,
    pub specs: Specs,
    pub coverage: Coverage,
    /// Whether the states are imagined. An invariant then holds nothing between its openings.
    pub imagines: bool,
    /// What the variables have been, if that is being recorded.
    census: Mutex<Census>,
    recording: AtomicBool,
}

impl Rules {
    pub fn new(program: &Executable, theorem: Option<Theorem>, imagines: bool) -> Self {
        Self {
            theorem,
            specs: Specs::default(),
            coverage: Coverage::new(program),
            imagines,
            census: Mutex::default(),
            recording: AtomicBool::new(false),
        }
    }

    pub fn census(&self) -> MutexGuard<'_, Census> {
        self.census.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn start_census(&self) {
        *self.census() = Census::default();
        self.recording.store(true, Ordering::Relaxed);
    }

    /// Notes the values of a scope that is inside `depth` predicates.
    pub fn observe(&self, scope: &Scope, depth: usize, world: &World) {
        if self.recording.load(Ordering::Relaxed) {
            self.census().observe(scope, depth, world);
        }
    }
}
