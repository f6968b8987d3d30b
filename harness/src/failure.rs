//! Why an exploration did not pass.

use std::fmt;

use polaris_checker::Trace;
use polaris_core::{FaultKind, Halt};

use crate::model::Model;
use crate::operation::place;
use crate::ticket::Ticket;

/// The ways in which an exploration can fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FailureKind {
    /// Some thread panics.
    Panic,
    /// The closure has not returned and every thread is blocked.
    Deadlock,
    /// Threads can run, but nothing that they do lets the closure return.
    Livelock,
    /// The closure behaved differently when it was run again.
    Nondeterminism,
    /// A limit was reached, so there is no verdict.
    Unknown,
    /// The schedule given to [`replay`](crate::replay) does not lead to its failure.
    NotReproduced,
}

/// A failed exploration. It displays as a report with a trace.
#[derive(Clone, PartialEq, Eq)]
pub struct Failure {
    kind: FailureKind,
    report: String,
    schedule: Option<String>,
}

impl Failure {
    /// What went wrong.
    pub fn kind(&self) -> FailureKind {
        self.kind
    }

    /// For a panic, a deadlock or a livelock, the text that [`replay`](crate::replay) takes.
    pub fn schedule(&self) -> Option<&str> {
        self.schedule.as_deref()
    }

    pub(crate) fn of_trace(trace: &Trace, model: &Model) -> Self {
        let fault = &trace.fault;
        let (kind, headline) = match (fault.kind, trace.culprit) {
            (_, Some(thread)) => {
                let at = fault.place.as_ref().map(|at| format!(" at {at}")).unwrap_or_default();
                (FailureKind::Panic, format!("{thread} panics{at}: {}", fault.message))
            }
            (FaultKind::Deadlock, _) => {
                (FailureKind::Deadlock, format!("deadlock: {}", fault.message))
            }
            _ => (FailureKind::Livelock, format!("livelock: {}", fault.message)),
        };
        let ticket = Ticket {
            kind: fault.kind,
            max_steps: model.max_steps,
            spurious: model.program.spurious,
            tracks_arcs: model.program.tracks_arcs,
            picks: trace.picks(),
        };
        let report = format!(
            "{headline}\n{trace:#}To replay: polaris_harness::replay(\"{ticket}\", closure){}",
            ordering_note(model)
        );
        Self { kind, report, schedule: Some(ticket.to_string()) }
    }

    pub(crate) fn of_halt(halt: &Halt, model: &Model) -> Self {
        let (kind, headline) = match halt {
            Halt::Invalid(..) => (FailureKind::Nondeterminism, "the closure is not deterministic"),
            Halt::Limit(_) | Halt::Restart => (FailureKind::Unknown, "unknown"),
        };
        Self { kind, report: format!("{headline}: {halt}{}", ordering_note(model)), schedule: None }
    }

    pub(crate) fn not_reproduced(reason: &str) -> Self {
        let report = format!("the schedule does not reproduce a failure: {reason}");
        Self { kind: FailureKind::NotReproduced, report, schedule: None }
    }
}

/// The lines that end every report on code that asked for less than `SeqCst`.
pub(crate) fn ordering_note(model: &Model) -> String {
    let sites = &model.program.ledger().weak_orderings;
    if sites.is_empty() {
        return String::new();
    }
    let places: String = sites.iter().map(|site| format!("\n  {}", place(site))).collect();
    format!(
        "\nnote: weak memory was not explored; use loom for that. These calls ask for a weaker \
         ordering and were run as SeqCst:{places}"
    )
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.report)
    }
}

/// The same as `Display`, so that `unwrap` prints a readable report.
impl fmt::Debug for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Failure {}
