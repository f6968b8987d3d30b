//! Output files, written so that nothing else is lost.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use same_file::{Handle, is_same_file};

use crate::failure::{Failure, Fallible};

/// As many symbolic links as Linux follows.
const MOST_LINKS: usize = 40;

/// What a path stands for.
#[derive(PartialEq)]
enum Destination {
    /// A regular file, or a place for one, under its one real name.
    File(PathBuf),
    /// The file that standard output is redirected to.
    Stdout,
    /// A device, a pipe, or a file that the caller has opened for us. It must not be replaced.
    Stream,
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn cannot_write(path: &Path, reason: impl std::fmt::Display) -> Failure {
    Failure::Usage(format!("cannot write {}: {reason}", path.display()))
}

impl Destination {
    /// Fails if `path` plainly cannot be written, or is protected.
    fn of(path: &Path) -> io::Result<Destination> {
        let is = |stream: io::Result<Handle>| {
            stream.is_ok_and(|stream| Handle::from_path(path).is_ok_and(|file| file == stream))
        };
        match path.metadata() {
            Ok(found) if found.is_dir() => Err(io::Error::other("it is a folder")),
            Ok(found) if !found.is_file() => Ok(Destination::Stream),
            Ok(_) if is(Handle::stdout()) => Ok(Destination::Stdout),
            Ok(_) if is(Handle::stderr()) => Ok(Destination::Stream),
            Ok(found) if found.permissions().readonly() => Err(io::Error::other("it is read-only")),
            // Replacing a file needs no right to write to it, so that right is tried here.
            Ok(_) => OpenOptions::new().append(true).open(path).and_then(|_| Self::behind(path)),
            Err(_) => Self::behind(path),
        }
    }

    /// Follows symbolic links, even to a file that does not exist yet.
    fn behind(path: &Path) -> io::Result<Destination> {
        let mut path = path.to_owned();
        for _ in 0..MOST_LINKS {
            let real = folder(&path).canonicalize().ok().filter(|folder| folder.is_dir());
            let (Some(folder), Some(name)) = (real, path.file_name()) else {
                return Err(io::Error::other("its folder does not exist"));
            };
            if folder.ends_with("fd") && ["/proc", "/dev"].iter().any(|top| folder.starts_with(top))
            {
                return Ok(Destination::Stream);
            }
            match path.read_link() {
                Ok(target) => path = folder.join(target),
                Err(_) => return Ok(Destination::File(folder.join(name))),
            }
        }
        Err(io::Error::other("its symbolic links form a loop"))
    }
}

/// Fails now, and not after a long search, if an output cannot be written, is one of the `inputs`,
/// or is the same file as another output.
pub fn check_destinations<'p>(
    outputs: impl IntoIterator<Item = &'p PathBuf>,
    inputs: &[PathBuf],
) -> Fallible<()> {
    let mut taken = Vec::new();
    for path in outputs {
        let destination = Destination::of(path).map_err(|error| cannot_write(path, error))?;
        // Comparing opens both files, which would block on a pipe.
        let is_output =
            |input: &PathBuf| input.is_file() && is_same_file(input, path).unwrap_or(false);
        if path.is_file() && inputs.iter().any(is_output) {
            return Err(cannot_write(path, "it is part of the model"));
        } else if destination != Destination::Stream && taken.contains(&destination) {
            return Err(cannot_write(path, "two outputs name the same file"));
        }
        taken.push(destination);
    }
    Ok(())
}

/// Replaces the file at `path` whole, or leaves it as it was. A stream is added to.
pub fn save(path: &Path, content: &str) -> Fallible<()> {
    let written = Destination::of(path).and_then(|destination| match destination {
        Destination::File(target) => replace(&target, content),
        Destination::Stdout => {
            io::stdout().write_all(content.as_bytes()).and_then(|()| io::stdout().flush())
        }
        Destination::Stream => {
            OpenOptions::new().append(true).open(path)?.write_all(content.as_bytes())
        }
    });
    written.map_err(|error| cannot_write(path, error))
}

fn replace(target: &Path, content: &str) -> io::Result<()> {
    let create = |path: &Path| File::create_new(path);
    let mut file = tempfile::Builder::new().prefix(".mc-").make_in(folder(target), create)?;
    file.write_all(content.as_bytes())?;
    if let Ok(old) = target.metadata() {
        file.as_file().set_permissions(old.permissions())?;
    }
    file.as_file().sync_all()?;
    file.persist(target).map(drop).map_err(|failed| failed.error)
}
