//! Indexed valuations, their sets, the four relations between them, and couplings.
//!
//! A small set is listed, as a [`ValuationSet`]. A large one is given by an [`Extremes`] oracle,
//! and [`refines`] and [`couple`] work from that alone. Every relation answers with a
//! [`Decision`], which carries evidence either way.
//!
//! ```
//! use polaris_core::{Budget, Rational};
//! use polaris_logic::valuation::{ValuationSet, refines};
//!
//! let (heads, tails) = (ValuationSet::ret(true), ValuationSet::ret(false));
//! let coin = heads.choice(&Rational::new(1, 2), &tails)?;
//! let either = heads.union(&tails);
//! assert!(refines(&coin, &either, &Budget::default())?.holds());
//! assert!(!refines(&either, &coin, &Budget::default())?.holds());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod cone;
mod coupling;
mod decision;
mod distribution;
mod error;
mod extremes;
mod flow;
mod hull;
mod indexed;
mod refinement;
mod separation;
mod set;
mod simplex;
mod vector;

pub use cone::{MAX_FACETS, MAX_VERTICES};
pub use coupling::{
    CouplingDecision, MAX_COUPLING_ROWS, NondeterministicCoupling, Obstruction, couple,
};
pub use decision::Decision;
pub use distribution::{Distribution, Function};
pub use error::ValuationError;
pub use extremes::Extremes;
pub use flow::{Coupling, HallViolation};
pub use hull::Mixture;
pub use indexed::IndexedValuation;
pub use refinement::{MAX_RESULTS, Refinement, refines};
pub use separation::Separation;
pub use set::{MAX_INDICES, Unmatched, ValuationSet};
