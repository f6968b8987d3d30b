//! Resource algebras.

mod counter;
mod examples;
mod laws;
mod universe;
mod updates;
