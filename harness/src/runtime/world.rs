//! All that the threads of one execution keep outside their stacks.

use std::any::TypeId;
use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::Arc;

use ahash::AHashMap;
use polaris_core::Fault;

use super::{Answer, Evidence, Object, Owned, Parcel};
use crate::names::Name;
use crate::operation::{Effect, Report, Site};
use crate::settings::Mode;
use crate::sight::{Digest, Extent, Guarded, Heap, StackExtent};

/// The counts that are part of a thread's state, although they are not in its memory.
#[derive(Clone, Default, Hash)]
pub struct Tally {
    pub objects: u32,
    pub children: u32,
    pub scopes: u32,
    /// Since its last other step.
    pub hints: u32,
    /// How many spurious failures and wake-ups it has suffered.
    pub spurious: u32,
    /// For each group that it has spawned, how many threads it has not joined, and whether it has
    /// joined any.
    pub unjoined: Vec<(Name, u32, bool)>,
    /// The statics that it knows to be initialised.
    pub statics: Vec<usize>,
    /// The thread-locals that it has destroyed.
    pub destroyed: Vec<usize>,
    /// The number of the name that its builder gave it, or 0.
    pub label: u32,
}

impl Tally {
    /// Whether it has joined some of a group, but not all.
    pub fn is_joining(&self) -> bool {
        self.unjoined.iter().any(|(_, _, begun)| *begun)
    }
}

/// One thread's share.
#[derive(Default)]
pub struct Local {
    /// Its own name, even if the model knows it by that of its group.
    pub own: Name,
    pub tally: Tally,
    /// The bytes of its closure.
    pub work: Vec<u64>,
    /// The size of the stack that its pending spawn asks for.
    pub stack_bytes: usize,
    /// For a scoped thread, the part of its owner's stack that it may borrow from.
    pub borrowed: Option<Extent>,
    /// Whether a join can tell anything of what it did.
    pub telling: bool,
    /// The bytes of its value.
    pub result: Vec<u64>,
    /// Its thread-locals, each with the address of its key.
    pub locals: Vec<(usize, Owned)>,
    /// The cells that it has had a mutable pointer to, by their place in [`World::guarded`].
    pub lent: Vec<usize>,
    /// What its exchange expects, and whether that is the initial value.
    pub expected: u64,
    pub expects_initial: bool,
    /// Its first panic that has not been caught and forgotten, and its latest.
    pub panic: Option<Fault>,
    pub latest_panic: Option<Fault>,
    /// Whether it may be unwinding. `std` only knows that of the OS thread as a whole.
    pub unwinding: bool,
    /// Whether it has panicked while it may be unwinding, so that Rust may abort.
    pub doomed: bool,
    /// Whether a panic has ended it.
    pub failed: bool,
}

/// Where a thread leaves its value.
pub struct Slot {
    pub thread: Name,
    /// Absent for a scoped thread, whose handle cannot outlive the execution.
    pub kind: Option<TypeId>,
    pub value: Option<Parcel>,
    /// Whether the handle is gone.
    pub detached: bool,
}

/// A copy of an atomic's latest value, for `as_ptr` to point to.
pub struct Mirror {
    pub atomic: Name,
    /// Where the atomic itself is.
    pub home: usize,
    pub cell: Box<Cell<u64>>,
    /// What the cell holds unless it was written through the pointer.
    pub bits: u64,
}

/// A call of `scope`.
pub struct OpenScope {
    /// The thread that made it, and which of its scopes it is.
    pub key: (Name, u32),
    /// The thread, by order of birth.
    pub owner: usize,
    pub borrowed: Extent,
    /// The threads to wait for, with their lineages, the last first. The next is the same under
    /// every schedule, even if these threads spawn more, because descendants sort after them.
    pub threads: Vec<(Vec<u32>, Object)>,
}

/// A thread that has been spawned and has no coroutine yet.
pub struct Newborn {
    pub name: Name,
    pub local: Local,
    pub site: Site,
    pub entry: fn(),
    /// Whether it could be one of a group.
    pub is_plain: bool,
}

/// What the running thread has done since it was resumed.
#[derive(Default)]
pub struct Journal {
    /// Whether the step is new, so that the data that it writes must be identified.
    pub learning: bool,
    pub report: Report,
    /// The bits that it stored in an atomic.
    pub stored: Option<u64>,
    /// Whether that was the atomic's initial value, and whether it was the value just read.
    pub is_initial: bool,
    pub is_unchanged: bool,
    /// The bits that it read from an atomic.
    pub loaded: u64,
    pub published: Vec<Evidence>,
    /// The cells that it may write through a pointer, with their data as last identified.
    pub watched: Vec<(usize, Digest)>,
    pub needs: Mode,
    pub newborn: Option<Newborn>,
}

#[derive(Default)]
pub struct World {
    /// By order of birth, as are the stacks.
    pub locals: Vec<Local>,
    pub stacks: Vec<StackExtent>,
    pub heap: Heap,
    pub guarded: Vec<Guarded>,
    pub mirrors: Vec<Mirror>,
    pub slots: Vec<Slot>,
    pub scopes: Vec<OpenScope>,
    /// The messages of each channel, by its name and that of their type.
    pub channels: AHashMap<(Name, &'static str), VecDeque<Parcel>>,
    /// The values of statics, each with the address of its key.
    pub statics: Vec<(usize, Owned)>,
    /// The allocations that must not leak.
    pub allocations: Vec<(usize, Object)>,
    pub answer: Option<Arc<dyn Answer>>,
    pub journal: Journal,
    /// Whether the execution is only being brought to an end.
    pub is_ending: bool,
}

impl World {
    /// Where in [`guarded`](Self::guarded) the data of `object` is, once it has been used.
    pub fn place_of(&self, object: &Object) -> Option<usize> {
        self.guarded.iter().rposition(|guarded| guarded.name == object.name())
    }

    /// Notes an effect, and joins it to the one before if it continues that.
    pub fn note(&mut self, effect: Effect) {
        let effects = &mut self.journal.report.effects;
        if let Effect::Made { last: made, .. } = effect {
            let before = effects.iter_mut().rfind(|other| !matches!(other, Effect::Owe { .. }));
            if let Some(Effect::Made { last, .. }) = before {
                return *last = made;
            }
        }
        effects.push(effect);
    }
}
