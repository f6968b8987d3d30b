//! Exit statuses, and the ways in which a command can end without doing its job.

use std::io::Write;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use polaris_core::Halt;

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
    /// Bad input or usage with no such place.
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
            Halt::Invalid(..) => Failure::Usage(halt.to_string()),
            Halt::Limit(_) | Halt::Restart => Failure::Limit(halt.to_string()),
        }
    }
}

impl Failure {
    /// The message, with colours.
    pub fn render(&self) -> String {
        let renderer = Renderer::styled();
        let title = match self {
            Failure::At(error) => {
                let text = error.file.text();
                let boundary =
                    |at: usize| (0..=at).rev().find(|&at| text.is_char_boundary(at)).unwrap_or(0);
                let start = boundary(error.range.start);
                let line_end = text[start..].find('\n').map_or(text.len(), |length| start + length);
                let range = start..boundary(error.range.end.clamp(start, line_end));
                let snippet = Snippet::source(text).path(error.file.name());
                let snippet = snippet.annotation(AnnotationKind::Primary.span(range));
                let help = error.help.iter().map(|help| Level::HELP.message(help));
                let group =
                    Level::ERROR.primary_title(&error.message).element(snippet).elements(help);
                return renderer.render(&[group]);
            }
            Failure::Usage(message) => Level::ERROR.primary_title(message),
            Failure::Limit(reason) => Level::WARNING.with_name("unknown").primary_title(reason),
        };
        renderer.render(&[annotate_snippets::Group::with_title(title)])
    }

    /// Tells the user, and gives the exit status.
    pub fn report(&self) -> Status {
        // With standard error gone there is nobody left to tell.
        let _ = writeln!(anstream::stderr(), "{}", self.render());
        if matches!(self, Failure::Limit(_)) { Status::Unknown } else { Status::BadInput }
    }
}
