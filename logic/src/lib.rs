#![doc = include_str!("../README.md")]

pub mod algebra;
pub mod bound;
pub mod outline;
pub mod valuation;
