//! Stands in for [`std::sync::atomic`].
//!
//! Orderings have their meaning under [`Memory::Weak`]. Otherwise every access
//! is sequentially consistent, and a call that asks for less is listed in the report.

// `unsync_load` and `from_ptr` are unsafe, as their originals are.
#![allow(unsafe_code)]

mod word;

use std::fmt;
use std::marker::PhantomData;
use std::panic::Location;
pub use std::sync::atomic::{Ordering, compiler_fence};

use word::{Value, Word};

use crate::operation::{Access, Effect, Scalar};
use crate::runtime;
use crate::settings::{Memory, Mode};

/// Stands in for [`std::sync::atomic::fence`].
///
/// # Panics
/// If `order` is `Relaxed`.
#[track_caller]
pub fn fence(order: Ordering) {
    assert!(order != Ordering::Relaxed, "a fence cannot be relaxed");
    let site = Location::caller();
    runtime::try_call(|context| {
        if context.settings().memory != Memory::Weak {
            context.honour(order, site);
        } else if context.mode().contains(Mode::RELAXED) {
            context.need(Mode::FENCED);
            context.world().note(Effect::Fence(order));
        }
    });
}

/// An atomic type, given the methods that replace its value by a function of it and an operand.
macro_rules! atomic {
    ($name:ident $(<$t:ident>)?, $value:ty, [$($update:ident: $function:expr),*]) => {
        #[doc = concat!("Stands in for [`std::sync::atomic::", stringify!($name), "`].")]
        #[repr(transparent)]
        pub struct $name $(<$t>)?(Word, PhantomData<std::sync::atomic::$name $(<$t>)?>);

        impl $(<$t>)? $name $(<$t>)? {
            /// An atomic that holds `value`.
            #[track_caller]
            pub fn new(value: $value) -> Self {
                Self(Word::new(stringify!($name), value), PhantomData)
            }

            /// The value.
            #[track_caller]
            pub fn into_inner(self) -> $value {
                let access = || Access::Exclusive { checked: false };
                self.0.access("into_inner", access, Ordering::Relaxed, |_| None)
            }

            /// The value, which needs no atomic access while it is borrowed exclusively.
            #[track_caller]
            pub fn get_mut(&mut self) -> &mut $value {
                self.0.renew("get_mut", false)
            }

            /// As `get_mut`, for a borrow that `unsafe` code has made: under weak memory it is a
            /// race if the thread could still read an older store.
            #[track_caller]
            pub fn with_mut<R>(&mut self, f: impl FnOnce(&mut $value) -> R) -> R {
                f(self.0.renew("with_mut", true))
            }

            /// A pointer through which the latest value can be read. A write through it makes the
            /// exploration [`Unknown`](crate::FailureKind::Unknown) at the next access.
            #[track_caller]
            pub fn as_ptr(&self) -> *mut $value {
                self.0.expose()
            }

            /// The atomic whose `as_ptr` gave `pointer`. Any other pointer makes the exploration
            /// [`Unknown`](crate::FailureKind::Unknown).
            ///
            /// # Safety
            /// That atomic must be of this type, and must stay where it is for `'a`.
            #[track_caller]
            pub unsafe fn from_ptr<'a>(pointer: *mut $value) -> &'a Self {
                // SAFETY: the caller's promise, and an atomic is nothing but its word.
                unsafe { &*Word::behind(pointer.addr()).cast() }
            }

            /// Reads the value as plain data.
            ///
            /// # Safety
            /// Every store must happen before or after it. Otherwise the exploration fails with a
            /// race.
            #[track_caller]
            pub unsafe fn unsync_load(&self) -> $value {
                self.0.access("unsync_load", || Access::Plain, Ordering::Relaxed, |_| None)
            }

            /// Reads the value.
            ///
            /// # Panics
            /// If `order` is `Release` or `AcqRel`.
            #[track_caller]
            pub fn load(&self, order: Ordering) -> $value {
                assert!(!matches!(order, Ordering::Release | Ordering::AcqRel), "a load cannot release");
                self.0.access("load", || Access::Load, order, |_| None)
            }

            /// Replaces the value.
            ///
            /// # Panics
            /// If `order` is `Acquire` or `AcqRel`.
            #[track_caller]
            pub fn store(&self, value: $value, order: Ordering) {
                assert!(!matches!(order, Ordering::Acquire | Ordering::AcqRel), "a store cannot acquire");
                self.0.access("store", || Access::Store, order, |_| Some(value));
            }

            $(
                #[doc = concat!("As `std`'s `", stringify!($update), "`: gives the old value.")]
                #[track_caller]
                pub fn $update(&self, operand: $value, order: Ordering) -> $value {
                    let function: fn($value, $value) -> $value = $function;
                    let update = |old| Some(function(old, operand));
                    self.0.access(stringify!($update), || Access::Update, order, update)
                }
            )*

            /// Writes `new` if the value is `current`. Gives the old value either way.
            #[track_caller]
            pub fn compare_exchange(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.0.exchange(false, (current, new), (success, failure))
            }

            /// As `compare_exchange`, but it may fail [spuriously](crate::Builder::spurious).
            #[track_caller]
            pub fn compare_exchange_weak(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.0.exchange(true, (current, new), (success, failure))
            }

            /// As `compare_exchange`, with the strongest ordering on failure that `order` has.
            #[track_caller]
            pub fn compare_and_swap(&self, current: $value, new: $value, order: Ordering) -> $value {
                let failure = match order {
                    Ordering::Release => Ordering::Relaxed,
                    Ordering::AcqRel => Ordering::Acquire,
                    order => order,
                };
                self.compare_exchange(current, new, order, failure).unwrap_or_else(|old| old)
            }

            /// Tries to replace the value by what `f` makes of it, until that works or `f` declines.
            #[track_caller]
            pub fn fetch_update<F: FnMut($value) -> Option<$value>>(
                &self,
                set_order: Ordering,
                fetch_order: Ordering,
                mut f: F,
            ) -> Result<$value, $value> {
                let mut seen = self.load(fetch_order);
                loop {
                    let new = f(seen).ok_or(seen)?;
                    match self.compare_exchange_weak(seen, new, set_order, fetch_order) {
                        Err(actual) => seen = actual,
                        replaced => return replaced,
                    }
                }
            }

            /// The same as `fetch_update`.
            #[track_caller]
            pub fn try_update(
                &self,
                set_order: Ordering,
                fetch_order: Ordering,
                f: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                self.fetch_update(set_order, fetch_order, f)
            }

            /// Replaces the value by what `f` makes of it, and gives the old one.
            #[track_caller]
            pub fn update(
                &self,
                set_order: Ordering,
                fetch_order: Ordering,
                mut f: impl FnMut($value) -> $value,
            ) -> $value {
                self.fetch_update(set_order, fetch_order, |old| Some(f(old))).unwrap_or_else(|old| old)
            }
        }

        impl $(<$t>)? fmt::Debug for $name $(<$t>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                // The text tells the thread the value, so this is a read like any other.
                match runtime::try_call(|_| {}) {
                    true => {
                        let access = || Access::Exclusive { checked: false };
                        self.0.access::<$value>("load", access, Ordering::Relaxed, |_| None).fmt(f)
                    }
                    false => f.debug_struct(stringify!($name)).finish_non_exhaustive(),
                }
            }
        }

        from_value!($name $(<$t>)?, $value, [$($t)?]);
        from_default!($name $(<$t>)?, [$($t)?]);
    };
}

