//! The meaning of a channel.

use crate::rule::{Handoff, Rule, Ruling};

// The state has the number of messages, the senders after the first, and some flags.
const MESSAGES: u64 = SENDER - 1;
const SENDER: u64 = 1 << 24;
const SENDERS: u64 = NO_SENDER - SENDER;
const NO_SENDER: u64 = 1 << 48;
const NO_RECEIVER: u64 = 1 << 49;
/// In a channel with no room: the receiver waits, or a sender does.
const RECEIVING: u64 = 1 << 50;
const OFFERING: u64 = 1 << 51;

// The answers.
pub const DONE: u32 = 0;
pub const NOT_NOW: u32 = 1;
pub const CLOSED: u32 = 2;

/// The capacity of a channel that has no bound.
pub const UNBOUNDED: u64 = MESSAGES;

fn refuse(state: u64, answer: u32) -> Ruling {
    let says = if answer == CLOSED { "is disconnected" } else { "would block" };
    Ruling::to(state, Handoff::None).answer(answer, says)
}

/// Sends if there is room, which in a channel without any there is for a receiver that waits.
fn send(state: u64, capacity: u64) -> Option<Ruling> {
    if state & NO_RECEIVER != 0 {
        return Some(refuse(state, CLOSED));
    }
    let room = if state & (RECEIVING | OFFERING) == RECEIVING { 1 } else { capacity };
    (state & MESSAGES < room).then(|| Ruling::to(state + 1, Handoff::Send))
}

fn receive(state: u64) -> Option<Ruling> {
    match state & MESSAGES {
        0 => (state & NO_SENDER != 0).then(|| refuse(state & !RECEIVING, CLOSED)),
        _ => Some(Ruling::to((state - 1) & !RECEIVING, Handoff::Receive)),
    }
}

pub static SEND: Rule = Rule::new(send);
pub static TRY_SEND: Rule =
    Rule::new(|state, capacity| send(state, capacity).or(Some(refuse(state, NOT_NOW))));
/// Puts a message in a channel with no room, where it stays its sender's until it is received.
pub static OFFER: Rule = Rule::new(|state, _| {
    let offered = send(state, 1).filter(|_| state & OFFERING == 0)?;
    Some(Ruling {
        state: offered.state | (u64::from(offered.answer == DONE) * OFFERING),
        ..offered
    })
});
/// Waits until the offer has been received, or takes it back.
pub static SETTLE: Rule = Rule::new(|state, _| match state & MESSAGES {
    0 => Some(Ruling::to(state - OFFERING, Handoff::None).answer(DONE, "was received")),
    _ => (state & NO_RECEIVER != 0).then(|| {
        Ruling::to(state - OFFERING - 1, Handoff::Receive).answer(CLOSED, "is disconnected")
    }),
});
pub static EXPECT: Rule =
    Rule::quiet(|state, _| Some(Ruling::to(state | RECEIVING, Handoff::None)));
pub static RECEIVE: Rule = Rule::new(|state, _| receive(state));
pub static TRY_RECEIVE: Rule =
    Rule::new(|state, _| receive(state).or(Some(refuse(state & !RECEIVING, NOT_NOW))));

/// Whoever clones has a sender, so no drop meanwhile is the last.
pub static CLONE_SENDER: Rule = Rule {
    private: true,
    ..Rule::quiet(|state, _| Some(Ruling::to(state + SENDER, Handoff::None)))
};
pub static DROP_SENDER: Rule = Rule::cleanup(|state, _| {
    let left = if state & SENDERS == 0 { state | NO_SENDER } else { state - SENDER };
    Some(Ruling::to(left, Handoff::None))
});
pub static DROP_RECEIVER: Rule =
    Rule::cleanup(|state, _| Some(Ruling::to(state | NO_RECEIVER, Handoff::None)));
/// Takes a message that nobody will receive, unless its sender still waits.
pub static DISCARD: Rule = Rule::cleanup(|state, _| {
    receive(state).filter(|_| state & OFFERING == 0).or(Some(refuse(state, NOT_NOW)))
});
