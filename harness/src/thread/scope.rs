//! Threads that borrow from their parent.

use std::marker::PhantomData;
use std::panic::{self, AssertUnwindSafe, Location};

use super::{Builder, JoinHandle, Result, Thread};
use crate::names::Name;
use crate::operation::{Kind, Site};
use crate::runtime::{self, OpenScope, Spawned};

/// Starts threads that may borrow from outside a call of [`scope`].
pub struct Scope<'scope, 'env: 'scope> {
    /// The thread that opened it, above the number of scopes that that thread had open.
    key: u64,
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

    /// The thread.
    pub fn thread(&self) -> &Thread {
        self.0.thread()
    }

    /// Whether the thread has finished.
    #[track_caller]
    pub fn is_finished(&self) -> bool {
        self.0.is_finished()
    }
}

fn unpack(key: u64) -> (Name, u32) {
    (Name(key as u32), (key >> 32) as u32)
}

impl<'scope> Scope<'scope, '_> {
    /// Starts a thread that runs `f`, and that ends before the scope does.
    #[track_caller]
    pub fn spawn<F, T>(&'scope self, f: F) -> ScopedJoinHandle<'scope, T>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        self.launch(Builder::new(), f)
    }

    #[track_caller]
    fn launch<T>(&self, builder: Builder, f: impl FnOnce() -> T) -> ScopedJoinHandle<'scope, T> {
        let plan = Spawned { scope: Some(unpack(self.key)), ..builder.plan() };
        // SAFETY: the thread is listed within the step that starts it, and `scope` neither returns
        // nor unwinds until every listed thread has ended. If one never does, both are leaked with
        // their stacks. The handle cannot outlive the scope.
        #[allow(unsafe_code)]
        ScopedJoinHandle(unsafe { JoinHandle::launch(f, plan, None) }, PhantomData)
    }
}

impl Builder {
    /// Starts the thread in `scope`. That never fails.
    #[track_caller]
    pub fn spawn_scoped<'scope, F, T>(
        self,
        scope: &'scope Scope<'scope, '_>,
        f: F,
    ) -> std::io::Result<ScopedJoinHandle<'scope, T>>
    where
        F: FnOnce() -> T + Send + 'scope,
        T: Send + 'scope,
    {
        Ok(scope.launch(self, f))
    }
}

/// Runs `f`, and then waits for all the threads that were spawned in its scope.
#[track_caller]
pub fn scope<'env, F, T>(f: F) -> T
where
    F: for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> T,
{
    let key = runtime::call(|context| {
        let mut local = context.local();
        local.tally.scopes += 1;
        Ok(u64::from(local.tally.scopes) << 32 | u64::from(local.own.0))
    });
    let (scope, site) = (Scope { key, lifetimes: PhantomData }, Location::caller());
    let (mut f, mut result) = (Some(f), None);
    lend(key, &mut || {
        let ran = f.take().map(|f| panic::catch_unwind(AssertUnwindSafe(|| f(&scope))));
        join_all(key, site);
        result = ran;
    });
    result.expect("`lend` runs its work").unwrap_or_else(|payload| runtime::rethrow(payload))
}

/// Runs `work`, and marks all of the stack above as what the scope's threads can borrow. The
/// variables of `work` lie below, so those threads' states do not change with them.
#[inline(never)]
fn lend(key: u64, work: &mut dyn FnMut()) {
    let floor = std::ptr::from_ref(std::hint::black_box(&key)).addr();
    runtime::call(|context| {
        let (world, owner) = (&mut *context.world(), context.index);
        let stack = &mut world.stacks[owner];
        let borrowed = if stack.whole.is_empty() { 0..0 } else { floor..stack.live.end };
        stack.scopes.push(floor);
        world.scopes.push(OpenScope { key: unpack(key), owner, borrowed, threads: Vec::new() });
        Ok(0)
    });
    std::hint::black_box(work)();
    runtime::try_call(|context| {
        let world = &mut *context.world();
        world.stacks[context.index].scopes.pop();
        world.locals[context.index].tally.scopes -= 1;
        world.scopes.retain(|scope| scope.key != unpack(key));
    });
}

fn join_all(key: u64, site: Site) {
    runtime::call(|context| {
        let next = || {
            let scopes = &mut context.world().scopes;
            scopes.iter_mut().find(|scope| scope.key == unpack(key))?.threads.pop()
        };
        while let Some((_, thread)) = next() {
            context.step(&thread, Kind::Join { scoped: true }, "scope joins", site)?;
        }
        Ok(0)
    });
}

opaque_debug!(ScopedJoinHandle<'_, T>, [T]);
opaque_debug!(Scope<'_, '_>, []);
