//! Questions about the entries of folders, which replacing, copying and moving all ask.

use std::fs::{File, Metadata};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use harding_runtime::IoReason;
use rustix::fs::{Access, AtFlags, CWD, accessat};

/// What is at a path, if anything. Not being allowed to look is an error.
pub(super) fn if_present<T>(found: io::Result<T>) -> io::Result<Option<T>> {
    match found {
        Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
        found => found.map(Some),
    }
}

/// What a file is known by, under any of its names: its device and its inode.
pub(super) type Identity = (u64, u64);

pub(super) fn identity(status: &Metadata) -> Identity {
    (status.dev(), status.ino())
}

/// Whether a path leads to the file that has this status.
pub(super) fn leads_to(path: &Path, status: &Metadata) -> bool {
    path.metadata().is_ok_and(|end| identity(&end) == identity(status))
}

pub(crate) fn is_same_file(one: &Path, other: &Path) -> bool {
    other.metadata().is_ok_and(|status| leads_to(one, &status))
}

pub(super) fn same_file_error() -> io::Error {
    IoReason::INVALID_INPUT.error("they are the same file")
}

/// The folder that holds an entry.
pub(super) fn folder_of(path: &Path) -> &Path {
    match path.parent() {
        Some(folder) if folder.as_os_str().is_empty() => Path::new("."),
        folder => folder.unwrap_or(path),
    }
}

/// False for `.`, `..` and the root, which the system neither deletes nor renames.
pub(super) fn ends_in_a_name(path: &Path) -> bool {
    let last = path.as_os_str().as_bytes().rsplit(|&byte| byte == b'/').find(|segment| !segment.is_empty());
    !matches!(last, None | Some(b"." | b".."))
}

/// Opening the file to find this out would break leases, wake watchers, and fail for a program that is running.
pub(super) fn ensure_writable(path: &Path) -> io::Result<()> {
    Ok(accessat(CWD, path, Access::WRITE_OK, AtFlags::EACCESS)?)
}

/// Puts a folder's entries on the disk, unless this user may not read it or its file system has no way to.
pub(super) fn sync_folder(folder: &Path) -> io::Result<()> {
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        Err(cause) if matches!(cause.kind(), ErrorKind::PermissionDenied | ErrorKind::InvalidInput) => Ok(()),
        outcome => outcome,
    }
}
