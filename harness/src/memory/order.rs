//! Happens-before: the views of threads, and those that objects carry from one to another.

use std::sync::atomic::Ordering;

use smallvec::SmallVec;

use super::race::Record;
use super::view::View;
use super::weak::Location;
use crate::names::Name;
use crate::rule::Handoff;

pub fn acquires(ordering: Ordering) -> bool {
    matches!(ordering, Ordering::Acquire | Ordering::AcqRel | Ordering::SeqCst)
}

pub fn releases(ordering: Ordering) -> bool {
    matches!(ordering, Ordering::Release | Ordering::AcqRel | Ordering::SeqCst)
}

/// A thread that has not ended.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Party {
    pub name: Name,
    /// All that happens before its next event.
    pub current: View,
    /// What else an acquire fence would give it.
    pub pending: View,
    /// Its view at its last release fence.
    pub released: View,
    /// The pasts that it does not pass on.
    pub private: View,
    /// The atomic of its last event, where that matters.
    pub run: Option<Name>,
    /// The atomics of which it could read a store that has been forgotten.
    pub deprived: SmallVec<[Name; 2]>,
    /// The running thread that it waits to join. It will then know all that that one knows, so its
    /// own view need not keep anything alive.
    pub awaits: Option<Name>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Order {
    /// By name.
    pub parties: Vec<Party>,
    /// By object: what was released to it, or for a channel what goes with each message.
    carried: Vec<(Name, View)>,
    pub records: Vec<Record>,
    /// By name, the atomics that differ from their initial state. Only under weak memory.
    pub locations: Vec<Location>,
}

impl Order {
    pub fn new() -> Self {
        let (carried, records, locations) = Default::default();
        Self { parties: vec![Party::default()], carried, records, locations }
    }

    pub fn index(&self, thread: Name) -> usize {
        self.parties.partition_point(|party| party.name < thread)
    }

    pub fn party(&self, thread: Name) -> &Party {
        &self.parties[self.index(thread)]
    }

    pub fn party_mut(&mut self, thread: Name) -> &mut Party {
        let at = self.index(thread);
        &mut self.parties[at]
    }

    /// The threads whose views decide what can be forgotten.
    pub fn active(&self) -> impl Iterator<Item = &Party> {
        self.parties.iter().filter(|party| party.awaits.is_none())
    }

    pub fn for_each_view(&mut self, mut visit: impl FnMut(&mut View)) {
        for Party { current, pending, released, private, .. } in &mut self.parties {
            [current, pending, released, private].into_iter().for_each(&mut visit);
        }
        self.carried.iter_mut().for_each(|(_, view)| visit(view));
        for location in &mut self.locations {
            visit(&mut location.next);
            for store in &mut location.stores {
                visit(&mut store.view);
                visit(&mut store.pasts);
            }
        }
    }

    pub fn hand_off(&mut self, thread: Name, object: Name, handoff: Handoff) {
        let party = self.index(thread);
        let current = &mut self.parties[party].current;
        let first = self.carried.partition_point(|(name, _)| *name < object);
        let end = self.carried.partition_point(|(name, _)| *name <= object);
        if first < end && matches!(handoff, Handoff::Acquire | Handoff::Both | Handoff::Receive) {
            current.join(&self.carried[first].1);
        }
        match handoff {
            Handoff::Release | Handoff::Both if first < end => self.carried[first].1.join(current),
            Handoff::Release | Handoff::Both | Handoff::Send => {
                self.carried.insert(end, (object, current.clone()));
            }
            Handoff::Receive if first < end => _ = self.carried.remove(first),
            _ => {}
        }
    }

    /// Forgets what was released to `object`, as a store to an atomic does.
    pub fn clear(&mut self, object: Name) {
        self.carried.retain(|(name, _)| *name != object);
    }

    pub fn spawn(&mut self, parent: Name, name: Name) {
        let Party { current, deprived, .. } = self.party(parent);
        let child = Party {
            name,
            current: current.clone(),
            deprived: deprived.clone(),
            ..Party::default()
        };
        self.parties.insert(self.index(name), child);
    }

    pub fn exit(&mut self, thread: Name) {
        self.hand_off(thread, thread, Handoff::Release);
        let ended = self.parties.remove(self.index(thread));
        for party in self.parties.iter_mut().filter(|party| party.awaits == Some(thread)) {
            party.current.join(&ended.current);
            party.deprived.extend(ended.deprived.iter().copied());
            party.awaits = None;
        }
    }

    /// Gives the one remaining thread all that the others knew.
    pub fn join_all(&mut self, thread: Name, is_thread: impl Fn(Name) -> bool) {
        let party = self.index(thread);
        for (_, view) in self.carried.iter().filter(|(name, _)| is_thread(*name)) {
            self.parties[party].current.join(view);
        }
        self.parties[party].awaits = None;
    }

    /// Forgets what can no longer matter, so that equal situations are equal values.
    pub fn tidy(&mut self, is_queue: impl Fn(Name) -> bool) {
        // With every thread waiting, none is there to know anything.
        if self.active().next().is_some() {
            self.forget_known_accesses();
            self.forget_unreadable_stores();
        }
        self.parties.iter_mut().for_each(Party::tidy);
        self.carried.retain(|(name, view)| !view.is_empty() || is_queue(*name));
    }
}
