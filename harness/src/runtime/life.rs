//! A thread from its spawn to its end.

// A closure travels to its thread as bytes, and values of any type are kept by address.
#![allow(unsafe_code)]

use std::alloc::Layout;
use std::mem::MaybeUninit;
use std::ptr::NonNull;

use super::context::{Context, Stop, call, try_call};
use super::world::{Local, Newborn};
use super::{Object, allocate, deallocate, panics};
use crate::names::{Name, Sort};
use crate::operation::{Kind, Site};
use crate::settings::Mode;
use crate::sight;

/// A value of some type, in a block that scans can see into.
#[derive(Clone, Copy)]
pub struct Owned {
    pub address: usize,
    /// The address of an `unsafe fn(usize)` that drops the value.
    destructor: usize,
}

impl Owned {
    /// A thread-local, whose memory goes with it.
    pub fn local<T>(value: T) -> Self {
        unsafe fn destroy<T>(address: usize) {
            let block = std::ptr::with_exposed_provenance_mut::<T>(address);
            // SAFETY: `place` made it with this type, and it is destroyed once.
            unsafe {
                block.drop_in_place();
                deallocate(NonNull::new_unchecked(block).cast(), Layout::new::<T>());
            }
        }
        Self::place(value, destroy::<T>)
    }

    /// A static, whose memory stays, since references to it need not end.
    pub fn lasting<T>(value: T) -> Self {
        unsafe fn destroy<T>(address: usize) {
            // SAFETY: `place` made it with this type, and it is destroyed once.
            unsafe { std::ptr::with_exposed_provenance_mut::<T>(address).drop_in_place() };
        }
        Self::place(value, destroy::<T>)
    }

    fn place<T>(value: T, destructor: unsafe fn(usize)) -> Self {
        let block = allocate(Layout::new::<T>(), 0).cast::<T>();
        // SAFETY: the block is new, and fits a `T`.
        unsafe { block.write(value) };
        let destructor = (destructor as *const ()).expose_provenance();
        Self { address: block.as_ptr().expose_provenance(), destructor }
    }

    /// Destroys whatever `next` gives, until it gives nothing.
    fn destroy_each(next: impl Fn(&Context) -> Option<Owned>) {
        loop {
            let mut owned = Owned { address: 0, destructor: 0 };
            try_call(|context| owned = next(context).unwrap_or(owned));
            if owned.address == 0 {
                return;
            }
            let destructor = std::ptr::with_exposed_provenance::<()>(owned.destructor);
            // SAFETY: `place` stored a function of this type, and the value has left its list.
            unsafe {
                std::mem::transmute::<*const (), unsafe fn(usize)>(destructor)(owned.address)
            };
        }
    }
}

/// How a thread is to be spawned.
#[derive(Clone, Copy)]
pub struct Spawned {
    pub site: Site,
    pub stack_bytes: usize,
    /// Whether its value can tell anything.
    pub has_value: bool,
    pub label: u32,
    /// The scope that will wait for it.
    pub scope: Option<(Name, u32)>,
}

/// Starts a thread, and gives the object to join. `spawned` is told the thread's own name.
///
/// # Safety
/// What `work` borrows must outlive the thread, or be leaked with it.
#[track_caller]
pub unsafe fn spawn<F: FnOnce()>(
    work: F,
    plan: Spawned,
    spawned: impl FnOnce(&Context, Name),
) -> Object {
    let thread = Object::made_by("thread", |context| {
        let (thread, own) = context.start(sight::extent_of(&work), entry::<F>, plan)?;
        spawned(context, own);
        Ok(thread)
    });
    std::mem::forget(work);
    thread
}

