//! Replaces a file atomically: the new contents go to a draft beside it, which then takes its name.
//!
//! The rename is the last step that can fail, so after an error the file is as it was.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use harding_runtime::IoReason;
use rustix::io::Errno;

use super::attributes::Attributes;
use super::entries::{ensure_writable, folder_of, if_present, sync_folder};
use super::temporary::Temporary;

/// As many as Linux follows.
const MAX_LINKS: usize = 40;
const PRIVATE: u32 = 0o600;

/// The new contents of a file. Dropping a draft deletes it.
pub struct Draft {
    temporary: Temporary,
    /// Where the contents are to be written.
    pub file: File,
    target: PathBuf,
    original: Option<Box<Attributes>>,
}

/// The path that a chain of links leads to, where there may be nothing yet.
fn end_of_links(path: &Path) -> io::Result<PathBuf> {
    let mut end = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(next) = fs::read_link(&end) else { return Ok(end) };
        end = folder_of(&end).join(next);
    }
    Err(Errno::LOOP.into())
}

impl Draft {
    /// A draft that will have the owner, permissions and extended attributes of the file at `path`, if there is one.
    /// A link stays as it is, and what it leads to is replaced. Other hard links keep the old contents.
    pub fn replacing(path: &Path) -> io::Result<Self> {
        let draft = Self::beside(path)?;
        let Some(original) = &draft.original else { return Ok(draft) };
        if original.sets_group_apart() && draft.file.metadata()?.gid() != original.status.gid() {
            return Err(
                IoReason::PERMISSION_DENIED.error("its group cannot be kept, which would change who may use it")
            );
        }
        Ok(draft)
    }

    /// A draft of a regular file that may be written, or that is not there yet.
    pub(crate) fn beside(path: &Path) -> io::Result<Self> {
        let Some(original) = if_present(Attributes::of(path))? else {
            return Self::create(&end_of_links(path)?, 0o666);
        };
        if !original.status.is_file() {
            return Err(IoReason::INVALID_INPUT.error("it is not a regular file"));
        }
        // Renaming needs only the folder's permission, so the file's own is tried first.
        if original.status.permissions().readonly() {
            return Err(IoReason::PERMISSION_DENIED.error("it is read-only"));
        }
        ensure_writable(path)?;
        let mut draft = Self::private(&end_of_links(path)?)?;
        original.give_owner(&draft.file);
        original.give_extended(&draft.file);
        draft.original = Some(Box::new(original));
        Ok(draft)
    }

    /// A draft that only its owner can read, and that will take the name from whatever has it.
    pub(super) fn private(target: &Path) -> io::Result<Self> {
        Self::create(target, PRIVATE)
    }

    fn create(target: &Path, mode: u32) -> io::Result<Self> {
        let open = |draft: &Path| File::options().write(true).create_new(true).mode(mode).open(draft);
        let (temporary, file) = Temporary::beside(target, open)?;
        Ok(Self { temporary, file, target: target.to_owned(), original: None })
    }

    /// Lets whoever may read the new file run it too.
    pub(crate) fn make_executable(&mut self) -> io::Result<()> {
        let mode = match self.original.take() {
            Some(original) => {
                original.give_permissions(&self.file)?;
                original.status.mode()
            }
            None => self.file.metadata()?.mode(),
        };
        self.file.set_permissions(Permissions::from_mode(mode & 0o777 | (mode & 0o444) >> 2))
    }

    /// Puts the draft on the disk, and then in the file's place.
    pub fn install(self) -> io::Result<()> {
        self.install_if(|| Ok(()))
    }

    /// The same as [`Self::install`], unless `check` fails just before the rename.
    pub fn install_if(self, check: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
        if let Some(original) = &self.original {
            original.give_permissions(&self.file)?;
            if self.file.metadata()?.mode() & 0o777 != original.status.mode() & 0o777 {
                return Err(IoReason::PERMISSION_DENIED.error("its permissions cannot be kept"));
            }
        }
        self.file.sync_all()?;
        check()?;
        let folder = folder_of(&self.target).to_owned();
        self.rename()?;
        // The file has been replaced. Without this, the worst that a power cut does is to bring the old one back whole.
        let _ = sync_folder(&folder);
        Ok(())
    }

    /// Puts the draft in the file's place without waiting for the disk.
    pub(super) fn rename(self) -> io::Result<()> {
        // Dropping it would hide the error, which is where a network file system reports a failed write.
        nix::unistd::close(self.file)?;
        self.temporary.rename(&self.target)
    }
}
