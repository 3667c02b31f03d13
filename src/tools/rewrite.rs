//! Gives a file new text in the form that it had, so that a failure at any point leaves the old text whole.

use std::fs;
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16LE};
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
    let (old, encoding, _) = UTF_8.decode(original);
    let mark = if Encoding::for_bom(original).is_some() { "\u{FEFF}" } else { "" };
    let new = mark.to_owned() + &text.replace('\n', line_end(&old));
    // `encoding_rs` has no encoder for UTF-16.
    if encoding == UTF_8 {
        return new.into_bytes();
    }
    let unit_bytes = if encoding == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
    new.encode_utf16().flat_map(unit_bytes).collect()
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
