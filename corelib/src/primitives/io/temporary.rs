//! A file, link or folder that is made under a hidden name, to be renamed once it is complete.
//!
//! Its path stays relative, since a user may be unable to reach the working folder from the root.

use std::fs::{self, Permissions};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::entries::folder_of;

/// Dropping it deletes it, unless it has been renamed.
pub(super) struct Temporary {
    path: PathBuf,
    is_renamed: bool,
}

impl Temporary {
    /// `create` has to fail if there is something at the path that it is given.
    pub(super) fn beside<T>(target: &Path, create: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<(Self, T)> {
        let path = folder_of(target).join(format!(".harding-{:016x}", RandomState::new().hash_one(())));
        let created = create(&path)?;
        Ok((Self { path, is_renamed: false }, created))
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn rename(mut self, target: &Path) -> io::Result<()> {
        fs::rename(&self.path, target)?;
        self.is_renamed = true;
        Ok(())
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if !self.is_renamed {
            let _ = delete(&self.path);
        }
    }
}

/// Deletes read-only folders too.
fn delete(path: &Path) -> io::Result<()> {
    if !path.symlink_metadata()?.is_dir() {
        return fs::remove_file(path);
    }
    let _ = fs::set_permissions(path, Permissions::from_mode(0o700));
    for entry in fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()? {
        delete(&entry)?;
    }
    fs::remove_dir(path)
}
