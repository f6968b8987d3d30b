//! Exact search over every scheduler and every coin of a [`System`](polaris_core::System).
//!
//! [`Checker`] computes the extrema of some [`Objective`]s or finds a fault, and then gives
//! witnesses. [`replay_scheduler`] and [`replay_trace`] confirm those without the search.
//! This crate is an implementation detail of `mc` and `polaris-harness`; its items are not stable.

mod checker;
mod depth;
mod explain;
mod graph;
mod objective;
mod options;
mod plain;
mod process;
mod search;
mod solve;
mod space;
mod witness;

pub use checker::{Checker, Conclusion};
pub use depth::{LONG, MAX_DEPTH, MAX_LONG_WORK};
pub use explain::partial::Partial;
pub use explain::policy::Policy;
pub use objective::{Direction, Extrema, Objective};
pub use options::{Options, Progress, Reductions};
pub use plain::listing::{Ending, ListedTrace, Listing, Strategy, list_traces};
pub use plain::replay::{Refusal, replay_scheduler, replay_trace};
pub use process::{Action, Node, NodeKind, Process};
pub use witness::scheduler::{Next, Scheduler, SchedulerNode};
pub use witness::trace::{Move, Trace, TraceStep};
pub use witness::tree::{Tree, TreeEnd};
