//! Checking a proof outline: the rules of the program logic, applied to each step of each run.
//!
//! Every thread and every invariant owns concrete resources, and a step is allowed only if the
//! thread owns what the step needs. An [`Outline`] is handed to the language's machine, and the
//! search then treats a broken rule as it does any other fault.

mod atom;
mod census;
mod consume;
mod contract;
mod coverage;
mod derivation;
mod element;
mod ghost;
mod instruction;
mod invariant;
mod modular;
mod operations;
mod owner;
mod probability;
mod proof;
mod resources;
mod rules;
mod scope;
mod simulation;
mod spec;

use polaris_core::Halt;
use polaris_lang::{Entry, Executable, Proof};

pub use consume::MAX_PREDICATE_DEPTH;
pub use coverage::Usage;
pub use modular::{Extent, Weakness};
use rules::Rules;
pub use rules::Theorem;
pub use spec::MAX_SPEC_STATES;

/// The annotations of one program, and what its runs have shown of them.
pub struct Outline(Rules);

impl Outline {
    /// The outline in `program`, which must be compiled in full by now.
    pub fn new(program: &Executable, theorem: Option<Theorem>) -> Self {
        Self(Rules::new(program, theorem, false))
    }

    /// What a machine needs to check it.
    pub fn proof(&self) -> &dyn Proof {
        &self.0
    }

    /// Which annotations the steps taken so far have reached.
    pub fn usage(&self, program: &Executable) -> Usage {
        self.0.coverage.usage(program)
    }

    /// Starts afresh to record the values of the logical variables, for
    /// [`check_modularly`](Self::check_modularly).
    pub fn record_values(&self) {
        self.0.start_census();
    }

    /// Looks for an assertion that is too weak for the steps that rely on it. Every run of `main`
    /// must have been searched, without a fault, since [`record_values`](Self::record_values).
    pub fn check_modularly(
        &self,
        program: &Executable,
        main: &Entry,
    ) -> Result<Result<Extent, Weakness>, Halt> {
        program.recall().restart();
        let rules = Rules::new(program, self.0.theorem.clone(), true);
        let census = self.0.census().clone();
        modular::check(program, main, &rules, census, &self.0.coverage)
    }
}
