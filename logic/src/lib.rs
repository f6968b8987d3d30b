//! The mathematics of Polaris, over exact rationals.
//!
//! - [`valuation`]: the monad in which specifications are written, its relations and couplings.
//! - [`algebra`]: the resource algebras from which ghost state is built.
//! - [`outline`]: the rules of the program logic, checked at each step of an annotated program.
//! - [`bound`]: the conclusion of the soundness theorem.
//!
//! Nothing here knows about a search, and only [`outline`] knows the model language.

pub mod algebra;
pub mod bound;
pub mod outline;
pub mod valuation;
