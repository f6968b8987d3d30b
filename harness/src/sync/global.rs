//! Statics that start afresh in every execution.

// The execution keeps values of any type by address.
#![allow(unsafe_code)]

use std::panic::Location;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::once::Attempt;
use crate::names::{Name, Sort};
use crate::runtime::{self, Context, Object, Owned};

/// A `static` that has a new value in every execution, made when it is first used.
///
/// It is written as [`std::sync::LazyLock`] is, so a `cfg` switch can choose between the two. Like
/// any static's, the value is never dropped.
///
/// ```
/// use polaris_harness::sync::Global;
/// use polaris_harness::sync::atomic::{AtomicU32, Ordering::SeqCst};
/// use polaris_harness::{explore, thread};
///
/// static NEXT_ID: Global<AtomicU32> = Global::new(|| AtomicU32::new(1));
///
/// let outcome = explore(|| {
///     let other = thread::spawn(|| NEXT_ID.fetch_add(1, SeqCst));
///     NEXT_ID.fetch_add(1, SeqCst) + other.join().unwrap()
/// });
/// outcome.expected(|sum| *sum).assert_equals(3);
/// ```
pub struct Global<T> {
    init: fn() -> T,
    /// Different for every one in the process, or 0 until it is first used.
    key: AtomicUsize,
}

impl<T> Global<T> {
    /// A static whose value `init` makes.
    pub const fn new(init: fn() -> T) -> Self {
        Self { init, key: AtomicUsize::new(0) }
    }

    fn key(&self) -> usize {
        static NEXT: AtomicUsize = AtomicUsize::new(1);
        let fresh = |key| (key == 0).then(|| NEXT.fetch_add(1, Ordering::Relaxed));
        _ = self.key.fetch_update(Ordering::Relaxed, Ordering::Relaxed, fresh);
        self.key.load(Ordering::Relaxed)
    }

    /// Where the current execution keeps the value, or 0.
    fn address(&self, context: &Context) -> u64 {
        let (world, key) = (context.world(), self.key());
        world.statics.iter().find(|(other, _)| *other == key).map_or(0, |(_, at)| at.address as u64)
    }

    /// The value, which any thread may ask for, whatever its type.
    #[track_caller]
    pub(crate) fn force(&self) -> &T {
        let known = |context: &Context| {
            let is_known = context.local().tally.statics.contains(&self.key());
            Ok(if is_known { self.address(context) } else { 0 })
        };
        let mut address = runtime::call(known);
        if address == 0 {
            let site = Location::caller();
            let object = Object::made_by("a static", |context| {
                let name = context.name_for(Name::MAIN, Sort::Static(self.key()), 0, site);
                Ok(context.object(name, "a static"))
            });
            if let Some(attempt) = Attempt::begin(&object, "initialise", false) {
                let value = Owned::lasting((self.init)());
                runtime::try_call(|context| context.world().statics.push((self.key(), value)));
                attempt.finish(&value.address);
            }
            address = runtime::call(|context| {
                context.local().tally.statics.push(self.key());
                Ok(self.address(context))
            });
            assert!(address != 0, "this static has been dropped");
        }
        // SAFETY: the key is this one's alone, so a `T` is there, and its memory is never freed.
        unsafe { &*std::ptr::with_exposed_provenance(address as usize) }
    }
}

impl<T: Send + Sync + 'static> std::ops::Deref for Global<T> {
    type Target = T;

    #[track_caller]
    fn deref(&self) -> &T {
        self.force()
    }
}

opaque_debug!(Global<T>, [T]);
