//! Finds and reads the files that a tool is to work on.

use std::path::{Path, PathBuf};
use std::{fs, io};

use harding_frontend::source::{Source, has_source_extension};
use walkdir::{DirEntry, WalkDir};

/// The sources in a folder and below, in order of name. An error is a message that names the place.
///
/// Hidden entries, `node_modules`, caches such as Cargo's `target`, and symbolic links to folders are passed over.
pub fn sources_in(folder: &Path) -> impl Iterator<Item = Result<PathBuf, String>> {
    let entries = WalkDir::new(folder).sort_by_file_name().into_iter();
    entries.filter_entry(|entry| entry.depth() == 0 || !is_passed_over(entry)).filter_map(|entry| match entry {
        Ok(entry) if has_source_extension(entry.path()) && entry.path().is_file() => {
            Some(Ok(entry.path().strip_prefix(".").unwrap_or(entry.path()).to_owned()))
        }
        Ok(_) => None,
        Err(cause) => Some(Err(cause.to_string())),
    })
}

/// Whether a search of `root` goes into a folder.
pub fn is_searched(folder: &Path, root: &Path) -> bool {
    let mut steps = folder.ancestors().take_while(|&above| above != root);
    folder.starts_with(root) && !steps.any(|step| is_hidden(step) || is_cache(step))
}

fn is_passed_over(entry: &DirEntry) -> bool {
    is_hidden(entry.path()) || entry.file_type().is_dir() && is_cache(entry.path())
}

fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

fn is_cache(folder: &Path) -> bool {
    folder.ends_with("node_modules") || folder.join("CACHEDIR.TAG").exists()
}

/// The path by which two names of a file are known to be one. That of a file which has gone is as it was.
pub fn identity(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let resolved = path.ancestors().find_map(|above| {
        let mut resolved = above.canonicalize().ok()?;
        resolved.extend(path.strip_prefix(above).ok()?);
        Some(resolved)
    });
    resolved.unwrap_or(path)
}

/// Reads and decodes a file, which errors will call by `path`.
pub fn read(path: &Path) -> io::Result<Source> {
    Source::decode(path.to_string_lossy(), &fs::read(path)?).map_err(io::Error::other)
}
