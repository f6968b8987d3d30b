//! Naming a thread, and parking it.

use std::panic::Location;
use std::sync::Mutex;
use std::time::Duration;

use crate::names::{Name, Sort};
use crate::operation::Kind;
use crate::rule::{Handoff, Rule, Ruling};
use crate::runtime::{self, Object, locked};
use crate::sight;

static GIVE: Rule = Rule::new(|_, _| Some(Ruling::to(1, Handoff::Release)));
static TAKE: Rule = Rule::new(|token, _| (token == 1).then(|| Ruling::to(0, Handoff::Acquire)));
static TRY_TAKE: Rule = Rule::new(|token, _| match token {
    0 => Some(Ruling::to(0, Handoff::None).answer(0, "times out")),
    _ => Some(Ruling::to(0, Handoff::Acquire)),
});

/// A token that one thread gives and another waits for. Two gifts in a row count as one.
#[derive(Clone, Copy)]
pub(crate) struct Signal(pub Object);

impl Signal {
    #[track_caller]
    pub fn give(&self, verb: &'static str) {
        self.0.follow(verb, &GIVE, 0);
    }

    #[track_caller]
    pub fn take(&self, verb: &'static str) {
        self.0.follow(verb, &TAKE, 0);
    }
}

/// The names that threads have been given. A thread keeps only a number, since a pointer to the
/// text would be out of sight.
static LABELS: Mutex<Vec<&'static str>> = Mutex::new(Vec::new());

/// The number of `name`, from 1.
pub(super) fn label(name: &str) -> usize {
    let mut label = 0;
    sight::unseen(|_| {
        let mut labels = locked(&LABELS);
        label = 1 + labels.iter().position(|known| *known == name).unwrap_or_else(|| {
            labels.push(name.to_owned().leak());
            labels.len() - 1
        });
    });
    label
}

/// Stands in for [`std::thread::ThreadId`]. It is the same in every execution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ThreadId(u32);

/// Stands in for [`std::thread::Thread`].
#[derive(Clone, Debug)]
pub struct Thread {
    id: ThreadId,
    label: u32,
}

impl Thread {
    pub(super) fn of(name: Name, label: u32) -> Self {
        Self { id: ThreadId(name.0), label }
    }

    pub(super) fn name_in_model(&self) -> Name {
        Name(self.id.0)
    }

    /// What tells the thread from every other.
    pub fn id(&self) -> ThreadId {
        self.id
    }

    /// The name that its [`Builder`](super::Builder) gave it.
    pub fn name(&self) -> Option<&str> {
        Some(locked(&LABELS)[self.label.checked_sub(1)? as usize])
    }

    #[track_caller]
    fn parker(&self) -> Signal {
        let site = Location::caller();
        Signal(Object::made_by("thread", |context| {
            Ok(context
                .object(context.name_for(self.name_in_model(), Sort::Parker, 0, site), "thread"))
        }))
    }

    /// Ends the thread's present or next [`park`].
    #[track_caller]
    pub fn unpark(&self) {
        self.parker().give("unpark");
    }
}

/// The thread that calls this.
#[track_caller]
pub fn current() -> Thread {
    let packed = runtime::call(|context| {
        context.stand_out();
        let local = context.local();
        Ok(u64::from(local.tally.label) << 32 | u64::from(local.own.0))
    });
    Thread::of(Name(packed as u32), (packed >> 32) as u32)
}

/// Waits until the thread is [unparked](Thread::unpark), or wakes
/// [spuriously](crate::Builder::spurious).
#[track_caller]
pub fn park() {
    let wakes = || Kind::Choose { count: 2 };
    if runtime::may_be_spurious() && runtime::perform("park, or wake spuriously:", wakes) == 1 {
        runtime::spend_spurious();
    } else {
        current().parker().take("park");
    }
}

/// As [`park`], but the scheduler may let the time run out at any point.
#[track_caller]
pub fn park_timeout(_duration: Duration) {
    current().parker().0.follow("park_timeout", &TRY_TAKE, 0);
}
