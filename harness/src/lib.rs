//! Checks randomized concurrent Rust code under every schedule, with exact probabilities.
//!
//! Write the code against [`thread`], [`sync`], [`hint`] and [`random`] in place of `std`'s
//! modules, and give [`explore`] a closure that uses it:
//!
//! ```
//! use polaris_harness::sync::atomic::{AtomicU32, Ordering::SeqCst};
//! use polaris_harness::{explore, random, thread};
//!
//! let outcome = explore(|| {
//!     let heads = AtomicU32::new(0);
//!     thread::scope(|scope| {
//!         for _ in 0..2 {
//!             scope.spawn(|| heads.fetch_add(random::flip(1, 2).into(), SeqCst));
//!         }
//!     });
//!     heads.into_inner()
//! });
//! outcome.expected(|heads| *heads).assert_equals(1);
//! ```
//!
//! Memory is sequentially consistent; use loom to check weaker orderings. A thread must depend
//! only on what it learns through this crate, and a loop that can go on for ever must not count
//! its rounds. `docs/harness.md` in the repository gives these assumptions and the limits in full.

#[macro_use]
mod traits;

pub mod cell;
pub mod hint;
pub mod random;
pub mod sync;
pub mod thread;

mod builder;
mod content;
mod failure;
mod model;
mod names;
mod operation;
mod outcome;
mod runtime;
mod ticket;

pub use polaris_core::Rational;

pub use builder::{Builder, explore, replay};
pub use failure::{Failure, FailureKind};
pub use outcome::{Bounds, Outcome};

#[cfg(doctest)]
#[doc = include_str!("../../docs/harness.md")]
struct Manual;
