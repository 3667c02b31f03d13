//! Replaces a file atomically: the new contents go to a draft beside it, which takes its name once it is on the disk.

use std::fs::{self, File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{self, Path, PathBuf};

use rustix::io::Errno;
use tempfile::TempPath;

use super::files::if_present;

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

/// Dropping a draft deletes its file.
pub(crate) struct Draft {
    path: TempPath,
    pub(crate) file: File,
    target: PathBuf,
    original: Option<Box<Metadata>>,
}

fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(file)
}

/// The absolute path that a chain of links leads to, where there may be nothing yet.
fn end_of_links(path: &Path) -> io::Result<PathBuf> {
    let mut end = path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        let Ok(next) = fs::read_link(&end) else { return Ok(end) };
        end = folder_of(&end).join(next);
    }
    Err(Errno::LOOP.into())
}

impl Draft {
    /// A link stays as it is, and what it leads to is replaced.
    pub(crate) fn beside(path: &Path) -> io::Result<Self> {
        let original = if_present(path.metadata())?.map(Box::new);
        if original.as_ref().is_some_and(|status| !status.is_file()) {
            return Err(io::Error::other("it is not a regular file"));
        }
        let target = end_of_links(path)?;
        let mode = if original.is_some() { 0o600 } else { 0o666 };
        let open = |draft: &Path| File::options().write(true).create_new(true).mode(mode).open(draft);
        let (file, path) = tempfile::Builder::new().prefix(".harding-").make_in(folder_of(&target), open)?.into_parts();
        Ok(Self { path, file, target, original })
    }

    /// Lets whoever may read the new file run it too.
    pub(crate) fn make_executable(&mut self) -> io::Result<()> {
        let mode = self.original.take().map_or_else(|| self.file.metadata(), |original| Ok(*original))?.mode();
        self.file.set_permissions(Permissions::from_mode(mode & 0o777 | (mode & 0o444) >> 2))
    }

    pub(crate) fn install(self) -> io::Result<()> {
        if let Some(original) = self.original {
            // Only a privileged user can give a file away, and anyone else comes to own it.
            let _ = fchown(&self.file, Some(original.uid()), Some(original.gid()));
            self.file.set_permissions(original.permissions())?;
        }
        self.file.sync_all()?;
        drop(self.file);
        self.path.persist(&self.target)?;
        File::open(folder_of(&self.target))?.sync_all()
    }
}
