//! Atomics under weak memory: each has a list of stores in modification order.
//!
//! A thread may read any store that its view has not passed, and may put a new store directly after
//! any such store, unless an update has read that one. Release and acquire pass views through the
//! stores. That is RC11's coherence and atomicity; [`seq_cst`](super::seq_cst) adds its last axiom.
//! Every consistent execution can be built in any order that respects program order and reads-from,
//! so accesses to different atomics commute, as the partial-order reduction takes them to.

use std::sync::atomic::Ordering;

use super::order::{Order, acquires, releases};
use super::view::{Key, Part, View};
use crate::names::Name;
use crate::operation::{Site, Token};

/// Where a store was made. It is for traces only, and tells no states apart.
#[derive(Clone, Copy, Default)]
pub struct Provenance(pub Option<Site>);

impl PartialEq for Provenance {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for Provenance {}

impl std::hash::Hash for Provenance {
    fn hash<H: std::hash::Hasher>(&self, _: &mut H) {}
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Store {
    pub token: Token,
    /// What a thread that acquires it comes to know.
    pub view: View,
    pub pasts: View,
    /// Whether it is an update of the store before it, so that none can come between.
    pub attached: bool,
    pub provenance: Provenance,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Location {
    pub name: Name,
    /// Never empty.
    pub stores: Vec<Store>,
    /// The pasts that a store at the end would have.
    pub next: View,
}

impl Location {
    fn new(name: Name) -> Self {
        Self { name, stores: vec![Store::default()], next: View::default() }
    }

    /// Whether a store can go directly after the one at `position`.
    pub fn has_room(&self, position: usize) -> bool {
        self.stores.get(position + 1).is_none_or(|store| !store.attached)
    }
}

/// One access to an atomic.
#[derive(Clone, Copy)]
pub struct Touch {
    pub thread: Name,
    pub atomic: Name,
    /// The store that it reads, or that it goes directly after.
    pub position: usize,
    pub reads: bool,
    pub writes: bool,
    pub ordering: Ordering,
}

impl Order {
    pub fn location(&self, atomic: Name) -> std::borrow::Cow<'_, Location> {
        match self.locations.binary_search_by_key(&atomic, |location| location.name) {
            Ok(at) => std::borrow::Cow::Borrowed(&self.locations[at]),
            Err(_) => std::borrow::Cow::Owned(Location::new(atomic)),
        }
    }

    /// The position of the oldest store of `atomic` that `thread` may read.
    pub fn horizon(&self, thread: Name, atomic: Name) -> usize {
        self.party(thread).current.get(Key::new(Part::SEEN, atomic))
    }

    /// Makes an access that is [allowed](Self::allows). `fenced` says whether there may be fences.
    pub fn touch(&mut self, touch: Touch, written: Option<(Token, Site)>, fenced: bool) {
        let Touch { thread, atomic, position, reads, ordering, .. } = touch;
        let at = self.locations.binary_search_by_key(&atomic, |location| location.name);
        let at = at.unwrap_or_else(|at| {
            self.locations.insert(at, Location::new(atomic));
            at
        });
        let index = self.index(thread);
        let (party, read) = (&mut self.parties[index], &self.locations[at].stores[position].view);
        party.visit(Some(atomic));
        party.current.raise(Key::new(Part::SEEN, atomic), position);
        if reads && acquires(ordering) {
            party.current.join(read);
        } else if reads && fenced {
            party.pending.join(read);
        }
        let (mut past, pasts) = self.order_access(touch, at);
        let Some((token, site)) = written else {
            return self.parties[index].note_access(touch, &past);
        };

        let (shifted, new) = (|old: usize| old + usize::from(old > position), position + 1);
        let provenance = Provenance(Some(site));
        let store = Store { token, view: View::default(), pasts, attached: reads, provenance };
        self.locations[at].stores.insert(new, store);
        if new + 1 < self.locations[at].stores.len() {
            self.for_each_view(|view| view.renumber(atomic, shifted));
            past.renumber(atomic, shifted);
        }
        if ordering == Ordering::SeqCst {
            self.order_store(at, new);
        }
        let (party, stores) = (&mut self.parties[index], &mut self.locations[at].stores);
        party.current.raise(Key::new(Part::SEEN, atomic), new);
        if fenced {
            party.current.raise(Key::new(Part::WRITTEN, atomic), new);
        }
        party.note_access(touch, &past);
        let mut view = if releases(ordering) { &party.current } else { &party.released }.clone();
        if reads {
            // An update continues the release sequences of the store that it reads.
            view.join(&stores[position].view);
        }
        // Whoever reads the store has seen it, so saying so would only tell equal stores apart.
        view.remove(Key::new(Part::SEEN, atomic));
        stores[new].view = view;
        self.merge_repeat(at, new);
    }

    /// Makes one store of an update and the store that it read, if no reader could tell them apart.
    /// Without this a thread that spins on `swap` would make the list grow for ever.
    fn merge_repeat(&mut self, at: usize, new: usize) {
        let Location { name, stores, .. } = &self.locations[at];
        let (atomic, old, update) = (*name, &stores[new - 1], &stores[new]);
        let elsewhere = |view: &View| {
            let mut view = view.clone();
            view.renumber(atomic, |position| if position > new { position } else { 0 });
            view
        };
        if update.attached
            && update.token == old.token
            && elsewhere(&update.view) == elsewhere(&old.view)
            && elsewhere(&update.pasts) == elsewhere(&old.pasts)
        {
            self.locations[at].stores.remove(new);
            self.for_each_view(|view| view.renumber(atomic, |old| old - usize::from(old >= new)));
        }
    }

    pub fn fence(&mut self, thread: Name, ordering: Ordering) {
        let party = self.party_mut(thread);
        party.visit(None);
        if acquires(ordering) {
            party.current.join(&std::mem::take(&mut party.pending));
        }
        if ordering == Ordering::SeqCst {
            self.order_fence(thread);
        }
        if releases(ordering) {
            let party = self.party_mut(thread);
            party.released = party.current.clone();
        }
    }

    /// Lets `thread` read only the latest stores from now on.
    pub fn catch_up(&mut self, thread: Name) {
        let index = self.index(thread);
        for Location { name, stores, .. } in &self.locations {
            self.parties[index].current.raise(Key::new(Part::SEEN, *name), stores.len() - 1);
        }
    }

    /// Keeps at most `most` stores of one value in the list of `atomic`. A loop that writes would
    /// otherwise make it grow for ever, as long as some thread does not look.
    pub fn limit_stores(&mut self, atomic: Name, token: Token, most: usize) {
        let Some(at) = self.locations.iter().position(|location| location.name == atomic) else {
            return;
        };
        let stores = self.locations[at].stores.iter().enumerate().rev();
        let Some((last_gone, _)) = stores.filter(|(_, store)| store.token == token).nth(most)
        else {
            return;
        };
        for party in self.parties.iter_mut().filter(|party| party.awaits.is_none()) {
            let behind = party.current.get(Key::new(Part::SEEN, atomic)) <= last_gone;
            if behind && !party.deprived.contains(&atomic) {
                party.deprived.push(atomic);
            }
        }
        self.drop_stores(at, last_gone + 1);
    }

    pub(super) fn forget_unreadable_stores(&mut self) {
        for at in 0..self.locations.len() {
            let key = Key::new(Part::SEEN, self.locations[at].name);
            if self.locations[at].stores.len() > 1
                && let Some(floor @ 1..) = self.active().map(|party| party.current.get(key)).min()
            {
                self.drop_stores(at, floor);
            }
        }
        self.locations.retain(|location| {
            !(location.next.is_empty() && location.stores == [Store::default()])
        });
    }

    /// Drops the first `count` stores of a location, and renumbers the rest.
    fn drop_stores(&mut self, at: usize, count: usize) {
        let atomic = self.locations[at].name;
        self.settle(at, count);
        self.locations[at].stores.drain(..count);
        self.locations[at].stores[0].attached = false;
        self.for_each_view(|view| view.renumber(atomic, |old| old.saturating_sub(count)));
    }
}
