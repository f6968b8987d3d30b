//! Stands in for [`std::thread`].
//!
//! A panic in any thread fails the exploration, so no explored `join` returns an error.

use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::panic::{self, AssertUnwindSafe, Location};
use std::sync::{Arc, Mutex};

pub use std::thread::{Result, panicking};

use crate::operation::{DROP, Kind, Report, Site, Token, Write};
use crate::runtime::{self, Object, locked};

/// Where a thread leaves its value.
struct Slot<T> {
    value: Option<T>,
    /// Whether the handle is gone.
    detached: bool,
}

/// The slot, as the thread and its handle each hold it.
struct Mailbox<T> {
    slot: Arc<Mutex<Slot<T>>>,
    /// Whichever of the two comes last drops an unclaimed value. If that runs any code, the order
    /// is a race, which they run on this object.
    race: Option<Object>,
    site: Site,
}

impl<T> Mailbox<T> {
    fn arrive(&self, write: Write) {
        if self.race.is_some_and(|race| race.clean_up(Kind::Observe, DROP, self.site)) {
            runtime::report(Report::writing(write));
        }
    }

    fn deliver(self, value: T) {
        self.arrive(Write::Stamp);
        let mut slot = locked(&self.slot);
        if !slot.detached {
            slot.value = Some(value);
        }
    }
}

/// The right to wait for a thread and take its value. Dropping it detaches the thread.
pub struct JoinHandle<T> {
    thread: Object,
    mailbox: Mailbox<T>,
}

impl<T> JoinHandle<T> {
    /// Gives `start` the work of a thread that runs `f`, and takes the thread's object from it.
    #[track_caller]
    fn launch<'a>(
        f: impl FnOnce() -> T + 'a,
        start: impl FnOnce(Box<dyn FnOnce() + 'a>, Site) -> Object,
    ) -> Self
    where
        T: 'a,
    {
        let slot = Arc::new(Mutex::new(Slot { value: None, detached: false }));
        let race = if std::mem::needs_drop::<T>() { Some(Object::new("JoinHandle")) } else { None };
        let site = Location::caller();
        let theirs = Mailbox { slot: slot.clone(), race, site };
        let thread = start(Box::new(move || theirs.deliver(f())), site);
        Self { thread, mailbox: Mailbox { slot, race, site } }
    }

    /// Waits for the thread to finish, and gives its value.
    #[track_caller]
    pub fn join(mut self) -> Result<T> {
        self.thread.perform(Kind::Join { scoped: false }, "join");
        self.mailbox.race = None;
        let value = locked(&self.mailbox.slot).value.take();
        value.ok_or_else(|| Box::new("the thread panicked") as _)
    }
}

impl<T> Drop for JoinHandle<T> {
    fn drop(&mut self) {
        self.mailbox.arrive(Write::Token(Token::Number(1)));
        let emptied = Slot { value: None, detached: true };
        let unclaimed = std::mem::replace(&mut *locked(&self.mailbox.slot), emptied);
        drop(unclaimed);
    }
}

/// Starts a thread that runs `f`.
#[track_caller]
pub fn spawn<F, T>(f: F) -> JoinHandle<T>
where
    F: FnOnce() -> T + Send + 'static,
    T: Send + 'static,
{
    // The thread borrows nothing, so its value is all that a join can reveal.
    JoinHandle::launch(f, |work, site| runtime::spawn(work, size_of::<T>() > 0, site))
}

/// Offers to let other threads run. They always may, so it changes no result.
#[track_caller]
pub fn yield_now() {
    runtime::hint("yield_now");
}

/// Starts threads that may borrow from outside a call of [`scope`].
pub struct Scope<'scope, 'env: 'scope> {
    /// The threads to wait for, by lineage. The first is the same under every schedule, even if
    /// these threads spawn more, because their descendants sort after them.
    threads: Mutex<BTreeMap<Vec<u32>, Object>>,
    lifetimes: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
}

/// The right to wait for a scoped thread and take its value.
pub struct ScopedJoinHandle<'scope, T>(JoinHandle<T>, PhantomData<&'scope ()>);

impl<T> ScopedJoinHandle<'_, T> {
    /// Waits for the thread to finish, and gives its value.
    #[track_caller]
    pub fn join(self) -> Result<T> {
        self.0.join()
    }
}

impl<'scope> Scope<'scope, '_> {
    /// Starts a thread that runs `f`, and that ends before the scope does.
    #[track_caller]
    pub fn spawn<F, T>(&'scope self, f: F) -> ScopedJoinHandle<'scope, T>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        let handle = JoinHandle::launch(f, |work, site| {
            // SAFETY: only the lifetime changes. The thread is listed before any other step, and
            // `scope` neither returns nor unwinds until every listed thread has consumed its work.
            // If one never does, both are leaked with their stacks.
            #[allow(unsafe_code)]
            let work = unsafe {
                std::mem::transmute::<Box<dyn FnOnce() + 'scope>, Box<dyn FnOnce()>>(work)
            };
            // It may write to what it borrows, so its parent may learn anything that it knew.
            let thread = runtime::spawn(work, true, site);
            locked(&self.threads).insert(runtime::lineage(&thread), thread);
            thread
        });
        ScopedJoinHandle(handle, PhantomData)
    }
}

/// Runs `f`, and then waits for all the threads that were spawned in its scope.
#[track_caller]
pub fn scope<'env, F, T>(f: F) -> T
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T,
{
    let scope = Scope { threads: Mutex::default(), lifetimes: PhantomData };
    let result = panic::catch_unwind(AssertUnwindSafe(|| f(&scope)));
    let next = || locked(&scope.threads).pop_first();
    while let Some((_, thread)) = next() {
        thread.perform(Kind::Join { scoped: true }, "scope joins");
    }
    result.unwrap_or_else(|payload| runtime::rethrow(payload))
}

opaque_debug!(JoinHandle<T>, [T]);
opaque_debug!(ScopedJoinHandle<'_, T>, [T]);
opaque_debug!(Scope<'_, '_>, []);
