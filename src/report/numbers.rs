//! Numbers and tables for a reader.

use polaris_checker::Extrema;
use polaris_core::{Extended, Rational};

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

/// The rows of a table, with its cells padded so that the columns line up.
pub fn aligned(table: &[Vec<String>]) -> Vec<String> {
    let width =
        |column: usize| table.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..table.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect()
    };
    table.iter().map(line).collect()
}
