//! Exit statuses, and the ways in which a command can end without doing its job.

use std::io::Write;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use polaris_core::{Halt, Place};

use crate::output::{is_command, printable};

/// The exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Pass = 0,
    Fail = 1,
    BadInput = 2,
    Unknown = 3,
}

impl Status {
    /// The word for it in reports.
    pub fn name(self) -> &'static str {
        ["pass", "fail", "error", "unknown"][self as usize]
    }

    /// The status of several things together. Bad input comes first, then a definite failure.
    pub fn of_all(statuses: impl IntoIterator<Item = Status>) -> Status {
        let gravity = |status: &Status| [0, 2, 3, 1][*status as usize];
        statuses.into_iter().max_by_key(gravity).unwrap_or(Status::Pass)
    }
}

#[derive(Debug)]
pub enum Failure {
    /// Bad input at a place in a file.
    At(polaris_lang::Error),
    /// Bad input that only running the model shows.
    Invalid(String, Option<Place>),
    /// Bad input or usage with no place.
    Usage(String),
    /// A limit was reached.
    Limit(String),
}

pub type Fallible<T = Status> = Result<T, Failure>;

impl From<polaris_lang::Error> for Failure {
    fn from(error: polaris_lang::Error) -> Self {
        Failure::At(error)
    }
}

impl From<Halt> for Failure {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::Invalid(message, place) => Failure::Invalid(message, place),
            Halt::Limit(_) | Halt::Restart => Failure::Limit(halt.to_string()),
        }
    }
}

impl Failure {
    pub fn status(&self) -> Status {
        if matches!(self, Failure::Limit(_)) { Status::Unknown } else { Status::BadInput }
    }

    pub fn message(&self) -> &str {
        match self {
            Failure::At(error) => &error.message,
            Failure::Invalid(message, _) | Failure::Usage(message) | Failure::Limit(message) => {
                message
            }
        }
    }

    pub fn place(&self) -> Option<Place> {
        match self {
            Failure::At(error) => Some(error.place()),
            Failure::Invalid(_, place) => place.clone(),
            Failure::Usage(_) | Failure::Limit(_) => None,
        }
    }

    /// The message and its place, in one line.
    pub fn summary(&self) -> String {
        let place = self.place().map(|place| format!(", at {place}"));
        format!("{}{}", self.message(), place.unwrap_or_default())
    }

    /// The message, with colours.
    pub fn render(&self) -> String {
        let renderer = Renderer::styled();
        let message = printable(self.message());
        let title = match self {
            Failure::At(error) => {
                let text = error.file.text();
                let boundary =
                    |at: usize| (0..=at).rev().find(|&at| text.is_char_boundary(at)).unwrap_or(0);
                let start = boundary(error.range.start);
                let line_end = text[start..].find('\n').map_or(text.len(), |length| start + length);
                let range = start..boundary(error.range.end.clamp(start, line_end));
                // The renderer shows the ASCII control characters as symbols. The others are blanked
                // out byte for byte, so that the range stays right.
                let blank = |c: char| match !c.is_ascii() && is_command(c) {
                    true => " ".repeat(c.len_utf8()),
                    false => c.into(),
                };
                let snippet = Snippet::source(text.chars().map(blank).collect::<String>())
                    .path(printable(error.file.name()));
                let snippet = snippet.annotation(AnnotationKind::Primary.span(range));
                let help = error.help.iter().map(|help| Level::HELP.message(printable(help)));
                let group = Level::ERROR.primary_title(message).element(snippet).elements(help);
                return renderer.render(&[group]);
            }
            Failure::Invalid(_, Some(place)) => {
                Level::ERROR.primary_title(format!("{}: {message}", printable(place)))
            }
            Failure::Invalid(_, None) | Failure::Usage(_) => Level::ERROR.primary_title(message),
            Failure::Limit(_) => Level::WARNING.with_name("unknown").primary_title(message),
        };
        renderer.render(&[annotate_snippets::Group::with_title(title)])
    }

    /// Tells the user, and gives the exit status.
    pub fn report(&self) -> Status {
        // With standard error gone there is nobody left to tell.
        let _ = writeln!(anstream::stderr(), "{}", self.render());
        self.status()
    }
}
