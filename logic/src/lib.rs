//! The mathematics of Polaris, over exact rationals.
//!
//! - [`valuation`]: the monad in which specifications are written, its relations and couplings.
//! - [`algebra`]: the resource algebras from which ghost state is built.
//! - [`bound`]: the conclusion of the soundness theorem.
//!
//! Nothing here knows about a programming language or a search.

pub mod algebra;
pub mod bound;
pub mod valuation;
