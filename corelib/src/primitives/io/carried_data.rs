//! Lets `File` and `Folder` read the data files of an executable.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::Path;

use harding_runtime::Vm;
use harding_runtime::platform::systems;

use crate::primitives::carried::{Entry, Mount};

/// A copy in memory of the carried file at a path, so that it reads like any other.
pub(super) fn open(vm: &Vm, path: &Path) -> Option<io::Result<File>> {
    let mount = Mount::of(vm)?;
    let Entry::File(bytes) = mount.data_at(path)? else { return None };
    let copy = || {
        let mut file = systems::anonymous_file()?;
        file.write_all(bytes)?;
        file.rewind()?;
        Ok(file)
    };
    Some(copy())
}

/// How many bytes the carried file at a path has.
pub(super) fn size(vm: &Vm, path: &Path) -> Option<usize> {
    match Mount::of(vm)?.data_at(path)? {
        Entry::File(bytes) => Some(bytes.len()),
        Entry::Folder(_) => None,
    }
}

/// The carried names in a folder, each with whether it is a folder too. A name may be there twice.
pub(super) fn entries(vm: &Vm, folder: &Path) -> Vec<(OsString, bool)> {
    match Mount::of(vm).as_ref().and_then(|mount| mount.data_at(folder)) {
        Some(Entry::Folder(entries)) => entries,
        _ => Vec::new(),
    }
}

/// Adds carried names to those that the disk has for a folder, which need not be there. The answer is sorted.
pub(super) fn merge(on_disk: io::Result<Vec<OsString>>, carried: Vec<OsString>) -> io::Result<Vec<OsString>> {
    let mut names = if carried.is_empty() { on_disk? } else { on_disk.unwrap_or_default() };
    names.extend(carried);
    names.sort_unstable();
    names.dedup();
    Ok(names)
}

/// What was written to the path of a carried file could never be read back.
pub(super) fn refuse_change(vm: &Vm, path: &Path) -> io::Result<()> {
    match size(vm, path) {
        Some(_) => Err(io::Error::new(io::ErrorKind::ReadOnlyFilesystem, "this executable carries that file")),
        None => Ok(()),
    }
}
