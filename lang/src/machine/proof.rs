//! The hook through which a logic gives annotations their meaning.
//!
//! This crate parses annotations, keeps ghost variables away from real code, and calls a [`Proof`]
//! at each annotation, access, spawn and join. What is owned, and what that permits, is the
//! proof's business. Its state is a [`Value`] in each thread and in some heap cells, so that it is
//! fingerprinted, collected and renamed with everything else.

use std::ops::Range;

use polaris_core::{Cell, Halt, Place, Rational};

use super::context::Trap;
use super::world::World;
use crate::annotation::Annotation;
use crate::value::Value;

/// Why a proof stops at a step.
pub enum Objection {
    /// A rule is broken: the message, and the annotation unless the step itself is to blame.
    Violation(String, Option<Place>),
    /// The state is an imagined one that the annotation does not speak of, so it is not followed.
    Moot,
    /// The question could not be answered.
    Halt(Halt),
}

impl From<Halt> for Objection {
    fn from(halt: Halt) -> Self {
        Objection::Halt(halt)
    }
}

impl From<Objection> for Trap {
    fn from(objection: Objection) -> Self {
        match objection {
            Objection::Violation(message, place) => Trap::Violation(message, place),
            Objection::Moot => Trap::Moot,
            Objection::Halt(halt) => Trap::Halt(halt),
        }
    }
}

/// The result of checking one step.
pub type Checked<T> = Result<T, Objection>;

/// What an access did to its cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Touch {
    /// Read it, as a load and a failed `CAS` do.
    Load,
    /// Overwrote it.
    Store,
    /// Added to it.
    FetchAndAdd,
    /// Took it as a lock, or is waiting to.
    Acquire {
        /// Whether the lock was free.
        taken: bool,
    },
    /// Freed it as a lock.
    Release,
}

/// One outcome of a coupled draw.
pub struct Coupled {
    /// Its weight. Those of one drawn value add up to that value's probability.
    pub probability: Rational,
    /// The value drawn.
    pub drawn: Value,
    /// The spec's value.
    pub partner: Value,
    /// The thread's ghost state afterwards.
    pub ghost: Value,
}

/// The meaning of annotations. A thread that owns nothing has the ghost state [`Value::Dead`].
pub trait Proof: Sync {
    /// Gives the main thread what it starts with.
    fn start(&self, world: &mut World) -> Checked<()>;

    /// The thread has allocated `cells`.
    fn allocate(&self, world: &mut World, cells: Range<u32>) -> Checked<()>;

    /// The thread is about to touch `cell`.
    fn touch(&self, world: &mut World, cell: Cell, touch: Touch) -> Checked<()>;

    /// Runs a ghost instruction, and gives its value.
    fn perform(
        &self,
        world: &mut World,
        annotation: &Annotation,
        operands: &[Value],
    ) -> Checked<Value>;

    /// Runs a new thread's `@take`, which moves resources from its parent into its ghost state
    /// `child`, and gives its value.
    fn hand_over(
        &self,
        parent: &mut World,
        child: &mut Value,
        take: &Annotation,
        operands: &[Value],
    ) -> Checked<Value>;

    /// What the thread holds, for a message.
    fn holdings(&self, world: &mut World) -> String;

    /// Gives the thread what a child that has finished was left with.
    fn join(&self, world: &mut World, child: &Value) -> Checked<()>;

    /// Couples the outcomes of a draw with the spec.
    fn couple(
        &self,
        world: &mut World,
        annotation: &Annotation,
        operands: &[Value],
        outcomes: &[(Rational, Value)],
    ) -> Checked<Vec<Coupled>>;
}
