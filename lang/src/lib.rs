//! The model language of `mc`: text to syntax to compiled code, values, and one thread's step.
//!
//! Build a [`Program`] from [`Source`]s, then hand a [`Machine`] to the search.
//! This crate is an implementation detail of `mc`; its items are not stable.

pub mod annotation;
mod code;
mod compile;
mod executable;
mod formula;
mod globals;
pub mod limits;
mod machine;
mod program;
mod recall;
mod source;
mod syntax;
mod value;

pub use executable::{Entry, Executable, Settings};
pub use formula::Formula;
pub use machine::{
    Bequest, Checked, Coupled, Ending, Heap, Impure, Machine, Objection, Performed, Proof, Sampler,
    Solo, StepMemo, Touch, Unfolded, Upcoming, World,
};
pub use program::Program;
pub use recall::Recall;
pub use source::{Error, Source, SourceFile, nearest};
pub use syntax::is_name;
pub use value::{Constructor, Table, Value, with_stack};
