//! The user's cache of fetched packages. A package's folder appears in one step, whole, and never changes after that.

use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{env, io};

use walkdir::WalkDir;

use super::git::Repository;
use super::{Fetch, LocateError};

/// Tools that search folders, ours among them, pass over one that has this file with this text.
const CACHE_TAG: (&str, &str) = ("CACHEDIR.TAG", "Signature: 8a477f597d28d172789f06886806bc55\n");

/// Where Harding keeps what it can make again. The folder need not exist.
pub fn cache_folder() -> io::Result<PathBuf> {
    let chosen = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let cache = chosen.or_else(|| Some(env::home_dir()?.join(".cache")));
    Ok(cache.ok_or_else(|| io::Error::other("neither XDG_CACHE_HOME nor HOME is set"))?.join("harding"))
}

/// It is canonical if it exists.
pub(super) fn packages_folder() -> io::Result<PathBuf> {
    let folder = cache_folder()?.join("packages");
    Ok(folder.canonicalize().unwrap_or(folder))
}

/// Whether a canonical path is in a fetched package.
pub fn is_fetched(path: &Path) -> bool {
    packages_folder().is_ok_and(|packages| path.starts_with(packages))
}

/// The folder of one commit. Every project and package that depends on that commit gets the same one.
pub(super) fn package(
    repository: &Repository,
    commit: &str,
    project: &Path,
    fetch: Fetch,
) -> Result<PathBuf, LocateError> {
    let failed = |cause| LocateError::FetchFailed(format!("cannot fetch commit {commit} of {repository}: {cause}"));
    let packages = packages_folder().map_err(failed)?;
    let name = format!("{}-{commit}", repository.name());
    let folder = packages.join(&name);
    if !folder.is_dir() {
        if fetch == Fetch::Never {
            return Err(LocateError::NotFetched);
        }
        install(&packages, &name, |scratch| repository.check_out(commit, project, scratch)).map_err(failed)?;
    }
    Ok(folder)
}

/// Has `fetch` make the files somewhere in an empty folder, and moves the folder that it answers into place.
fn install(packages: &Path, name: &str, fetch: impl FnOnce(&Path) -> io::Result<PathBuf>) -> io::Result<()> {
    let in_cache = |cause: io::Error| io::Error::other(format!("cannot write in {}: {cause}", packages.display()));
    let attempts = packages.join(".fetching").join(name);
    let _lock = begin_attempt(packages, &attempts).map_err(in_cache)?;
    let folder = packages.join(name);
    if folder.is_dir() {
        return Ok(());
    }
    // The `git` of a program that was killed may still be writing, so no two attempts share a folder.
    let scratch = tempfile::tempdir_in(&attempts).map_err(in_cache)?;
    let files = fetch(scratch.path())?;
    seal(&files).and_then(|()| fs::rename(files, folder)).map_err(in_cache)
}

/// Waits until nobody else is fetching the package, and clears away what interrupted attempts have left. Answers the lock.
fn begin_attempt(packages: &Path, attempts: &Path) -> io::Result<File> {
    fs::create_dir_all(attempts)?;
    fs::write(packages.join(CACHE_TAG.0), CACHE_TAG.1)?;
    let lock = File::open(attempts)?;
    lock.lock()?;
    for leftover in fs::read_dir(attempts)? {
        _ = fs::remove_dir_all(leftover?.path());
    }
    Ok(lock)
}

/// Makes the files read-only, and puts them on the disk so that a power cut leaves none empty.
fn seal(folder: &Path) -> io::Result<()> {
    for entry in WalkDir::new(folder) {
        let entry = entry?;
        if entry.file_type().is_symlink() {
            continue;
        }
        let file = File::open(entry.path())?;
        if entry.file_type().is_file() {
            file.set_permissions(fs::Permissions::from_mode(file.metadata()?.permissions().mode() & !0o222))?;
        }
        file.sync_all()?;
    }
    Ok(())
}
