//! RC11's axiom for `SeqCst`: its order `psc` has no cycle (Lahav, Vafeiadis, Kang, Hur and Dreyer,
//! *Repairing sequential consistency in C/C++11*, PLDI 2017).
//!
//! Taking that order to be the order of execution would be simpler, but forbids outcomes that mixed
//! orderings allow, such as that of the test Z6.U. So its transitive closure is kept instead.
//!
//! A new event comes last in happens-before. The only edges that can leave it, or leave the fences
//! that happen before it, go to the stores that it precedes in coherence order, and to the fences
//! after those. Whether a set of events holds such a target depends only on the latest store that
//! the set has of that atomic. So a set with all its predecessors, a *past*, is kept as a view. An
//! access closes a cycle just if its own past holds one of its targets. If it does not, every past
//! that holds one gains the access's past.

use std::sync::atomic::Ordering;

use super::order::{Order, Party, acquires};
use super::view::{Key, Part, View};
use super::weak::{Location, Touch};
use crate::names::Name;

/// The part in which a past by itself is kept.
const ALONE: Part = Part::FENCED;

fn part_of(view: &View, part: Part) -> View {
    let mut past = View::default();
    past.absorb(ALONE, view, part);
    past
}

impl Location {
    /// The pasts of whatever directly follows the store at `position`.
    fn after(&self, position: usize) -> &View {
        self.stores.get(position + 1).map_or(&self.next, |store| &store.pasts)
    }
}

impl Party {
    /// Notes an event at `atomic`, or at none. Happens-before orders two accesses to different
    /// atomics only if it leaves the first, and reaches the second, through events elsewhere.
    pub(super) fn visit(&mut self, atomic: Option<Name>) {
        if atomic.is_none() || atomic != self.run {
            self.current.absorb(Part::STRONG, &self.private, Part::OWN);
            self.private.absorb(Part::BEFORE_RUN, &self.current, Part::STRONG);
        }
        self.run = atomic;
    }

    /// Passes the past of an access on to what follows it.
    pub(super) fn note_access(&mut self, touch: Touch, past: &View) {
        if touch.ordering != Ordering::SeqCst {
            return;
        }
        let mut past = past.clone();
        if touch.writes {
            past.raise(Key::new(ALONE, touch.atomic), touch.position + 1);
            past.raise(Key::new(ALONE, touch.atomic).loose(), touch.position + 1);
        }
        self.private.absorb(Part::OWN, &past, ALONE);
        self.current.absorb(Part::local(touch.atomic), &past, ALONE);
    }

    pub(super) fn tidy(&mut self) {
        self.pending.subtract(&self.current);
        if self.run.is_some() {
            let before = (self.current.clone(), self.private.clone());
            let run = self.run;
            self.visit(None);
            if (&self.current, &self.private) != (&before.0, &before.1) {
                ((self.current, self.private), self.run) = (before, run);
            }
        }
        self.deprived.retain(|atomic| self.current.get(Key::new(Part::SEEN, *atomic)) == 0);
        self.deprived.sort();
        self.deprived.dedup();
    }

    /// The past of a `SeqCst` access, once the thread has visited the atomic and acquired.
    fn past_of(&self, touch: Touch, location: &Location) -> View {
        let mut past = part_of(&self.current, Part::FENCED);
        past.absorb(ALONE, &self.private, Part::OWN);
        past.absorb(ALONE, &self.private, Part::BEFORE_RUN);
        past.absorb(ALONE, &self.current, Part::local(touch.atomic));
        if touch.writes {
            past.absorb(ALONE, location.after(touch.position), Part::PRIOR);
        }
        past
    }
}

impl Order {
    /// Whether an access that coherence allows leaves `psc` without a cycle.
    pub fn allows(&self, touch: Touch, location: &Location) -> bool {
        let Touch { atomic, position, .. } = touch;
        if position + 1 == location.stores.len() {
            return true;
        }
        let mut party = self.party(touch.thread).clone();
        party.visit(Some(atomic));
        if touch.reads && acquires(touch.ordering) {
            party.current.join(&location.stores[position].view);
        }
        party.current.get(Key::new(Part::FENCED, atomic).loose()) <= position
            && (touch.ordering != Ordering::SeqCst
                || party.past_of(touch, location).get(Key::new(ALONE, atomic)) <= position)
    }

