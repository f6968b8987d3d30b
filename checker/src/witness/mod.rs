//! Evidence as data and as text: a trace for a fault, and a scheduler for an extremum.

pub(crate) mod scheduler;
pub(crate) mod sequence;
pub(crate) mod stall;
pub(crate) mod text;
pub(crate) mod trace;
pub(crate) mod tree;

use polaris_core::{Event, Rational};

/// The main thread's return, told as an event.
pub(crate) fn return_event(result: &str) -> Event {
    let (operation, effect) = (format!("returns {result}"), String::new());
    Event { place: None, operation, effect, outcome: 0, probability: Rational::ONE, quiet: true }
}
