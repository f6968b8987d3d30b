//! What a run is of.

use super::memo::StepMemo;
use super::proof::Proof;
use crate::executable::{Entry, Executable};

/// A program, run from one entry.
#[derive(Clone, Copy)]
pub struct Machine<'p> {
    pub(super) program: &'p Executable,
    pub(super) entry: &'p Entry,
    pub(super) proof: Option<&'p dyn Proof>,
    pub(super) memo: Option<&'p StepMemo>,
}

impl<'p> Machine<'p> {
    /// The machine whose main thread starts at `entry`, which `program` must have made.
    pub fn new(program: &'p Executable, entry: &'p Entry) -> Self {
        Self { program, entry, proof: None, memo: None }
    }

    /// The same machine, with `proof` giving meaning to the program's annotations.
    pub fn checked_by(self, proof: &'p dyn Proof) -> Self {
        Self { proof: Some(proof), ..self }
    }

    /// The same machine, with its steps kept in `memo`, which no other may use.
    pub fn remembering(self, memo: &'p StepMemo) -> Self {
        Self { memo: Some(memo), ..self }
    }
}
