//! Waiting until enough threads have arrived.

use crate::rule::{Handoff, Rule, Ruling};
use crate::runtime::Object;

// The state has the threads that have arrived, and above them those that may leave.
const LEAVING: u64 = 1 << 32;

/// The next round starts only when all of the last have left, so no thread can overtake another.
static ARRIVE: Rule = Rule::new(|state, count| {
    (state < LEAVING).then(|| match state + 1 < count {
        true => Ruling::to(state + 1, Handoff::Release).answer(0, "waits"),
        false => Ruling::to(state * LEAVING, Handoff::Both).answer(1, "is the last"),
    })
});
static LEAVE: Rule =
    Rule::new(|state, _| Some(Ruling::to(state.checked_sub(LEAVING)?, Handoff::Acquire)));

/// Stands in for [`std::sync::Barrier`].
pub struct Barrier {
    object: Object,
    count: u64,
}

/// What [`Barrier::wait`] gives.
#[derive(Clone, Copy, Debug)]
pub struct BarrierWaitResult(bool);

impl BarrierWaitResult {
    /// Whether this thread was the last of its round to arrive.
    pub fn is_leader(&self) -> bool {
        self.0
    }
}

impl Barrier {
    /// A barrier for rounds of `count` threads.
    #[track_caller]
    pub fn new(count: usize) -> Self {
        Self { object: Object::new("Barrier"), count: count as u64 }
    }

    /// Waits until the round is complete.
    #[track_caller]
    pub fn wait(&self) -> BarrierWaitResult {
        let is_last = self.object.follow("wait", &ARRIVE, self.count) == 1;
        if !is_last {
            self.object.follow("leave", &LEAVE, 0);
        }
        BarrierWaitResult(is_last)
    }
}

opaque_debug!(Barrier, []);
