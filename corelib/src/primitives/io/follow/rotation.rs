//! Finds the files in which a rotation has put lines that were never seen at the log's own path.
//!
//! These are only guesses at where to look, so a file that cannot be opened is passed over.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use harding_runtime::Vm;

use super::tail::Tail;
use crate::primitives::io::entries::{Identity, folder_of, identity};

/// No more rotations than this are made up for at once.
const MOST_ROTATIONS: usize = 100;

/// If the file is now `path.3`, then `path.2` and `path.1`, which have been at the path after it.
pub(super) fn rotated_after(vm: &Vm, path: &Path, file: Identity) -> Vec<Tail> {
    let mut later = Vec::new();
    for number in 1..=MOST_ROTATIONS {
        let mut numbered = path.as_os_str().to_owned();
        numbered.push(format!(".{number}"));
        let numbered = PathBuf::from(numbered);
        let Ok(status) = numbered.metadata() else { break };
        if identity(&status) == file {
            return later.into_iter().rev().filter_map(|path: PathBuf| Tail::open(vm, &path).ok()).collect();
        }
        later.push(numbered);
    }
    Vec::new()
}

/// The copy that was made of a file before it was truncated. It lies beside the file, has a name that starts alike, is
/// no older than what has been read, and has those bytes.
pub(super) fn copy_of(vm: &Vm, path: &Path, truncated: &Tail) -> Option<Tail> {
    let stem = path.file_stem()?.as_bytes();
    let is_akin = |name: &[u8]| name.strip_prefix(stem).is_some_and(|rest| matches!(rest, [b'.' | b'-' | b'_', ..]));
    let entries = vm.stacks().on_large_stack(|| fs::read_dir(folder_of(path))).ok()?;
    entries
        .filter_map(Result::ok)
        .filter(|entry| is_akin(entry.file_name().as_bytes()))
        .filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_file()))
        .filter_map(|entry| Tail::open(vm, &entry.path()).ok())
        .filter(|other| other.identity() != truncated.identity() && other.modified >= truncated.modified)
        .filter(|other| truncated.is_continued_by(other))
        .max_by_key(|copy| copy.modified)
}
