//! Stands in for [`std::sync::mpsc`].

// Messages travel as bytes.
#![allow(unsafe_code)]

mod rules;

use std::collections::VecDeque;
use std::marker::PhantomData;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::panic::Location;
pub use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError};
use std::time::Duration;

use rules::{CLOSED, DONE};

use crate::operation::{DROP, Kind, Site};
use crate::rule::{Rule, RuleRef};
use crate::runtime::{self, Context, Object, Parcel, Stop};

/// What both ends have. The messages are with the execution, out of every thread's sight.
struct End<T> {
    object: Object,
    capacity: u64,
    site: Site,
    /// As in `std`, an end can be sent or shared just if its messages can be sent.
    messages: PhantomData<std::sync::Mutex<T>>,
}

impl<T> End<T> {
    #[track_caller]
    fn another(&self) -> Self {
        Self { site: Location::caller(), ..*self }
    }

    /// Takes a step by `rule`, and lets `then` use the messages given its answer.
    fn step(
        &self,
        context: &Context,
        (verb, site): (&'static str, Site),
        rule: &'static Rule,
        then: impl FnOnce(u32, &mut VecDeque<Parcel>),
    ) -> Result<u64, Stop> {
        let answer =
            context.step(&self.object, Kind::Rule(RuleRef(rule), self.capacity), verb, site)?;
        let channels = &mut context.world().channels;
        // An end from another execution may have the name of a channel of another type.
        let key = (self.object.name(), std::any::type_name::<T>());
        then(answer.number, channels.entry(key).or_default());
        Ok(answer.number.into())
    }

    /// Sends `message` by `rule`, or gives it back with the rule's answer.
    #[track_caller]
    fn send(&self, verb: &'static str, rule: &'static Rule, message: T) -> Result<(), (u32, T)> {
        let site = Location::caller();
        let answer = runtime::call(|context| {
            let answer = self.step(context, (verb, site), rule, |answer, queue| {
                queue.extend((answer == DONE).then(|| Parcel::pack(&message)));
            })?;
            if answer == u64::from(DONE) {
                context.publish(&self.object, &message, |evidence| evidence);
            }
            Ok(answer)
        }) as u32;
        if answer != DONE {
            return Err((answer, message));
        }
        _ = ManuallyDrop::new(message);
        Ok(())
    }

    /// The first message if `rule` answers `taking`, and otherwise its answer.
    fn receive(
        &self,
        call: (&'static str, Site),
        rule: &'static Rule,
        taking: u32,
    ) -> Result<T, u32> {
        let (mut message, mut is_taken) = (MaybeUninit::zeroed(), 0);
        let answer = runtime::call(|context| {
            self.step(context, call, rule, |answer, queue| {
                let first = if answer == taking { queue.pop_front() } else { None };
                is_taken = first.map_or(0, |parcel| parcel.unpack(&mut message));
            })
        });
        // SAFETY: a `T` was packed under this key, and its sender forgot it.
        if is_taken == 1 { Ok(unsafe { message.assume_init() }) } else { Err(answer as u32) }
    }
}

/// Stands in for [`std::sync::mpsc::Sender`].
pub struct Sender<T>(End<T>);

/// Stands in for [`std::sync::mpsc::SyncSender`].
pub struct SyncSender<T>(Sender<T>);

/// Stands in for [`std::sync::mpsc::Receiver`].
pub struct Receiver<T>(End<T>, PhantomData<std::cell::Cell<()>>);

#[track_caller]
fn ends<T>(capacity: u64) -> (Sender<T>, Receiver<T>) {
    let (object, site) = (Object::new("channel"), Location::caller());
    let end = End { object, capacity, site, messages: PhantomData };
    (Sender(end.another()), Receiver(end, PhantomData))
}

/// A channel with room for any number of messages.
#[track_caller]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    ends(rules::UNBOUNDED)
}

/// A channel with room for `bound` messages. With none, a send waits until it is received.
#[track_caller]
pub fn sync_channel<T>(bound: usize) -> (SyncSender<T>, Receiver<T>) {
    let (sender, receiver) = ends(rules::UNBOUNDED.min(bound as u64));
    (SyncSender(sender), receiver)
}

impl<T> Sender<T> {
    /// Sends `message`, unless the receiver is gone.
    #[track_caller]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.0.send("send", &rules::SEND, message).map_err(|(_, message)| SendError(message))
    }
}

