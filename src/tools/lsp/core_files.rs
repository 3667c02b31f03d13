//! The core library is inside the executable, so an editor is shown read-only copies in the user's cache.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use harding_corelib::modules::cache_folder;

use crate::tools::analysis::File;
use crate::tools::files;

pub fn cached_copy(file: &File) -> io::Result<PathBuf> {
    let mut version = DefaultHasher::new();
    file.source.text().hash(&mut version);
    let folder = cache_folder()?.join(format!("corelib/{:016x}", version.finish()));
    let path = folder.join(Path::new(file.path.file_name().unwrap_or_default()));
    if !path.exists() {
        fs::create_dir_all(&folder)?;
        let mut draft = tempfile::Builder::new().permissions(fs::Permissions::from_mode(0o444)).tempfile_in(&folder)?;
        draft.write_all(file.source.text().as_bytes())?;
        draft.persist(&path)?;
    }
    Ok(path)
}

/// Whether a file, given by its identity, is one of the copies.
pub fn is_copy(path: &Path) -> bool {
    cache_folder().is_ok_and(|cache| path.starts_with(files::identity(&cache.join("corelib"))))
}
