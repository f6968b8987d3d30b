//! What identifies a thread's state, and the data that it leaves for others.

// Memory is read as bytes.
#![allow(unsafe_code)]

use polaris_core::Fingerprint;

use super::context::Shared;
use super::{Execution, World};
use crate::names::Name;
use crate::settings::Mode;
use crate::sight::{self, Digest, Root, Scene};

/// How much of a stack a glance takes in.
const GLANCE_BYTES: usize = 4096;

/// The new data of an object.
#[derive(Clone, Copy)]
pub struct Evidence {
    pub object: Name,
    pub digest: Digest,
    /// Whether the object has just been created.
    pub is_first: bool,
    /// Whether its own bytes are as they were, whatever became of those that they point to.
    pub looks_same: bool,
}

impl Evidence {
    pub fn of(object: Name, digest: Digest) -> Self {
        Self { object, digest, is_first: false, looks_same: false }
    }
}

impl Shared {
    fn scene<'a>(&self, world: &'a World, thread: usize) -> Option<Scene<'a>> {
        let World { stacks, heap, guarded, .. } = world;
        let complete = self.program.sees_heap && !heap.overflowed;
        let constant = self.program.captures.clone();
        let sees = !self.regime.mode.contains(Mode::BLIND);
        sees.then_some(Scene { stacks, heap, guarded, thread, complete, constant })
    }

    /// The digest of data that `thread` leaves for others.
    ///
    /// # Safety
    /// Every [`Root::Live`] must be readable.
    pub(super) unsafe fn digest(&self, world: &World, thread: usize, roots: &[Root]) -> Digest {
        // SAFETY: the caller's promise.
        let digest = |scene: Scene| unsafe { scene.digest(roots, Fingerprint::default(), false) };
        self.scene(world, thread).map_or(Digest::unseen(), digest)
    }

    /// The digest of a cell that may have been moved or freed, unless it is known to be gone.
    pub(super) fn digest_of_cell(&self, world: &World, thread: usize, at: usize) -> Option<Digest> {
        let cell = &world.guarded[at];
        // SAFETY: no root is taken to be live.
        let digest = |root: Root| unsafe { self.digest(world, thread, &[root]) };
        let header = Root::Doubtful(cell.header.0..cell.header.0 + 8);
        (!cell.data.is_empty()).then(|| {
            match digest(header) == digest(Root::Words(&[cell.header.1])) {
                true => digest(Root::Doubtful(cell.data.clone())),
                false => Digest::unseen(),
            }
        })
    }
}

impl Execution {
    /// The digest of a paused thread: its stack and registers, the data that it has locked, its
    /// thread-locals, and all that those reach. If `anonymous`, it leaves out the thread's name.
    pub fn digest_of_thread(&self, thread: usize, anonymous: bool) -> Digest {
        let world = &*self.shared.world.borrow();
        let (local, stack) = (&world.locals[thread], &world.stacks[thread]);
        let Some(scene) = self.shared.scene(world, thread).filter(|_| !stack.whole.is_empty())
        else {
            return Digest::unseen();
        };
        let known = world.statics.iter().filter(|(key, _)| local.tally.statics.contains(key));
        let owned = local.locals.iter().chain(known);
        let owned: Vec<u64> =
            owned.flat_map(|(key, value)| [*key as u64, value.address as u64]).collect();
        let mut roots = vec![Root::Live(stack.live.clone()), Root::Words(&owned)];
        // What a scoped thread has written through a borrow stays its own until it is joined.
        if stack.live.is_empty() || local.borrowed.is_some() {
            roots.push(Root::Words(&local.work));
        }
        roots.extend(local.borrowed.clone().map(Root::Live));
        let held = world.guarded.iter().filter(|guarded| guarded.holders.contains(&thread));
        roots.extend(held.map(|guarded| Root::Doubtful(guarded.data.clone())));

        let scopes = world.scopes.iter().filter(|scope| scope.owner == thread);
        let unjoined: Vec<Vec<Name>> =
            scopes.map(|scope| scope.threads.iter().map(|(_, t)| t.name()).collect()).collect();
        let fiber = &self.fibers[thread];
        let extra = Fingerprint::of(&(
            (!anonymous).then_some(stack.name),
            (fiber.entry as usize, fiber.pending),
            (&local.tally, local.telling, local.unwinding, unjoined),
            world.heap.outlook(thread),
        ));
        // SAFETY: the live roots are parts of stacks, which are never unmapped.
        unsafe { scene.digest(&roots, extra, true) }
    }

    /// A quick hash that is equal, within one execution, whenever the thread's state is.
    pub fn glance(&self, thread: usize) -> u64 {
        let stack = &self.shared.world.borrow().stacks[thread];
        if stack.whole.is_empty() || self.shared.regime.mode.contains(Mode::BLIND) {
            return 0;
        }
        let live = stack.live.start..stack.live.end.min(stack.live.start + GLANCE_BYTES);
        // SAFETY: it is part of a stack.
        unsafe { sight::checksum(live) }
    }

    /// The digest of all that joining a thread can reveal, unless that is nothing.
    pub fn digest_of_legacy(&self, thread: usize) -> Option<Digest> {
        let world = &*self.shared.world.borrow();
        let local = world.locals.get(thread).filter(|local| local.telling)?;
        let counts = [local.tally.children.into(), local.latest_panic.is_some().into()];
        let mut roots = vec![Root::Words(&local.result)];
        if let Some(borrowed) = local.borrowed.clone() {
            roots.extend([Root::Words(&local.work), Root::Words(&counts), Root::Live(borrowed)]);
        }
        // SAFETY: the live root is part of a stack.
        Some(unsafe { self.shared.digest(world, thread, &roots) })
    }

    /// The digest of an atomic's value with all that it points to, if it is a pointer.
    pub fn digest_of_word(&self, thread: usize, word: u64) -> Option<Digest> {
        // SAFETY: no root is taken to be live.
        let digest = || unsafe {
            self.shared.digest(&self.shared.world.borrow(), thread, &[Root::Words(&[word])])
        };
        sight::is_pointer(word).then(digest)
    }

    /// Notes the data of the cells that `thread` still points into, before it takes a new step.
    pub(super) fn watch_lent_cells(&self, thread: usize) {
        let world = &mut *self.shared.world.borrow_mut();
        let (lent, stack) = (&world.locals[thread].lent, &world.stacks[thread]);
        if lent.is_empty() || stack.whole.is_empty() {
            return;
        }
        let mut words = Vec::new();
        // SAFETY: it is part of a stack.
        unsafe { sight::copy_words(stack.live.clone(), &mut words) };
        let is_held = |at: &&usize| {
            words.iter().any(|word| world.guarded[**at].data.contains(&(*word as usize)))
        };
        let digest = |at: &usize| Some((*at, self.shared.digest_of_cell(world, thread, *at)?));
        world.journal.watched = lent.iter().filter(is_held).filter_map(digest).collect();
    }

    /// Publishes the watched cells that the step has changed.
    pub(super) fn publish_lent_cells(&self, thread: usize) {
        let world = &mut *self.shared.world.borrow_mut();
        for (at, before) in std::mem::take(&mut world.journal.watched) {
            let now = self.shared.digest_of_cell(world, thread, at).filter(|now| *now != before);
            let object = world.guarded[at].name;
            world.journal.published.extend(now.map(|digest| Evidence::of(object, digest)));
        }
    }
}