impl<T> SyncSender<T> {
    /// Waits for room and sends `message`, unless the receiver is gone.
    #[track_caller]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        let end = &self.0.0;
        if end.capacity > 0 {
            return self.0.send(message);
        }
        end.send("send", &rules::OFFER, message).map_err(|(_, message)| SendError(message))?;
        let refused = end.receive(("send", Location::caller()), &rules::SETTLE, CLOSED);
        refused.map_or(Ok(()), |message| Err(SendError(message)))
    }

    /// Sends `message` if there is room.
    #[track_caller]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        self.0.0.send("try_send", &rules::TRY_SEND, message).map_err(|refused| match refused {
            (CLOSED, message) => TrySendError::Disconnected(message),
            (_, message) => TrySendError::Full(message),
        })
    }
}

impl<T> Receiver<T> {
    /// Receives by `rule`, after letting a channel with no room know that it waits.
    #[track_caller]
    fn wait(&self, verb: &'static str, rule: &'static Rule) -> Result<T, u32> {
        if self.0.capacity == 0 {
            self.0.object.follow(verb, &rules::EXPECT, 0);
        }
        self.0.receive((verb, Location::caller()), rule, DONE)
    }

    /// Waits for a message, until every sender is gone.
    #[track_caller]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.wait("recv", &rules::RECEIVE).map_err(|_| RecvError)
    }

    /// As [`recv`](Self::recv), but the scheduler may let the time run out at any point.
    #[track_caller]
    pub fn recv_timeout(&self, _timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.wait("recv_timeout", &rules::TRY_RECEIVE).map_err(|answer| match answer {
            CLOSED => RecvTimeoutError::Disconnected,
            _ => RecvTimeoutError::Timeout,
        })
    }

    /// A message, if there is one.
    #[track_caller]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        let received = self.0.receive(("try_recv", Location::caller()), &rules::TRY_RECEIVE, DONE);
        received.map_err(|answer| match answer {
            CLOSED => TryRecvError::Disconnected,
            _ => TryRecvError::Empty,
        })
    }

    /// The messages, until every sender is gone.
    pub fn iter(&self) -> Iter<'_, T> {
        Iter(self)
    }

    /// The messages, for as long as there is one.
    pub fn try_iter(&self) -> TryIter<'_, T> {
        TryIter(self)
    }
}

/// What [`Receiver::iter`] gives.
pub struct Iter<'a, T>(&'a Receiver<T>);

/// What [`Receiver::try_iter`] gives.
pub struct TryIter<'a, T>(&'a Receiver<T>);

/// The messages of a [`Receiver`] that it owns.
pub struct IntoIter<T>(Receiver<T>);

macro_rules! iterator {
    ($name:ty, $receive:ident) => {
        impl<T> Iterator for $name {
            type Item = T;

            #[track_caller]
            fn next(&mut self) -> Option<T> {
                self.0.$receive().ok()
            }
        }
    };
}

iterator!(Iter<'_, T>, recv);
iterator!(TryIter<'_, T>, try_recv);
iterator!(IntoIter<T>, recv);

impl<'a, T> IntoIterator for &'a Receiver<T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    fn into_iter(self) -> IntoIter<T> {
        IntoIter(self)
    }
}

impl<T> Clone for Sender<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        self.0.object.follow("clone", &rules::CLONE_SENDER, 0);
        Self(self.0.another())
    }
}

impl<T> Clone for SyncSender<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.0.object.follow_last("drop sender of", &rules::DROP_SENDER, self.0.site);
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        let End { object, site, .. } = &self.0;
        if object.follow_last("drop receiver of", &rules::DROP_RECEIVER, site).is_some() {
            while std::mem::needs_drop::<T>()
                && self.0.receive((DROP, site), &rules::DISCARD, DONE).is_ok()
            {}
        }
    }
}

opaque_debug!(Sender<T>, [T]);
opaque_debug!(SyncSender<T>, [T]);
opaque_debug!(Receiver<T>, [T]);
opaque_debug!(Iter<'_, T>, [T]);
opaque_debug!(TryIter<'_, T>, [T]);
opaque_debug!(IntoIter<T>, [T]);
