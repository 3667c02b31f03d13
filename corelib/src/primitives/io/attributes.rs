//! What a file has besides its contents, and how that passes to a copy or a replacement.
//!
//! A setuid or setgid bit passes only to a file of the same owner or group.

use std::ffi::{CStr, CString};
use std::fs::{File, Metadata, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use rustix::fs::{Timespec, Timestamps, XattrFlags, fremovexattr, fsetxattr, getxattr, listxattr};

pub(super) const PERMISSION_BITS: u32 = 0o7777;
const SETUID: u32 = 0o4000;
const SETGID: u32 = 0o2000;
const GROUP_BITS: u32 = 0o070;
const ACCESS_ACL: &CStr = c"system.posix_acl_access";
const DEFAULT_ACL: &CStr = c"system.posix_acl_default";
/// Linux allows no more for an extended attribute, or for the list of their names.
const MAX_EXTENDED_BYTES: usize = 64 << 10;

pub(super) struct Attributes {
    pub(super) status: Metadata,
    extended: Vec<(CString, Vec<u8>)>,
}

impl Attributes {
    /// Those of what a path leads to.
    pub(super) fn of(path: &Path) -> io::Result<Self> {
        Ok(Self { status: path.metadata()?, extended: extended_attributes(path) })
    }

    fn acl(&self) -> Option<&[u8]> {
        self.extended.iter().find(|(name, _)| **name == *ACCESS_ACL).map(|(_, value)| &value[..])
    }

    /// Whether it matters which group the file has.
    pub(super) fn sets_group_apart(&self) -> bool {
        let mode = self.status.mode();
        self.acl().is_some() || (mode & GROUP_BITS) >> 3 != mode & 0o007
    }

    /// Only root may give a file away. Anyone else gives it the group if they can.
    pub(super) fn give_owner(&self, file: &File) {
        let owner = Some(self.status.uid());
        let group = Some(self.status.gid());
        let _ = fchown(file, owner, group).or_else(|_| fchown(file, None, group));
    }

    /// Gives the extended attributes, in place of the ACLs that a new file has inherited from its folder. A file system
    /// may have none, and only root may set some.
    pub(super) fn give_extended(&self, file: &File) {
        for name in [ACCESS_ACL, DEFAULT_ACL] {
            let _ = fremovexattr(file, name);
        }
        for (name, value) in self.extended.iter().filter(|(name, _)| **name != *ACCESS_ACL) {
            let _ = fsetxattr(file, name, value, XattrFlags::empty());
        }
    }

    /// Gives the mode and the ACL. It comes after any write or change of owner, since those clear the setuid bit.
    pub(super) fn give_permissions(&self, file: &File) -> io::Result<()> {
        let present = file.metadata()?;
        let mut mode = self.status.mode() & PERMISSION_BITS;
        if present.is_file() && present.uid() != self.status.uid() {
            mode &= !SETUID;
        }
        if present.is_file() && present.gid() != self.status.gid() {
            mode &= !SETGID;
        }
        // Beside an ACL the group's bits are the most that any entry allows. Without it they would all go to the group.
        if self.acl().is_some_and(|acl| fsetxattr(file, ACCESS_ACL, acl, XattrFlags::empty()).is_err()) {
            mode &= !GROUP_BITS;
        }
        match file.set_permissions(Permissions::from_mode(mode)) {
            // The file is another's, or its file system has no modes.
            Err(cause) if matches!(cause.kind(), ErrorKind::PermissionDenied | ErrorKind::Unsupported) => Ok(()),
            outcome => outcome,
        }
    }

    /// Gives all but the times.
    pub(super) fn give_all(&self, file: &File) -> io::Result<()> {
        self.give_owner(file);
        self.give_extended(file);
        self.give_permissions(file)
    }
}

/// When a file was last read and changed.
pub(super) fn times_of(status: &Metadata) -> Timestamps {
    Timestamps {
        last_access: Timespec { tv_sec: status.atime(), tv_nsec: status.atime_nsec() },
        last_modification: Timespec { tv_sec: status.mtime(), tv_nsec: status.mtime_nsec() },
    }
}

/// Those that this user may read, which the ACLs always are.
fn extended_attributes(path: &Path) -> Vec<(CString, Vec<u8>)> {
    let mut buffer = vec![0; MAX_EXTENDED_BYTES];
    let length = listxattr(path, &mut buffer[..]).unwrap_or(0);
    let names = buffer[..length].to_vec();
    let attributes = names.split_inclusive(|&byte| byte == 0).filter_map(|name| {
        let name = CStr::from_bytes_with_nul(name).ok()?;
        let size = getxattr(path, name, &mut buffer[..]).ok()?;
        Some((name.to_owned(), buffer[..size].to_vec()))
    });
    attributes.collect()
}