macro_rules! integers {
    ($variant:ident: $($name:ident $value:ty),*) => {$(
        impl Value for $value {
            fn bits(self) -> u64 {
                self as u64
            }

            fn of(bits: u64) -> Self {
                bits as Self
            }

            fn scalar(self) -> Scalar {
                Scalar::$variant(self as _)
            }
        }

        atomic!($name, $value, [
            swap: |_, new| new,
            fetch_add: <$value>::wrapping_add,
            fetch_sub: <$value>::wrapping_sub,
            fetch_and: |a, b| a & b,
            fetch_nand: |a, b| !(a & b),
            fetch_or: |a, b| a | b,
            fetch_xor: |a, b| a ^ b,
            fetch_max: Ord::max,
            fetch_min: Ord::min
        ]);
    )*};
}

integers!(Signed: AtomicI8 i8, AtomicI16 i16, AtomicI32 i32, AtomicI64 i64, AtomicIsize isize);
integers!(Unsigned: AtomicU8 u8, AtomicU16 u16, AtomicU32 u32, AtomicU64 u64, AtomicUsize usize);

impl Value for bool {
    fn bits(self) -> u64 {
        self.into()
    }

    fn of(bits: u64) -> Self {
        bits != 0
    }

    fn scalar(self) -> Scalar {
        Scalar::Bool(self)
    }
}

atomic!(AtomicBool, bool, [
    swap: |_, new| new,
    fetch_and: |a, b| a & b,
    fetch_nand: |a, b| !(a & b),
    fetch_or: |a, b| a | b,
    fetch_xor: |a, b| a ^ b
]);

impl AtomicBool {
    /// Negates the value, and gives the old one.
    #[track_caller]
    pub fn fetch_not(&self, order: Ordering) -> bool {
        self.0.access("fetch_not", || Access::Update, order, |old: bool| Some(!old))
    }
}

impl<T> Value for *mut T {
    fn bits(self) -> u64 {
        self.expose_provenance() as u64
    }

    fn of(bits: u64) -> Self {
        std::ptr::with_exposed_provenance_mut(bits as usize)
    }

    fn scalar(self) -> Scalar {
        if self.is_null() { Scalar::Null } else { Scalar::Pointer }
    }
}

atomic!(AtomicPtr<T>, *mut T, [swap: |_, new| new]);
