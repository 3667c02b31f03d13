//! Which file `Harding require:` means. The VM, the builder of executables and the checker all ask here.
//!
//! A name is a package of the nearest manifest, or else a path from the requiring file's folder.

mod cache;
mod git;
mod manifest;

use std::path::{Path, PathBuf};
use std::{env, fmt, io};

use harding_frontend::source::has_source_extension;
use harding_frontend::suggest;
use harding_runtime::model::describe::did_you_mean;

pub use self::cache::{cache_folder, is_fetched};
pub use self::git::Repository;
pub use self::manifest::{Dependency, MANIFEST, Manifest, check_package_name};

/// The file of a package that requiring it runs.
pub const MAIN_FILE: &str = "main.hrd";

/// Whether to run `git` for a package that is not in the cache.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fetch {
    /// Fetch it, and wait for that.
    IfMissing,
    /// Fail with [`LocateError::NotFetched`].
    Never,
}

/// Why a name leads to no file. All but one have a message that names the cause and the place.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum LocateError {
    /// There is no such file or package, or the file is out of reach.
    Missing(io::ErrorKind, String),
    /// The manifest cannot be read, or is not valid.
    BadManifest(String),
    /// The package has yet to be fetched.
    NotFetched,
    /// Fetching the package has failed.
    FetchFailed(String),
}

impl fmt::Display for LocateError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Missing(_, message) | Self::BadManifest(message) | Self::FetchFailed(message) => {
                out.write_str(message)
            }
            Self::NotFetched => out.write_str("the package has not been fetched"),
        }
    }
}

/// The canonical path of the file that `name` means in the file `asker`. Text that is in no file has any name in the working
/// folder as its `asker`.
pub fn locate(asker: &Path, name: &Path, fetch: Fetch) -> Result<PathBuf, LocateError> {
    let folder = folder_of(asker);
    let package = name.to_str().filter(|name| check_package_name(name).is_ok());
    let manifest = if package.is_some() { Manifest::nearest(&folder).map_err(LocateError::BadManifest)? } else { None };
    if let Some((manifest, package)) = manifest.as_ref().zip(package)
        && let Some(dependency) = manifest.dependency(package)
    {
        return main_file(package, &dependency.folder(manifest.folder(), fetch)?);
    }
    let path = folder.join(name);
    file_at(&path).map_err(|cause| {
        let advice = advice_for_missing(&path, package, manifest.as_ref());
        LocateError::Missing(cause.kind(), format!("cannot require {}: {cause}{advice}", shown(&path).display()))
    })
}

/// The canonical path of the main file of the package in a folder.
pub fn main_file(package: &str, folder: &Path) -> Result<PathBuf, LocateError> {
    let main = folder.join(MAIN_FILE);
    file_at(&main).map_err(|cause| {
        let message = format!("the package {package} needs the file {}: {cause}", shown(&main).display());
        LocateError::Missing(cause.kind(), message)
    })
}

/// The folder that a file really is in, so that a script which is run through a link still finds its modules.
pub fn folder_of(file: &Path) -> PathBuf {
    let mut folder = file.canonicalize().or_else(|_| std::path::absolute(file)).unwrap_or_else(|_| file.into());
    folder.pop();
    folder
}

/// An absolute path as messages show it: from the working folder, if it is in that.
pub fn shown(path: &Path) -> &Path {
    env::current_dir().ok().and_then(|working| path.strip_prefix(working).ok()).unwrap_or(path)
}

fn file_at(path: &Path) -> io::Result<PathBuf> {
    let file = path.canonicalize()?;
    if file.is_dir() { Err(io::ErrorKind::IsADirectory.into()) } else { Ok(file) }
}

fn advice_for_missing(path: &Path, package: Option<&str>, manifest: Option<&Manifest>) -> String {
    if path.join(MAIN_FILE).is_file() {
        return format!("; require the {MAIN_FILE} in it, or make it a package with `harding add`");
    }
    if !has_source_extension(path) && path.with_added_extension("hrd").is_file() {
        return "; the name of a file includes its .hrd".into();
    }
    match (package, manifest) {
        (None, _) => String::new(),
        (Some(_), None) => format!("; if it is a package, `harding add` records it in a {MANIFEST}"),
        (Some(package), Some(manifest)) => format!(
            "; nor does {} have such a package{}",
            shown(manifest.path()).display(),
            did_you_mean(&suggest::nearest(package, manifest.names()))
        ),
    }
}
