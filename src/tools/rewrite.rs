//! Gives a file new text in the form that it had, so that a failure at any point leaves the old text whole.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use harding_corelib::Draft;

/// The line end of a text, going by its first.
pub fn line_end(text: &str) -> &'static str {
    match text.find(['\r', '\n']).map(|at| &text[at..]) {
        Some(rest) if rest.starts_with("\r\n") => "\r\n",
        Some(rest) if rest.starts_with('\r') => "\r",
        _ => "\n",
    }
}

/// A text with LF line ends, in the encoding, byte order mark and line ends of `original`.
pub fn encode_like(original: &[u8], text: &str) -> Vec<u8> {
    let utf16 = |read: fn([u8; 2]) -> u16, write: fn(u16) -> [u8; 2]| {
        let units: Vec<u16> = original.as_chunks().0.iter().copied().map(read).collect();
        marked_like(&String::from_utf16_lossy(&units), text).encode_utf16().flat_map(write).collect()
    };
    match original {
        [0xFF, 0xFE, ..] => utf16(u16::from_le_bytes, u16::to_le_bytes),
        [0xFE, 0xFF, ..] => utf16(u16::from_be_bytes, u16::to_be_bytes),
        _ => marked_like(&String::from_utf8_lossy(original), text).into_bytes(),
    }
}

/// A text with LF line ends, with the byte order mark and line ends of `original`.
pub fn marked_like(original: &str, text: &str) -> String {
    let mark = if original.starts_with('\u{FEFF}') { "\u{FEFF}" } else { "" };
    mark.to_owned() + &text.replace('\n', line_end(original))
}

/// Replaces a file that holds `old` in one step, as `File replace:with:` does. A source that has several names
/// is refused, since they would part.
pub fn replace(path: &Path, old: &[u8], new: &[u8]) -> io::Result<()> {
    if path.metadata()?.nlink() > 1 {
        return Err(io::Error::other("it has other hard links, which would keep the old contents"));
    }
    let mut draft = Draft::replacing(path)?;
    draft.file.write_all(new)?;
    draft.install_if(|| match fs::read(path)? == old {
        true => Ok(()),
        false => Err(io::Error::other("it has changed since it was read")),
    })
}
