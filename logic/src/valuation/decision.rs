//! Answers that come with evidence.

/// Whether a relation holds, and why.
///
/// This is not a `Result`, so that "the procedure finished" cannot be mistaken for "it holds".
#[must_use]
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Decision<Proof, Refutation> {
    /// The relation holds.
    Holds(Proof),
    /// The relation does not hold.
    Fails(Refutation),
}

impl<Proof, Refutation> Decision<Proof, Refutation> {
    /// Whether the relation holds.
    pub fn holds(&self) -> bool {
        matches!(self, Decision::Holds(_))
    }
}
