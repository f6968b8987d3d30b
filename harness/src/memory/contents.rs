//! The shared objects under sequential consistency, for the model and for a running execution.

use polaris_core::Fingerprint;

use crate::names::Name;
use crate::operation::{Access, Alarm, Kind, Observation, Operation, Token};
use crate::rule::{Handoff, Ruling};

/// Marks the state of a thread's object, whose other bits count the threads that still run.
const THREAD: u64 = 1 << 63;

/// The state of one shared object. Every object starts in the default state.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Content {
    pub token: Token,
    state: u64,
    /// The messages in a channel, or the numbers of the threads that sleep on a condition
    /// variable. The earliest is first.
    queue: Vec<Token>,
}

/// New data in an object other than the step's own.
#[derive(Clone, Copy)]
pub struct Rewrite {
    pub object: Name,
    pub from: Token,
    pub to: Token,
}

static FRESH: Content = Content { token: Token::Initial, state: 0, queue: Vec::new() };

fn sleeper(thread: Name) -> Token {
    Token::Number(thread.0.into())
}

impl Content {
    fn is_running(&self) -> bool {
        self.state > THREAD
    }

    pub fn queued(&self) -> usize {
        self.queue.len()
    }

    pub fn ruling(&self, kind: Kind) -> Option<Ruling> {
        let Kind::Rule(rule, argument) = kind else { return None };
        (rule.apply)(self.state, argument)
    }
}

/// By name. Objects in their initial state are left out, so creating one is no step.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Contents(Vec<(Name, Content)>);

impl Contents {
    fn position(&self, object: Name) -> Result<usize, usize> {
        self.0.binary_search_by_key(&object, |(name, _)| *name)
    }

    pub fn get(&self, object: Option<Name>) -> &Content {
        let stored = object.and_then(|object| self.position(object).ok());
        stored.map_or(&FRESH, |at| &self.0[at].1)
    }

    fn change(&mut self, object: Name, change: impl FnOnce(&mut Content)) {
        let at = self.position(object).unwrap_or_else(|at| {
            self.0.insert(at, (object, Content::default()));
            at
        });
        change(&mut self.0[at].1);
        if self.0[at].1 == FRESH {
            self.0.remove(at);
        }
    }

    /// Some spawned thread that has not ended.
    pub fn running_thread(&self) -> Option<Name> {
        self.0.iter().find(|(_, content)| content.is_running()).map(|(name, _)| *name)
    }

    pub fn is_running(&self, thread: Name) -> bool {
        self.get(Some(thread)).is_running()
    }

    /// Whether any thread has been spawned.
    pub fn has_threads(&self) -> bool {
        self.0.iter().any(|(_, content)| content.state >= THREAD)
    }

    pub fn is_thread(&self, object: Name) -> bool {
        self.get(Some(object)).state >= THREAD
    }

    /// In how many ways a step of `thread` can go. 0 if it is blocked.
    pub fn options(&self, operation: &Operation, thread: Name) -> u32 {
        let content = self.get(operation.object());
        match operation.kind {
            Kind::Join { .. } => (!content.is_running()).into(),
            Kind::JoinAll => self.running_thread().is_none().into(),
            Kind::Atomic(Access::Exchange { expected, fallible: true, .. }, _)
                if expected.is_none_or(|token| token == content.token) =>
            {
                2
            }
            kind @ Kind::Rule(..) => content.ruling(kind).is_some().into(),
            Kind::Sleep(alarm) if content.queue.contains(&sleeper(thread)) => match alarm {
                Alarm::Never => 0,
                Alarm::Timeout => 1,
                // Settling is what lets a lost wake-up show as a deadlock.
                Alarm::Spurious => 2,
            },
            Kind::Notify { all: false } => content.queue.len().max(1) as u32,
            Kind::Flip { .. } => 2,
            Kind::Uniform { count, .. } | Kind::Choose { count } => count,
            Kind::TrailingZeros { cap } => cap.saturating_add(1),
            Kind::Refuse(_) => 0,
            _ => 1,
        }
    }

