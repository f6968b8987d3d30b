//! Stands in for [`std::sync::atomic`].
//!
//! Every access is sequentially consistent. A call that asks for a weaker [`Ordering`] is listed in
//! the report, because what that ordering allows is not explored.

mod word;

use std::fmt;
pub use std::sync::atomic::Ordering;

use word::{Access, Word};

use crate::operation::{Kind, Observation, Scalar};
use crate::runtime;

/// A fence, which adds nothing to sequential consistency.
#[track_caller]
pub fn fence(order: Ordering) {
    runtime::note_ordering(order);
    std::sync::atomic::fence(order);
}

/// An atomic type, given how its values are told and which methods replace a value by a function
/// of it and an operand.
macro_rules! atomic {
    ($name:ident $(<$t:ident>)?, $value:ty, $scalar:expr, [$($update:ident),*]) => {
        #[doc = concat!("Stands in for [`std::sync::atomic::", stringify!($name), "`].")]
        pub struct $name $(<$t>)? {
            word: Word,
            value: std::sync::atomic::$name $(<$t>)?,
        }

        impl $(<$t>)? $name $(<$t>)? {
            const SCALAR: fn($value) -> Scalar = $scalar;

            /// An atomic that holds `value`.
            #[track_caller]
            pub fn new(value: $value) -> Self {
                let word = Word::new(stringify!($name), Self::SCALAR(value));
                Self { word, value: value.into() }
            }

            fn peek(&self) -> Scalar {
                Self::SCALAR(self.value.load(Ordering::Relaxed))
            }

            /// The value.
            #[track_caller]
            pub fn into_inner(self) -> $value {
                let access = Access { verb: "into_inner", orderings: &[], peek: &|| self.peek() };
                self.word.step(Kind::Observe, access, |_| ((), false));
                self.value.into_inner()
            }

            /// The value, which needs no atomic access while it is borrowed exclusively.
            #[track_caller]
            pub fn get_mut(&mut self) -> &mut $value {
                self.word.renew();
                self.value.get_mut()
            }

            /// Reads the value.
            #[track_caller]
            pub fn load(&self, order: Ordering) -> $value {
                let access = Access { verb: "load", orderings: &[order], peek: &|| self.peek() };
                self.word.step(Kind::Observe, access, |_| (self.value.load(order), false))
            }

            /// Replaces the value.
            #[track_caller]
            pub fn store(&self, value: $value, order: Ordering) {
                let access = Access { verb: "store", orderings: &[order], peek: &|| self.peek() };
                self.word.step(Kind::Overwrite, access, |_| (self.value.store(value, order), true))
            }

            $(
                #[doc = concat!("As `std`'s `", stringify!($update), "`: gives the old value.")]
                #[track_caller]
                pub fn $update(&self, operand: $value, order: Ordering) -> $value {
                    let verb = stringify!($update);
                    let access = Access { verb, orderings: &[order], peek: &|| self.peek() };
                    let update = |_| (self.value.$update(operand, order), true);
                    self.word.step(Kind::Observe, access, update)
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
                self.exchange(false, current, new, [success, failure])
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
                self.exchange(true, current, new, [success, failure])
            }

            #[track_caller]
            fn exchange(
                &self,
                weak: bool,
                current: $value,
                new: $value,
                orderings: [Ordering; 2],
            ) -> Result<$value, $value> {
                let verb = if weak { "compare_exchange_weak" } else { "compare_exchange" };
                let access = Access { verb, orderings: &orderings, peek: &|| self.peek() };
                let kind = match weak {
                    true => self.word.attempt(Self::SCALAR(current)),
                    false => Kind::Observe,
                };
                self.word.step(kind, access, |seen| {
                    let [success, failure] = orderings;
                    let result = if seen.number == Observation::REFUSED {
                        runtime::spend_spurious();
                        Err(self.value.load(failure))
                    } else {
                        self.value.compare_exchange(current, new, success, failure)
                    };
                    (result, result.is_ok())
                })
            }

            /// Tries to replace the value by what `f` makes of it, until that works or `f` declines.
            #[track_caller]
            pub fn fetch_update(
                &self,
                set_order: Ordering,
                fetch_order: Ordering,
                mut f: impl FnMut($value) -> Option<$value>,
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
        }

        impl $(<$t>)? fmt::Debug for $name $(<$t>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                // The text tells the thread the value, so this is a read like any other.
                if runtime::is_active() {
                    self.load(Ordering::SeqCst);
                }
                self.value.fmt(f)
            }
        }

        from_value!($name $(<$t>)?, $value, [$($t)?]);
        from_default!($name $(<$t>)?, [$($t)?]);
    };
}

macro_rules! integers {
    ($variant:ident: $($name:ident $value:ty),*) => {$(
        atomic!($name, $value, |value| Scalar::$variant(value as _), [
            swap, fetch_add, fetch_sub, fetch_and, fetch_nand, fetch_or, fetch_xor, fetch_max,
            fetch_min
        ]);
    )*};
}

integers!(Signed: AtomicI8 i8, AtomicI16 i16, AtomicI32 i32, AtomicI64 i64, AtomicIsize isize);
integers!(Unsigned: AtomicU8 u8, AtomicU16 u16, AtomicU32 u32, AtomicU64 u64, AtomicUsize usize);
atomic!(AtomicBool, bool, Scalar::Bool, [swap, fetch_and, fetch_nand, fetch_or, fetch_xor]);
atomic!(
    AtomicPtr<T>,
    *mut T,
    |pointer| if pointer.is_null() { Scalar::Null } else { Scalar::Pointer },
    [swap]
);
