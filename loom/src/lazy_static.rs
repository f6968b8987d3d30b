//! What [`lazy_static!`](crate::lazy_static!) expands to.

use std::fmt;

use polaris_harness::loom_support;
use polaris_harness::sync::Global;
pub use polaris_harness::thread::{AccessError, panicking, yield_now};

/// Declares statics that have a new value in every execution, made when it is first used.
///
/// The values are dropped once every thread has ended, so no reference to one may be kept for longer.
#[macro_export]
macro_rules! lazy_static {
    () => {};
    ($(#[$attribute:meta])* $visibility:vis static ref $name:ident: $kind:ty = $init:expr; $($rest:tt)*) => {
        #[allow(non_camel_case_types, dead_code, missing_copy_implementations)]
        #[allow(missing_debug_implementations, clippy::upper_case_acronyms)]
        $(#[$attribute])*
        $visibility struct $name {
            _private: (),
        }

        #[doc(hidden)]
        $visibility static $name: $name = $name { _private: () };

        impl ::core::ops::Deref for $name {
            type Target = $kind;

            #[track_caller]
            fn deref(&self) -> &$kind {
                static LAZY: $crate::lazy_static::Lazy<$kind> = $crate::lazy_static::Lazy::new(|| $init);
                LAZY.get()
            }
        }

        $crate::lazy_static!($($rest)*);
    };
}

/// One static.
pub struct Lazy<T>(Global<T>);

impl<T: 'static> Lazy<T> {
    #[doc(hidden)]
    pub const fn new(init: fn() -> T) -> Self {
        Self(Global::new(init))
    }

    /// Its value in this execution.
    #[track_caller]
    pub fn get(&'static self) -> &'static T {
        loom_support::force(&self.0)
    }
}

impl<T> fmt::Debug for Lazy<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lazy").finish_non_exhaustive()
    }
}
