//! A report for the terminal.

use std::fmt::{self, Display, Formatter};

use polaris_checker::{Direction, Extrema};
use polaris_core::{Extended, Rational, Warning};

use super::{CheckReport, Refinement, Report, SchedulerReport, Separation};
use crate::failure::Status;
use crate::output::{BOLD, DIM, colour, printable, printable_lines};

/// The most results listed in a distribution.
const ROWS: usize = 16;

/// A fraction with its decimal beside it.
pub fn number(value: &Extended) -> String {
    match value.finite().filter(|value| !value.is_integer() || value.bits() > 64) {
        None => value.to_string(),
        Some(value) => match value.decimal() {
            (decimal, true) => format!("{} ({decimal})", value.brief()),
            (decimal, false) => format!("{} (≈ {decimal})", value.brief()),
        },
    }
}

pub fn fraction(value: &Rational) -> String {
    number(&value.clone().into())
}

/// A decimal alone.
pub fn decimal(value: &Extended) -> String {
    value.finite().map_or_else(|| value.to_string(), |value| value.decimal().0)
}

/// Two ends with their decimals beside them.
pub fn interval(Extrema { min, max }: &Extrema) -> String {
    let (exact, rounded) =
        (format!("[{}, {}]", min.brief(), max.brief()), [decimal(min), decimal(max)]);
    if rounded == [min.brief(), max.brief()] {
        exact
    } else {
        format!("{exact} ({})", rounded.join(" to "))
    }
}

/// The likeliest results of a distribution in their own order, and the probability of the others.
pub fn likeliest(distribution: &[(String, Rational)], most: usize) -> Vec<(String, Rational)> {
    let mut order: Vec<usize> = (0..distribution.len()).collect();
    order.sort_by_key(|&index| std::cmp::Reverse(&distribution[index].1));
    let others = order.split_off(if order.len() > most { most - 1 } else { order.len() });
    order.sort_unstable();
    let mut rows: Vec<_> = order.into_iter().map(|index| distribution[index].clone()).collect();
    if !others.is_empty() {
        let mass = others.iter().map(|&index| &distribution[index].1).sum();
        rows.push((format!("{} others", others.len()), mass));
    }
    rows
}

pub fn mark(status: Status) -> String {
    let style = colour(status);
    format!("{style}{}{style:#}", ["✓", "✗", "✗", "?"][status as usize])
}

fn indented(f: &mut Formatter<'_>, text: impl Display) -> fmt::Result {
    f.write_str(&printable_lines("  ", text))
}

impl CheckReport {
    /// What was measured and what was claimed, a sentence each.
    pub fn sentences(&self) -> Vec<String> {
        let subject = &self.subject;
        let mut lines = Vec::from_iter(match (&self.extrema, &self.partial) {
            (Some(extrema), _) if extrema.min == extrema.max => {
                Some(format!("{subject} = {} under every scheduler", number(&extrema.min)))
            }
            (Some(extrema), _) => Some(format!(
                "{subject} lies anywhere in {}, depending on the scheduler",
                interval(extrema)
            )),
            (None, Some(bounds)) => {
                Some(format!("{subject} lies somewhere within {}", interval(bounds)))
            }
            (None, None) => None,
        });
        let judged = |holds: Option<bool>| match holds {
            Some(true) => ": true",
            Some(false) => ": false",
            None => "",
        };
        for (claim, bound) in &self.bounds {
            let (claimed, holds) =
                (claim.key().replace('_', " "), judged(self.meets(*claim, bound)));
            lines.push(format!("claim: {claimed} {}{holds}", number(bound)));
        }
        if let Some(spec) = &self.spec {
            lines.push(format!(
                "claim: within the spec's {}{}",
                interval(spec),
                judged(self.is_within_spec())
            ));
        }
        lines.extend(self.refinement.iter().flat_map(|refinement| match refinement {
            Refinement::Holds { extreme_points } => {
                vec![format!("claim: refines the spec: true (extreme distributions checked: {extreme_points})")]
            }
            Refinement::Fails(separation) => separation.sentences(),
        }));
        lines
    }
}

impl Separation {
    fn sentences(&self) -> Vec<String> {
        let values: Vec<_> = self
            .function
            .iter()
            .map(|(result, f)| format!("f({result}) = {}", f.brief()))
            .collect();
        let (program, spec) = (fraction(&self.program_max), fraction(&self.spec_max));
        vec![
            "claim: refines the spec: false".to_owned(),
            format!("take {}, and f = 0 elsewhere", values.join(", ")),
            format!(
                "E[f(result)] reaches {program} in the program, but at most {spec} in the spec"
            ),
        ]
    }
}

