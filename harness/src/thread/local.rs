//! Thread-locals that belong to the threads of an execution, and not to the OS thread under them.

// A thread keeps values of any type by address.
#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::fmt;

use crate::runtime::{self, Owned};

/// Stands in for [`std::thread_local!`].
///
/// ```
/// use std::cell::Cell;
///
/// use polaris_harness::{explore, thread};
///
/// polaris_harness::thread_local!(static DEPTH: Cell<u32> = const { Cell::new(0) });
///
/// explore(|| {
///     DEPTH.set(7);
///     assert_eq!(thread::spawn(|| DEPTH.get()).join().unwrap(), 0);
/// });
/// ```
#[macro_export]
macro_rules! thread_local {
    () => {};
    ($(#[$attribute:meta])* $visibility:vis static $name:ident: $kind:ty = $init:expr $(; $($rest:tt)*)?) => {
        $(#[$attribute])*
        $visibility static $name: $crate::thread::LocalKey<$kind> =
            $crate::thread::LocalKey::new(|| $init);
        $($crate::thread_local!($($rest)*);)?
    };
}

/// Stands in for [`std::thread::LocalKey`]. Declare one with [`thread_local!`](crate::thread_local).
pub struct LocalKey<T: 'static>(fn() -> T);

/// The error for a thread-local that is being destroyed, or has been.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AccessError;

impl fmt::Display for AccessError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the thread-local has been destroyed")
    }
}

impl std::error::Error for AccessError {}

impl<T> LocalKey<T> {
    #[doc(hidden)]
    pub const fn new(init: fn() -> T) -> Self {
        Self(init)
    }

    /// Lets `f` use this thread's value.
    ///
    /// # Panics
    /// If that has been destroyed.
    #[track_caller]
    pub fn with<F: FnOnce(&T) -> R, R>(&'static self, f: F) -> R {
        self.try_with(f).expect("a thread-local is used after its destruction")
    }

    /// Lets `f` use this thread's value, unless that has been destroyed.
    #[track_caller]
    pub fn try_with<F: FnOnce(&T) -> R, R>(&'static self, f: F) -> Result<R, AccessError> {
        const ABSENT: u64 = 0;
        const DESTROYED: u64 = 1;
        // Its initialiser tells it from every key of another type, wherever the compiler puts it.
        let key = std::ptr::from_ref(self).addr();
        let found = runtime::call(|context| {
            let local = context.local();
            let value = local.locals.iter().find(|(other, _)| *other == key);
            let missing = if local.tally.destroyed.contains(&key) { DESTROYED } else { ABSENT };
            Ok(value.map_or(missing, |(_, value)| value.address as u64))
        });
        let address = match found {
            DESTROYED => return Err(AccessError),
            ABSENT => {
                let value = Owned::local((self.0)());
                runtime::try_call(|context| context.local().locals.push((key, value)));
                value.address
            }
            address => address as usize,
        };
        // SAFETY: this key stored a `T` there. It is destroyed only when the thread ends, which is
        // after `f` has returned.
        Ok(f(unsafe { &*std::ptr::with_exposed_provenance(address) }))
    }
}

impl<T> LocalKey<Cell<T>> {
    /// A copy of the value.
    pub fn get(&'static self) -> T
    where
        T: Copy,
    {
        self.with(Cell::get)
    }

    /// Replaces the value.
    pub fn set(&'static self, value: T) {
        self.with(|cell| cell.set(value));
    }

    /// Replaces the value, and gives the old one.
    pub fn replace(&'static self, value: T) -> T {
        self.with(|cell| cell.replace(value))
    }

    /// Takes the value, and leaves the default.
    pub fn take(&'static self) -> T
    where
        T: Default,
    {
        self.with(Cell::take)
    }
}

impl<T> LocalKey<RefCell<T>> {
    /// Lets `f` look at the value.
    pub fn with_borrow<R>(&'static self, f: impl FnOnce(&T) -> R) -> R {
        self.with(|cell| f(&cell.borrow()))
    }

    /// Lets `f` change the value.
    pub fn with_borrow_mut<R>(&'static self, f: impl FnOnce(&mut T) -> R) -> R {
        self.with(|cell| f(&mut cell.borrow_mut()))
    }

    /// Replaces the value.
    pub fn set(&'static self, value: T) {
        self.replace(value);
    }

    /// Replaces the value, and gives the old one.
    pub fn replace(&'static self, value: T) -> T {
        self.with(|cell| cell.replace(value))
    }

    /// Takes the value, and leaves the default.
    pub fn take(&'static self) -> T
    where
        T: Default,
    {
        self.with(RefCell::take)
    }
}

opaque_debug!(LocalKey<T>, [T]);
