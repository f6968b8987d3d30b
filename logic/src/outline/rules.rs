//! What the rules of one outline share.

use polaris_lang::{Executable, Formula, World};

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
}

impl Rules {
    pub fn new(program: &Executable, theorem: Option<Theorem>) -> Self {
        Self { theorem, specs: Specs::default(), coverage: Coverage::new(program), imagines: false }
    }

    /// Notes the values of a scope that is inside `depth` predicates.
    pub fn observe(&self, _scope: &Scope, _depth: usize, _world: &World) {}
}
