//! Resource algebras, with exact decisions of frame-preserving and local updates.
//!
//! Each algebra is a type of elements that implements [`ResourceAlgebra`]. Pairs, `Option` and
//! [`Auth`] build new algebras from any others. [`Element`] wraps the same types for algebras
//! that are chosen at run time, and [`Algebra`] names those.
//!
//! ```
//! use polaris_core::Rational;
//! use polaris_logic::algebra::{Auth, Fraction, ResourceAlgebra, Sum, Update};
//!
//! let count = |q, n: u32| Some((Fraction(q), Sum(n.into())));
//! let counter = |total, mine| {
//!     Auth::new(Some(count(Rational::ONE, total)), Some(count(Rational::new(1, 2), mine)))
//! };
//! assert_eq!(counter(5, 2).update(&counter(6, 3)), Update::Preserving);
//! // Whoever holds the other half has counted 3, and 2 + 3 is not 6.
//! let frame = Auth::new(None, Some(count(Rational::new(1, 2), 3)));
//! assert_eq!(counter(5, 2).update(&counter(6, 2)), Update::Breaks(Some(frame)));
//! ```

mod atoms;
mod auth;
mod descriptor;
mod element;
mod numbers;
mod option;
mod product;
mod resource;
mod sets;

pub use atoms::{Agreement, Exclusive};
pub use auth::Auth;
pub use descriptor::Algebra;
pub use element::Element;
pub use numbers::{Fraction, Max, Sum};
pub use resource::{ResourceAlgebra, Undecided, Update};
pub use sets::{Disjoint, Union};
