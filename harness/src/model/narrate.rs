//! Steps and divergences, told in the user's terms.

use polaris_core::{Event, Halt};

use super::Model;
use super::trie::NodeId;
use crate::content::Content;
use crate::operation::{Alarm, Kind, Observation, Operation, Report, place};
use crate::runtime::State;

const CAUSES: &str = "\
A thread may depend only on what it learns through polaris_harness. Likely causes:
  - state that outlives an execution: a static, a thread-local, a captured cell, a file
  - randomness or time from elsewhere: `rand`, `Instant`, the order of a `HashMap`
  - data shared through `std`'s own atomics, locks, channels or `UnsafeCell`
  - an address that is used as a number, or that the allocator hands out again";

fn accesses(report: &Report) -> Vec<String> {
    let read = report.read.map(|value| format!("reads {value}"));
    read.into_iter().chain(report.wrote.map(|value| format!("writes {value}"))).collect()
}

/// What came of a step, given its object's content before it.
pub fn effect(kind: Kind, content: &Content, seen: Observation, report: &Report) -> String {
    match (kind, seen.number) {
        (Kind::Attempt { .. }, Observation::REFUSED) => "fails spuriously".to_owned(),
        (Kind::Acquire { .. }, Observation::REFUSED) => "would block".to_owned(),
        (Kind::Sleep(Alarm::Timeout), Observation::ALARMED) => "times out".to_owned(),
        (Kind::Sleep(_), Observation::ALARMED) => "wakes spuriously".to_owned(),
        (Kind::Sleep(_), Observation::SETTLED) => "sleeps".to_owned(),
        (Kind::Sleep(_), _) => "was notified".to_owned(),
        (Kind::Notify { all }, _) => match content.sleepers() {
            0 => "wakes nobody".to_owned(),
            sleepers => format!("wakes {} of {sleepers}", if all { sleepers } else { 1 }),
        },
        (Kind::Count { .. }, others) => format!("counts {}", others + 1),
        (Kind::Flip { .. }, side) => format!("gives {}", side == 1),
        (Kind::Uniform { first, .. }, offset) => format!("gives {}", first + i128::from(offset)),
        (Kind::TrailingZeros { .. }, zeros) => format!("gives {zeros}"),
        (Kind::Choose { .. }, index) => format!("picks index {index}"),
        _ => accesses(report).join(", "),
    }
}

impl Model {
    fn describe(&self, operation: &Operation) -> String {
        let verb = operation.verb;
        match (operation.target, operation.kind) {
            (Some((name, noun)), _) => {
                let lineage = self.program.ledger().names.lineage(name);
                let ordinals: Vec<String> = lineage.iter().map(u32::to_string).collect();
                format!("{verb} {noun}#{}", ordinals.join("."))
            }
            (_, Kind::Flip { numerator, denominator }) => {
                format!("{verb}({numerator}, {denominator})")
            }
            (_, Kind::Uniform { first, count }) => {
                format!("{verb}({first}..={})", first + i128::from(count - 1))
            }
            (_, Kind::TrailingZeros { cap }) => format!("{verb}({cap})"),
            (_, Kind::Choose { count }) => format!("{verb} among {count}"),
            _ => verb.to_owned(),
        }
    }

    pub(super) fn event(&self, operation: &Operation, pick: u32, effect: String) -> Event {
        Event {
            place: Some(place(operation.site)),
            operation: self.describe(operation),
            effect,
            outcome: if operation.kind.is_draw() { pick } else { 0 },
            probability: operation.kind.probability(pick),
            quiet: operation.is_quiet(),
        }
    }

    /// What a thread does with a step, and where it stops next.
    pub(super) fn sequel(&self, report: &Report, state: &State) -> String {
        let mut parts = accesses(report);
        parts.push(match state {
            State::Ready(next) => format!(
                "goes on to `{}` at {} (objects created: {})",
                self.describe(next),
                place(next.site),
                next.created
            ),
            State::Returned(answer) => format!("returns {answer:?}"),
            State::Exited { .. } => "ends".to_owned(),
            State::Panicked(fault) => format!("panics: {}", fault.message),
        });
        format!("the thread {}", parts.join(", "))
    }

    /// The error for a thread that did two different things after the step at `from`.
    pub(super) fn divergence(&self, from: NodeId, before: &str, now: &str) -> Halt {
        let operation = self.trie.operation(from);
        let mut message = format!(
            "after `{}`, with the same observations,\n  in one execution {before}\n  in another \
             {now}\n{CAUSES}",
            self.describe(operation)
        );
        for at in self.spin_loops() {
            message += &format!("\n  - the unbounded loop at {at} counts its rounds");
        }
        Halt::Invalid(message, Some(place(operation.site)))
    }
}
