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
mod oblivious;
mod options;
mod plain;
mod process;
mod random;
mod returning;
mod sample;
mod search;
mod solve;
mod space;
mod witness;

pub use checker::{Checker, Conclusion};
pub use depth::{LONG, MAX_DEPTH, MAX_LONG_WORK};
pub use explain::partial::Partial;
pub use explain::policy::Policy;
pub use objective::{Direction, Extrema, Objective};
pub use oblivious::{Attained, Enclosure, Oblivious, ObliviousChecker};
pub use options::{Options, Progress, Reductions};
pub use plain::listing::{Ending, ListedTrace, Listing, Strategy, list_traces};
pub use plain::oblivious::replay_sequence;
pub use plain::random::replay_chooser;
pub use plain::replay::{Refusal, replay_footsteps, replay_scheduler, replay_trace};
pub use plain::returning::replay_returning;
pub use process::{Action, Node, NodeKind, Process};
pub use random::RandomChecker;
pub use returning::Staller;
pub use sample::{Estimate, Histogram, Quantity, Run, RunEnd, Sample};
pub use witness::scheduler::{Chooser, Next, Scheduler, SchedulerNode};
pub use witness::sequence::{Sequence, ThreadPath, ToldSequence, ToldTurn, Turn};
pub use witness::stall::{Fairness, Stall};
pub use witness::text::Parts;
pub use witness::trace::{Move, Trace, TraceStep};
pub use witness::tree::{Tree, TreeEnd};
