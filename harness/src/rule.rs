//! The meaning of locks, channels and the like, as functions of one word of state.
//!
//! Each primitive states its own rules. The model and a running execution both apply them, and know
//! nothing else of it.

use std::hash::{Hash, Hasher};

/// One kind of step.
#[derive(Debug)]
pub struct Rule {
    /// What the step does, given the object's state and the step's argument. `None` if it blocks.
    /// Every object starts in state 0.
    pub apply: fn(u64, u64) -> Option<Ruling>,
    /// Whether a trace can leave it out.
    pub quiet: bool,
    /// Whether it must complete even in a thread that is being abandoned.
    pub cleanup: bool,
    /// Whether it commutes with every step that another thread can take meanwhile.
    pub private: bool,
}

impl Rule {
    pub const fn new(apply: fn(u64, u64) -> Option<Ruling>) -> Self {
        Self { apply, quiet: false, cleanup: false, private: false }
    }

    /// A rule for a destructor.
    pub const fn cleanup(apply: fn(u64, u64) -> Option<Ruling>) -> Self {
        Self { cleanup: true, ..Self::new(apply) }
    }

    /// A rule that no reader needs to see.
    pub const fn quiet(apply: fn(u64, u64) -> Option<Ruling>) -> Self {
        Self { quiet: true, ..Self::cleanup(apply) }
    }
}

/// How a step orders its thread with others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Handoff {
    None,
    /// It happens after every earlier release, and sees the object's data.
    Acquire,
    Release,
    Both,
    /// It adds a message to the object's queue.
    Send,
    /// It takes the first message, and happens after that one was sent.
    Receive,
}

#[derive(Clone, Copy, Debug)]
pub struct Ruling {
    pub state: u64,
    /// What the thread is told.
    pub answer: u32,
    pub handoff: Handoff,
    /// What a trace says came of it.
    pub says: &'static str,
}

impl Ruling {
    pub fn to(state: u64, handoff: Handoff) -> Self {
        Self { state, answer: 0, handoff, says: "" }
    }

    pub fn answer(self, answer: u32, says: &'static str) -> Self {
        Self { answer, says, ..self }
    }
}

/// A rule in a `static`, which its address identifies.
#[derive(Clone, Copy, Debug)]
pub struct RuleRef(pub &'static Rule);

impl std::ops::Deref for RuleRef {
    type Target = Rule;

    fn deref(&self) -> &Rule {
        self.0
    }
}

impl PartialEq for RuleRef {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for RuleRef {}

impl Hash for RuleRef {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        std::ptr::hash(self.0, hasher);
    }
}
