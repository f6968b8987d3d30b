//! Standard output and standard error.

mod file;

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use anstyle::{AnsiColor, Style};

use crate::failure::{Failure, Fallible, Status};
pub use file::{check_destinations, save};

static PRINTED_JSON: AtomicBool = AtomicBool::new(false);

pub const BOLD: Style = Style::new().bold();
pub const DIM: Style = Style::new().dimmed();

/// The colour of a verdict.
pub fn colour(status: Status) -> Style {
    let colour = match status {
        Status::Pass => AnsiColor::Green,
        Status::Fail | Status::BadInput => AnsiColor::Red,
        Status::Unknown => AnsiColor::Yellow,
    };
    colour.on_default().bold()
}

/// Whether a terminal would obey `c`, as a control character or a change of writing direction.
pub fn is_command(c: char) -> bool {
    c.is_control() || matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// Users' text as one line that a terminal only shows. All such text goes through this.
pub fn printable(text: impl Display) -> String {
    text.to_string().replace(['\n', '\t'], " ").replace(is_command, "\u{FFFD}")
}

/// Each line of `text` made [`printable`], after `margin`.
pub fn printable_lines(margin: &str, text: impl Display) -> String {
    text.to_string().lines().map(|line| format!("{margin}{}\n", printable(line))).collect()
}

/// A closed pipe is no error.
fn write(mut stdout: impl Write, text: &str) -> Fallible<()> {
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Usage(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

/// Prints text for a reader, without its colours unless a terminal wants them.
pub fn print(text: &str) -> Fallible<()> {
    write(anstream::stdout().lock(), text)
}

/// Prints text for another program, byte for byte.
pub fn print_data(text: &str) -> Fallible<()> {
    write(io::stdout().lock(), text)
}

pub fn warn(message: &str) {
    // With standard error gone there is nobody left to tell.
    let _ = writeln!(anstream::stderr(), "warning: {}", printable(message));
}

/// Prints a command's JSON report. Only the first is printed, so that the output always parses.
pub fn print_json(json: &serde_json::Value) -> Fallible<()> {
    if PRINTED_JSON.swap(true, Ordering::Relaxed) {
        return Ok(());
    }
    let mut text = String::new();
    for c in format!("{json:#}\n").chars() {
        // JSON needs only the lowest control characters escaped. The others occur only in strings.
        match c != '\n' && is_command(c) {
            true => text += &format!("\\u{:04x}", c as u32),
            false => text.push(c),
        }
    }
    print_data(&text)
}
