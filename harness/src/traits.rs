//! The standard traits that several stand-ins implement alike.

/// `Debug` that shows no content, since reading it would have to be a step.
macro_rules! opaque_debug {
    ($name:ident $(<$($argument:tt),*>)?, [$($generics:tt)*]) => {
        impl<$($generics)*> std::fmt::Debug for $name $(<$($argument),*>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

/// Formatting traits for a smart pointer to `T`.
macro_rules! forward_fmt {
    ($pointer:ty: $($format:ident),*) => {$(
        impl<T: ?Sized + std::fmt::$format> std::fmt::$format for $pointer {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::$format::fmt(&**self, f)
            }
        }
    )*};
}

macro_rules! from_value {
    ($container:ty, $value:ty, [$($generics:tt)*]) => {
        impl<$($generics)*> From<$value> for $container {
            #[track_caller]
            fn from(value: $value) -> Self {
                Self::new(value)
            }
        }
    };
}

macro_rules! from_default {
    ($container:ty, [$($generics:tt)*]) => {
        impl<$($generics)*> Default for $container {
            #[track_caller]
            fn default() -> Self {
                Self::new(Default::default())
            }
        }
    };
}