    /// Adds the edges that leave an access to the location at `at`. Gives the past of the access,
    /// and the pasts of the store that it would make.
    pub(super) fn order_access(&mut self, touch: Touch, at: usize) -> (View, View) {
        let Touch { atomic, position, .. } = touch;
        let party = self.party(touch.thread);
        let fences = part_of(&party.current, Part::FENCED);
        let past = match touch.ordering {
            Ordering::SeqCst => party.past_of(touch, &self.locations[at]),
            _ => fences.clone(),
        };
        if position + 1 < self.locations[at].stores.len() && !past.is_empty() {
            self.for_each_view(|view| {
                let is_target = |(key, latest): &(Key, usize)| {
                    key.part().is_past() && key.object() == atomic && *latest > position
                };
                for (key, _) in view.marks().filter(is_target).collect::<Vec<_>>() {
                    view.absorb(key.part(), if key.is_loose() { &fences } else { &past }, ALONE);
                }
            });
        }
        let location = &mut self.locations[at];
        let mut pasts = View::default();
        if touch.writes {
            pasts.absorb(Part::PRIOR, location.after(position), Part::PRIOR);
            pasts.absorb(Part::PRIOR_FENCES, location.after(position), Part::PRIOR_FENCES);
            pasts.absorb(Part::AUTHOR, &fences, ALONE);
        }
        let later = location.stores[position + 1..].iter_mut().map(|store| &mut store.pasts);
        for pasts in later.chain([&mut location.next]) {
            pasts.absorb(Part::PRIOR, &past, ALONE);
            pasts.absorb(Part::PRIOR_FENCES, &fences, ALONE);
        }
        (past, pasts)
    }

    /// Puts a `SeqCst` store, which is at `position` now, in the `PRIOR` of those after it.
    pub(super) fn order_store(&mut self, at: usize, position: usize) {
        let location = &mut self.locations[at];
        let key = Key::new(Part::PRIOR, location.name);
        let later = location.stores[position + 1..].iter_mut().map(|store| &mut store.pasts);
        for pasts in later.chain([&mut location.next]) {
            pasts.raise(key, position);
            pasts.raise(key.loose(), position);
        }
    }

    /// Adds a `SeqCst` fence. No edge leaves it yet, so it is always allowed.
    pub(super) fn order_fence(&mut self, thread: Name) {
        let Party { current, private, .. } = self.party(thread);
        let mut past = part_of(private, Part::OWN);
        for (key, position) in current.marks() {
            let plain = Key::new(ALONE, key.object());
            match key.part() {
                Part::SEEN => past.raise(plain.loose(), position),
                Part::WRITTEN => past.raise(plain, position),
                part if part.is_past() => {
                    past.raise(if key.is_loose() { plain.loose() } else { plain }, position);
                }
                _ => {}
            }
        }
        for Location { name, stores, .. } in &self.locations {
            let seen = &stores[current.get(Key::new(Part::SEEN, *name))].pasts;
            past.absorb(ALONE, seen, Part::PRIOR_FENCES);
            past.absorb(ALONE, seen, Part::AUTHOR);
            if let written @ 1.. = current.get(Key::new(Part::WRITTEN, *name)) {
                past.absorb(ALONE, &stores[written].pasts, Part::PRIOR);
            }
        }
        let party = self.party_mut(thread);
        party.current.absorb(Part::FENCED, &past, ALONE);
        party.private.absorb(Part::OWN, &past, ALONE);
    }

    /// Keeps what a fence would need of the stores up to `position`, whose numbers are about to go.
    pub(super) fn settle(&mut self, at: usize, position: usize) {
        let Location { name, stores, .. } = &self.locations[at];
        if stores[..=position].iter().all(|store| store.pasts.is_empty()) {
            return;
        }
        let key = Key::new(Part::WRITTEN, *name);
        let pasts: Vec<View> = stores[..=position].iter().map(|s| s.pasts.clone()).collect();
        self.for_each_view(|view| {
            if let written @ 1.. = view.get(key)
                && let Some(pasts) = pasts.get(written)
            {
                view.absorb(Part::SETTLED, pasts, Part::PRIOR);
            }
        });
    }
}
