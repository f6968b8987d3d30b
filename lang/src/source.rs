//! Users' text, positions in it, and errors that point at them.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use polaris_core::Place;

/// A file as the user sees it in an editor.
#[derive(Debug)]
pub struct SourceFile {
    name: Arc<str>,
    text: String,
    line_starts: Vec<usize>,
}

impl SourceFile {
    /// A file called `name` that holds `text`.
    pub fn new(name: &str, text: impl Into<String>) -> Arc<Self> {
        let text = text.into();
        let breaks = text.match_indices('\n').map(|(at, _)| at + 1);
        let line_starts = std::iter::once(0).chain(breaks).collect();
        Arc::new(Self { name: name.into(), text, line_starts })
    }

    /// The file's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The file's content.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The line and column of a byte offset.
    pub fn place(&self, offset: usize) -> Place {
        let line = self.line_starts.partition_point(|&start| start <= offset);
        let start = self.line_starts[line - 1];
        let before = self.text[start..].char_indices().take_while(|(at, _)| start + at < offset);
        Place { file: self.name.clone(), line: line as u32, column: before.count() as u32 + 1 }
    }
}

/// A piece of program text, and where it stands in a file.
#[derive(Clone, Debug)]
pub struct Source {
    file: Arc<SourceFile>,
    text: Arc<str>,
    offsets: Option<Arc<[usize]>>,
}

impl Source {
    /// All of `file`.
    pub fn whole(file: Arc<SourceFile>) -> Self {
        Self { text: file.text().into(), file, offsets: None }
    }

    /// Text that stands in `file` in some other spelling, such as a quoted string. `offsets` gives
    /// the file offset of each byte of `text`, and of its end.
    pub fn embedded(file: Arc<SourceFile>, text: &str, offsets: Vec<usize>) -> Self {
        Self { file, text: text.into(), offsets: Some(offsets.into()) }
    }

    /// The program text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The file that it stands in.
    pub fn file(&self) -> &Arc<SourceFile> {
        &self.file
    }

    fn file_offset(&self, offset: u32) -> usize {
        match &self.offsets {
            None => offset as usize,
            Some(offsets) => offsets.get(offset as usize).or(offsets.last()).map_or(0, |at| *at),
        }
    }

    /// Where the text starts.
    pub fn start(&self) -> Place {
        self.file.place(self.file_offset(0))
    }

    /// Where the text ends.
    pub fn end(&self) -> Place {
        self.file.place(self.file_offset(self.text.len() as u32))
    }

    pub(crate) fn place(&self, span: Span) -> Place {
        self.file.place(self.file_offset(span.start))
    }

    pub(crate) fn slice(&self, span: Span) -> &str {
        &self.text[span.start as usize..span.end as usize]
    }

    /// The text of `span` on one line, cut to about `room` characters.
    pub(crate) fn excerpt(&self, span: Span, room: usize) -> String {
        let lines =
            self.slice(span).lines().map(|line| line.split("//").next().unwrap_or_default());
        let flat = lines.flat_map(str::split_whitespace).take(room).collect::<Vec<_>>().join(" ");
        match flat.char_indices().nth(room) {
            Some((end, _)) => format!("{}…", flat[..end].trim_end()),
            None => flat,
        }
    }

    pub(crate) fn error_at(&self, span: Span, message: impl Into<String>) -> Error {
        Error::new(&self.file, self.file_offset(span.start)..self.file_offset(span.end), message)
    }

    /// An error about the whole text.
    pub fn error(&self, message: impl Into<String>) -> Error {
        self.error_at(Span { start: 0, end: self.text.len() as u32 }, message)
    }
}

/// A byte range within one [`Source`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end }
    }
}

/// Bad input, with its place.
#[derive(Clone, Debug)]
pub struct Error {
    /// The file at fault.
    pub file: Arc<SourceFile>,
    /// The bytes of the file to point at.
    pub range: Range<usize>,
    /// What is wrong.
    pub message: String,
    /// What to do about it.
    pub help: Option<String>,
}

impl Error {
    /// An error about `range` of `file`.
    pub fn new(file: &Arc<SourceFile>, range: Range<usize>, message: impl Into<String>) -> Self {
        Self { file: file.clone(), range, message: message.into(), help: None }
    }

    /// Adds advice.
    pub fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    /// Suggests the known name that `typed` most resembles, if any does.
    pub fn suggest<'a>(self, typed: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        match nearest(typed, known) {
            Some(name) => self.help(format!("did you mean `{name}`?")),
            None => self,
        }
    }

    /// The line and column where the error starts.
    pub fn place(&self) -> Place {
        self.file.place(self.range.start)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.place(), self.message)?;
        self.help.iter().try_for_each(|help| write!(f, " ({help})"))
    }
}

impl std::error::Error for Error {}

/// The known name that `typed` is most likely a slip for.
pub fn nearest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = typed.to_lowercase();
    let allowed = (typed.len() / 3).clamp(usize::from(typed.len() > 1), 4);
    known
        .into_iter()
        .filter(|name| name.len() < 100 && name.len().abs_diff(typed.len()) <= allowed)
        .map(|name| (strsim::osa_distance(&typed, &name.to_lowercase()), name))
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, name)| name)
}
