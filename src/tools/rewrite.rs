//! Gives a file new text in the form that it had, so that a failure at any point leaves the old text whole.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;

use rustix::fs::{XattrFlags, fgetxattr, flistxattr, fsetxattr};

/// Linux allows no more for an extended attribute, or for the list of their names.
const MAX_ATTRIBUTE_BYTES: usize = 64 << 10;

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

/// Replaces a file that holds `old` in one step. A symbolic link is followed, and the owner, permissions and
/// extended attributes are kept.
pub fn replace(path: &Path, old: &[u8], new: &[u8]) -> io::Result<()> {
    let path = path.canonicalize()?;
    let metadata = fs::metadata(&path)?;
    if !metadata.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    // Renaming needs only the folder's permission, so the file's own is tried first.
    if metadata.permissions().readonly() {
        return Err(io::Error::other("it is read-only"));
    }
    let original = OpenOptions::new().write(true).open(&path)?;
    if metadata.nlink() > 1 {
        return Err(io::Error::other("it has other hard links, which would keep the old text"));
    }

    let mut draft = tempfile::Builder::new().prefix(".harding-fmt-").tempfile_in(path.parent().unwrap_or(&path))?;
    draft.write_all(new)?;
    // Only root may give a file away. Anyone else keeps the group if they can.
    let _ = fchown(draft.as_file(), Some(metadata.uid()), Some(metadata.gid()))
        .or_else(|_| fchown(draft.as_file(), None, Some(metadata.gid())));
    copy_attributes(&original, draft.as_file());
    draft.as_file().set_permissions(metadata.permissions())?;
    draft.as_file().sync_all()?;
    if fs::read(&path)? != old {
        return Err(io::Error::other("it has changed since it was read"));
    }
    draft.persist(&path).map(drop).map_err(|failure| failure.error)
}

/// An access control list is one of these. A file system may have none, and only root may set some.
fn copy_attributes(from: &File, to: &File) {
    let (mut names, mut value) = (vec![0; MAX_ATTRIBUTE_BYTES], vec![0; MAX_ATTRIBUTE_BYTES]);
    let length = flistxattr(from, &mut names[..]).unwrap_or(0);
    for name in names[..length].split(|&byte| byte == 0).filter(|name| !name.is_empty()) {
        let size = fgetxattr(from, name, &mut value[..]);
        let _ = size.and_then(|size| fsetxattr(to, name, &value[..size], XattrFlags::empty()));
    }
}
