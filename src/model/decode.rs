//! Reading a text file as people save it.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use polaris_lang::{Error, SourceFile};

use crate::failure::{Failure, Fallible};

/// The largest model or program file, in bytes.
pub const MAX_MODEL_BYTES: u64 = 1 << 20;

/// The bytes of a file of at most `limit` bytes.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes));
    match read {
        Err(error) => Err(format!("cannot read {}: {error}", path.display())),
        Ok(length) if length as u64 > limit => {
            Err(format!("{} is larger than the limit of {} MiB", path.display(), limit >> 20))
        }
        Ok(_) => Ok(bytes),
    }
}

/// Decodes UTF-8, or UTF-16 with a byte-order mark, and makes every line end in `\n`.
pub fn decode(name: &str, bytes: &[u8]) -> Fallible<Arc<SourceFile>> {
    let refuse = |why: &str| Failure::Usage(format!("{name} {why}; save it as UTF-8"));
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (units, rest) = bytes.as_chunks();
        let units: Vec<u16> = units.iter().copied().map(unit).collect();
        String::from_utf16(&units)
            .ok()
            .filter(|_| rest.is_empty())
            .ok_or_else(|| refuse("is damaged UTF-16"))
    };
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => return Err(refuse("is UTF-32")),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        _ if bytes.contains(&0) => {
            return Err(refuse(
                "has NUL bytes, so it is binary, or UTF-16 without a byte-order mark",
            ));
        }
        _ => match std::str::from_utf8(bytes) {
            Ok(text) => text.to_owned(),
            Err(error) => {
                let at = tidy(&String::from_utf8_lossy(&bytes[..error.valid_up_to()])).len();
                let file = SourceFile::new(name, tidy(&String::from_utf8_lossy(bytes)));
                let message = format!("the byte 0x{:02X} is not UTF-8", bytes[error.valid_up_to()]);
                let help = "the file may be in a code page such as Windows-1252; save it as UTF-8";
                return Err(Error::new(&file, at..at, message).help(help).into());
            }
        },
    };
    Ok(SourceFile::new(name, tidy(&text)))
}

fn tidy(text: &str) -> String {
    text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n")
}