    /// What `thread` sees if it takes one of its [options](Self::options).
    pub fn observe(&self, operation: &Operation, thread: Name, pick: u32) -> Observation {
        let content = self.get(operation.object());
        let (token, number) = match operation.kind {
            Kind::Atomic(Access::Store, _) | Kind::Spawn | Kind::Enlist | Kind::Notify { .. } => {
                (Token::Initial, 0)
            }
            Kind::JoinAll => {
                let threads = self.0.iter().filter(|(_, content)| content.state == THREAD);
                (Token::Number(Fingerprint::of(&threads.collect::<Vec<_>>()).short()), 0)
            }
            kind @ Kind::Rule(..) => {
                let ruling = content.ruling(kind).expect("a blocked step has no options");
                let token = match ruling.handoff {
                    Handoff::Acquire | Handoff::Both => content.token,
                    Handoff::Receive => content.queue[0],
                    Handoff::None | Handoff::Release | Handoff::Send => Token::Initial,
                };
                (token, ruling.answer)
            }
            Kind::Sleep(_) if !content.queue.contains(&sleeper(thread)) => (Token::Initial, 0),
            Kind::Sleep(_) if pick == 1 => (Token::Initial, Observation::SETTLED),
            Kind::Sleep(_) => (Token::Initial, Observation::ALARMED),
            _ => (content.token, pick),
        };
        Observation { token, number, company: 0 }
    }

    /// Takes one of the options, all but the tokens, which depend on what the thread then does.
    pub fn apply(&mut self, operation: &Operation, thread: Name, pick: u32) -> Handoff {
        let (kind, mut handoff) = (operation.kind, Handoff::None);
        let changes = !matches!(kind, Kind::Atomic(..) | Kind::Data(_) | Kind::Join { .. });
        let Some(object) = operation.object().filter(|_| changes) else { return handoff };
        self.change(object, |content| match kind {
            Kind::Spawn => content.state = (content.state | THREAD) + 1,
            Kind::Rule(..) => {
                let ruling = content.ruling(kind).expect("a blocked step has no options");
                (content.state, handoff) = (ruling.state, ruling.handoff);
                match handoff {
                    Handoff::Send => content.queue.push(Token::Initial),
                    Handoff::Receive => _ = content.queue.remove(0),
                    _ => {}
                }
            }
            Kind::Enlist => content.queue.push(sleeper(thread)),
            Kind::Sleep(_) if pick == 0 => content.queue.retain(|other| *other != sleeper(thread)),
            Kind::Notify { all: false } if !content.queue.is_empty() => {
                content.queue.remove(pick as usize);
            }
            Kind::Notify { .. } => content.queue.clear(),
            _ => {}
        });
        handoff
    }

    /// Gives `object` new data. In a channel, that is the message just sent.
    pub fn write(&mut self, object: Name, token: Token) {
        self.change(object, |content| {
            *content.queue.last_mut().unwrap_or(&mut content.token) = token;
        });
    }

    /// Changes data that the thread has not observed in this step. If that is not what it was when
    /// the step was first seen, the result is told apart by both.
    pub fn rewrite(&mut self, Rewrite { object, from, to }: Rewrite) {
        self.change(object, |content| {
            let mixed = || Token::Number(Fingerprint::of(&(content.token, to)).short());
            content.token = if content.token == from { to } else { mixed() };
        });
    }

    /// Ends a spawned thread.
    pub fn exit(&mut self, thread: Name) {
        self.change(thread, |content| content.state -= 1);
    }

    /// Leaves `token` for whoever joins `thread`. The threads of a group leave theirs in any order,
    /// so they are summed.
    pub fn bequeath(&mut self, thread: Name, token: Token) {
        if token != Token::Initial {
            self.change(thread, |content| {
                let sum = if let Token::Number(sum) = content.token { sum } else { 0 };
                content.token = Token::Number(sum.wrapping_add(Fingerprint::of(&token).short()));
            });
        }
    }
}