impl SchedulerReport {
    pub fn heading(&self) -> String {
        match (&self.value, self.direction) {
            (Extended::Infinite, _) => {
                "A scheduler that can go round a loop with a cost as often as it likes".to_owned()
            }
            (value, Direction::Min) => {
                format!("A scheduler that holds it down to {}", value.brief())
            }
            (value, Direction::Max) => {
                format!("A scheduler that pushes it up to {}", value.brief())
            }
        }
    }
}

impl Display for SchedulerReport {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Some(tree) = &self.screen_tree else { return Ok(()) };
        writeln!(f, "\n  {}:", self.heading())?;
        indented(f, tree)?;
        if !self.distribution.is_empty() {
            writeln!(f, "\n  The results under that scheduler:")?;
        }
        let rows = likeliest(&self.distribution, ROWS);
        let width =
            rows.iter().map(|(result, _)| result.chars().count()).max().unwrap_or(0).min(40);
        for (result, probability) in rows {
            let bar = "█".repeat((probability.to_f64() * 20.0).round() as usize);
            writeln!(f, "    {result:>width$}  {bar:20}  {}", fraction(&probability))?;
        }
        Ok(())
    }
}

impl Display for CheckReport {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "\n{} {BOLD}{}{BOLD:#} {}",
            mark(self.status()),
            printable(&self.name),
            self.finding()
        )?;
        self.sentences().iter().try_for_each(|sentence| indented(f, sentence))?;
        if let Some(worst) = self.worst().and(self.schedulers.first()) {
            write!(f, "{worst}")?;
        }
        match &self.refinement {
            Some(Refinement::Fails(separation)) => {
                separation.scheduler.iter().try_for_each(|s| s.fmt(f))
            }
            _ => Ok(()),
        }
    }
}

impl Report {
    /// The parameters, as `N = 2, K = 3`.
    pub fn instance(&self) -> String {
        let pairs = self.parameters.iter().map(|(name, value)| format!("{name} = {value}"));
        pairs.collect::<Vec<_>>().join(", ")
    }

    /// What else a reader should know, a sentence each.
    pub fn notes(&self) -> Vec<String> {
        let unused = |name| {
            format!("Nothing uses the parameter `{name}`. A definition of that name would hide it.")
        };
        let mut notes: Vec<String> = self.unused_parameters.iter().map(unused).collect();
        if self.checks.is_empty() && self.complete && self.should_fault.is_none() {
            notes.push(
                "The model has no [[check]], so only faults were looked for. To measure something, add\n  \
                 [[check]]\n  name = \"mean\"\n  expected = \"result\""
                    .to_owned(),
            );
        }
        if self.fault.is_some() && !self.checks.is_empty() {
            notes.push("The checks have no value in a model with a fault.".to_owned());
        }
        if let Some(stopped) = &self.stopped {
            if self.checks.iter().any(|check| check.partial.is_some()) {
                let states = stopped.states;
                notes.push(format!("The bounds come from the first {states} states, and hold unless a later one has a fault."));
            }
            if !stopped.growing.is_empty() {
                notes.push(format!("What kept growing: {}.", stopped.growing.join("; ")));
            }
        }
        notes.extend(
            self.missing_evidence
                .iter()
                .map(|why| format!("Not every scheduler could be worked out: {why}.")),
        );
        notes.extend(self.outline.iter().map(|outline| outline.note()));
        notes.extend(self.warnings.iter().map(|Warning { kind, message, place }| {
            let place = place.as_ref().map(|place| format!(" at {place}")).unwrap_or_default();
            format!("Warning ({kind}){place}: {message}")
        }));
        notes
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let with = if self.parameters.is_empty() { "" } else { " with " };
        writeln!(f, "{BOLD}{}{BOLD:#}{with}{}", printable(&self.model), self.instance())?;
        let verdict = self.verdict();
        if let Some(trace) = &self.fault {
            let place = trace
                .fault
                .place
                .as_ref()
                .map(|place| format!(" at {}", printable(place)))
                .unwrap_or_default();
            writeln!(f, "\n{} {BOLD}{} fault{BOLD:#}{place}", mark(verdict), trace.fault.kind)?;
            indented(f, &trace.fault.message)?;
            writeln!(f)?;
            indented(f, trace)?;
        } else {
            self.checks.iter().try_for_each(|check| check.fmt(f))?;
        }
        self.notes().iter().try_for_each(|note| write!(f, "\n{}", printable_lines("", note)))?;
        let (style, stats) = (colour(verdict), self.stats.unwrap_or_default());
        write!(f, "\n{style}{}{style:#}: {}", verdict.name(), printable(self.summary()))?;
        writeln!(f, " {DIM}({} states, {:.2} s){DIM:#}", stats.states, stats.seconds)
    }
}