impl Context {
    fn start(
        &self,
        work: sight::Extent,
        entry: fn(),
        plan: Spawned,
    ) -> Result<(Object, Name), Stop> {
        let Spawned { site, stack_bytes, has_value, label, scope } = plan;
        self.stand_out();
        let (parent, ordinal) = {
            let mut local = self.local();
            (local.tally.children, local.stack_bytes) = (local.tally.children + 1, stack_bytes);
            (local.own, local.tally.children)
        };
        let own = self.name_for(parent, Sort::Thread, ordinal, site);
        let is_grouped = self.shared.regime.groups.contains(&site);
        let name = if is_grouped { self.name_for(parent, Sort::Group(site), 1, site) } else { own };
        let thread = self.object(name, "thread");
        self.step(&thread, Kind::Spawn, "spawn", site)?;

        let world = &mut *self.world();
        let mut local = Local { own, telling: has_value || scope.is_some(), ..Local::default() };
        local.tally.label = label;
        // SAFETY: `spawn` borrows the closure.
        unsafe { sight::copy_words(work, &mut local.work) };
        let mut is_plain = !has_value;
        if let Some(scope) = world.scopes.iter_mut().find(|open| Some(open.key) == scope) {
            let lineage = self.shared.program.ledger().names.lineage(own);
            let at = scope.threads.partition_point(|(other, _)| *other > lineage);
            scope.threads.insert(at, (lineage, thread));
            local.borrowed = Some(scope.borrowed.clone());
            is_plain &= scope.owner == self.index;
        } else if is_grouped {
            let unjoined = &mut world.locals[self.index].tally.unjoined;
            match unjoined.iter_mut().find(|(group, ..)| *group == name) {
                Some((_, count, _)) => *count += 1,
                None => unjoined.push((name, 1, false)),
            }
        }
        if is_grouped && !is_plain {
            world.journal.needs |= Mode::NAMED;
        }
        world.heap.seal(self.index);
        world.journal.newborn = Some(Newborn { name, local, site, entry, is_plain });
        Ok((thread, own))
    }

    /// Notes a join of one thread of `group`.
    ///
    /// That waits for all of them. It makes no difference as long as their parent joins them all
    /// and does nothing in between, and otherwise they must be told apart.
    pub fn join_one_of(&self, group: Name) {
        let mut local = self.local();
        let unjoined = &mut local.tally.unjoined;
        match unjoined.iter().position(|(name, ..)| *name == group) {
            Some(at) if unjoined[at].1 == 1 => _ = unjoined.remove(at),
            Some(at) => unjoined[at] = (group, unjoined[at].1 - 1, true),
            None => {
                drop(local);
                self.need(Mode::NAMED);
            }
        }
    }
}

/// The body of every coroutine. The thread's state is all that lies below this frame.
pub(super) fn begin(entry: fn()) {
    // Entering leaves the scheduler's pointers below this frame, and the first gate erases them.
    sight::gate(|_| sight::watch(true));
    sight::gate(|ceiling| {
        try_call(|context| context.world().stacks[context.index].live = ceiling..ceiling);
        entry();
        end();
    });
    sight::watch(false);
}

#[inline(never)]
fn end() {
    panics::contain(destroy_locals);
}

fn entry<F: FnOnce()>() {
    let mut work = MaybeUninit::<F>::zeroed();
    try_call(|context| {
        let local = context.local();
        // SAFETY: `spawn` copied the bytes of an `F` there, and gave the original up.
        unsafe {
            let bytes = local.work.as_ptr().cast::<u8>();
            work.as_mut_ptr().cast::<u8>().copy_from_nonoverlapping(bytes, size_of::<F>());
        }
    });
    // SAFETY: this is a thread of an execution, so it has just been filled in.
    panics::contain(|| unsafe { work.assume_init_read()() });
}

/// The entry of the main thread.
pub(super) fn main() {
    let mut closure = None;
    try_call(|context| closure = Some(&raw const *context.shared.program.main));
    panics::contain(|| {
        // SAFETY: the coroutine keeps its program alive.
        unsafe { (*closure.expect("this is a thread of an execution"))() };
        if call(|context| Ok(context.settings().as_loom.into())) == 1 {
            destroy_locals();
            call(|context| {
                let site = context.shared.program.site;
                Ok(context
                    .perform(Kind::JoinAll, None, "wait for all threads", site)?
                    .number
                    .into())
            });
            Owned::destroy_each(|context| Some(context.world().statics.pop()?.1));
        }
    });
}

fn destroy_locals() {
    Owned::destroy_each(|context| {
        let mut local = context.local();
        let (key, owned) = local.locals.pop()?;
        local.tally.destroyed.push(key);
        Some(owned)
    });
}
