//! Building evidence from what a search has found.

mod growth;
pub(crate) mod partial;
pub(crate) mod policy;
mod shorten;
mod tree;
pub(crate) mod unfold;
