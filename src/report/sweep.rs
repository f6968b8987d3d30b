//! The reports of one model at several values of a parameter.

use std::fmt::{self, Display, Formatter};

use polaris_checker::Direction;
use serde_json::{Value, json};

use super::text::{decimal, number};
use super::{Report, json::FORMAT};
use crate::failure::Status;
use crate::output::{BOLD, colour, printable};

pub struct SweepReport {
    pub parameter: String,
    pub checks: Vec<String>,
    /// Each value of the parameter, and the report there.
    pub rows: Vec<(String, Report)>,
}

impl SweepReport {
    pub fn verdict(&self) -> Status {
        Status::of_all(self.rows.iter().map(|(_, report)| report.verdict()))
    }

    /// A heading row and a row for each value. `columns` name and fill the cells of each end.
    pub fn table(&self, columns: &[(&str, Cell)]) -> Vec<Vec<String>> {
        let ends = || {
            let both = [Direction::Min, Direction::Max];
            (0..self.checks.len()).flat_map(move |check| both.map(|direction| (check, direction)))
        };
        let mut heading = vec![self.parameter.clone()];
        for (check, direction) in ends() {
            let (name, end) = (&self.checks[check], super::direction_name(direction));
            heading.extend(columns.iter().map(|(suffix, _)| format!("{name} {end}{suffix}")));
        }
        heading.push("verdict".to_owned());
        let rows =
            self.rows.iter().map(|(value, report)| {
                let mut row = vec![value.clone()];
                for (check, direction) in ends() {
                    let extrema = report.checks.get(check).and_then(|check| check.extrema.as_ref());
                    row.extend(columns.iter().map(|(_, cell)| {
                        extrema.map(|e| cell(e.end(direction))).unwrap_or_default()
                    }));
                }
                row.push(report.verdict().name().to_owned());
                row
            });
        std::iter::once(heading)
            .chain(rows)
            .map(|row| row.iter().map(printable).collect())
            .collect()
    }

    pub fn csv(&self) -> String {
        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in self.table(&[("", ToString::to_string), (" decimal", decimal)]) {
            writer
                .write_record(row.into_iter().map(inert))
                .expect("rows of one length can be written to memory");
        }
        String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
    }

    pub fn json(&self) -> Value {
        let row = |(value, report): &(String, Report)| {
            let mut row = report.json();
            row["value"] = value.clone().into();
            row
        };
        let rows: Value = self.rows.iter().map(row).collect();
        json!({"format": FORMAT, "verdict": self.verdict().name(), "sweep": self.parameter, "rows": rows})
    }
}

/// A cell that a spreadsheet will not take for a formula.
fn inert(cell: String) -> String {
    let is_number = cell.parse::<polaris_core::Rational>().is_ok() || cell.parse::<f64>().is_ok();
    match cell.trim_start().starts_with(['=', '+', '-', '@']) && !is_number {
        true => format!("'{cell}"),
        false => cell,
    }
}

/// How to write a value in a table.
pub type Cell = fn(&polaris_core::Extended) -> String;

impl Display for SweepReport {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let table = self.table(&[("", number)]);
        let width =
            |column: usize| table.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..table[0].len() - 1).map(width).collect();
        let cells = |row: &[String]| -> String {
            row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect()
        };
        writeln!(f, "{BOLD}{}verdict{BOLD:#}", cells(&table[0]))?;
        for (row, (_, report)) in table[1..].iter().zip(&self.rows) {
            let (verdict, style) = (report.verdict(), colour(report.verdict()));
            let why = if verdict == Status::Pass {
                String::new()
            } else {
                format!(": {}", printable(report.summary()))
            };
            writeln!(f, "{}{style}{}{style:#}{why}", cells(row), verdict.name())?;
        }
        Ok(())
    }
}
