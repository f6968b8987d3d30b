//! What a run is of.

use super::proof::Proof;
use crate::executable::{Entry, Executable};

/// A program, run from one entry.
#[derive(Clone, Copy)]
pub struct Machine<'p> {
    pub(super) program: &'p Executable,
    pub(super) entry: &'p Entry,
    pub(super) proof: Option<&'p dyn Proof>,
}

impl<'p> Machine<'p> {
    /// The machine whose main thread starts at `entry`, which `program` must have made.
    pub fn new(program: &'p Executable, entry: &'p Entry) -> Self {
        Self { program, entry, proof: None }
    }

    /// The same machine, with `proof` giving meaning to the program's annotations.
    pub fn checked_by(self, proof: &'p dyn Proof) -> Self {
        Self { proof: Some(proof), ..self }
    }
}
