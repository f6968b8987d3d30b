//! Standard output and output files.

use std::io::{self, Write};
use std::path::Path;

use anstyle::{AnsiColor, Style};

use crate::failure::{Failure, Fallible, Status};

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

/// Prints `text`, without its colours unless a terminal wants them. A closed pipe is no error.
pub fn print(text: &str) -> Fallible<()> {
    let mut stdout = anstream::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Usage(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn warn(message: &str) {
    // With standard error gone there is nobody left to tell.
    let _ = writeln!(anstream::stderr(), "warning: {message}");
}

pub fn print_json(json: &serde_json::Value) -> Fallible<()> {
    print(&format!("{json:#}\n"))
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn cannot_write(path: &Path, reason: impl std::fmt::Display) -> Failure {
    Failure::Usage(format!("cannot write {}: {reason}", path.display()))
}

/// Fails now, and not after a long search, if `path` plainly cannot be written or is an input.
pub fn check_destination(path: &Path, inputs: &[impl AsRef<Path>]) -> Fallible<()> {
    let real = path.canonicalize().ok();
    if real.is_some() && inputs.iter().any(|input| input.as_ref().canonicalize().ok() == real) {
        return Err(cannot_write(path, "it is part of the model"));
    }
    match (path.is_dir(), folder(path).is_dir()) {
        (true, _) => Err(cannot_write(path, "it is a folder")),
        (_, false) => Err(cannot_write(path, "its folder does not exist")),
        _ => Ok(()),
    }
}

/// Replaces the file at `path` whole, or leaves it as it was.
pub fn save(path: &Path, content: &str) -> Fallible<()> {
    let replace = || -> io::Result<()> {
        let existing = path.metadata().ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            // A device or a pipe can be written to, but must not be replaced.
            return std::fs::write(path, content);
        }
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let create = |path: &Path| std::fs::File::create_new(path);
        let mut file = tempfile::Builder::new().prefix(".mc-").make_in(folder(&target), create)?;
        file.write_all(content.as_bytes())?;
        existing
            .into_iter()
            .try_for_each(|old| file.as_file().set_permissions(old.permissions()))?;
        file.as_file().sync_all()?;
        file.persist(target).map(drop).map_err(|failed| failed.error)
    };
    replace().map_err(|error| cannot_write(path, error))
}
