//! Replacing, copying, moving and globbing, where a test needs another user, another file system or the system's tools.

mod copying;
mod globbing;
mod leases;
mod locking;
mod moving;
mod replacing;

use std::fs::{self, File, Permissions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::fs::{XattrFlags, getxattr, setxattr};
use tempfile::TempDir;

use crate::run::Run;

/// The user and group that root stands down to, and another group of that user's.
const USER: u32 = 61_001;
const TEAM: u32 = 61_002;
const ACCESS_ACL: &str = "system.posix_acl_access";

fn is_root() -> bool {
    // SAFETY: `geteuid` has no preconditions.
    unsafe { libc::geteuid() == 0 }
}

/// Whether a test that gives files away has to be passed over.
fn lacks_root() -> bool {
    if !is_root() {
        eprintln!("only root can give files away");
    }
    !is_root()
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Who {
    Tester,
    /// Someone whom permissions bind, even if the tester is root.
    User,
}

/// A working folder that belongs to the ordinary user.
struct Scratch(TempDir);

impl Scratch {
    fn new() -> Self {
        let outer = tempfile::Builder::new().permissions(Permissions::from_mode(0o755)).tempdir().unwrap();
        Self::inside(outer)
    }

    /// One on another file system than [`Self::new`]'s, if there is one.
    fn far() -> Option<Self> {
        let outer = tempfile::Builder::new().permissions(Permissions::from_mode(0o755)).tempdir_in("/dev/shm").ok();
        let outer =
            outer.filter(|it| it.path().metadata().unwrap().dev() != std::env::temp_dir().metadata().unwrap().dev());
        if outer.is_none() {
            eprintln!("there is no second file system");
        }
        outer.map(Self::inside)
    }

    fn inside(outer: TempDir) -> Self {
        let scratch = Self(outer);
        fs::create_dir(scratch.path("")).unwrap();
        if is_root() {
            std::os::unix::fs::chown(scratch.path(""), Some(USER), Some(USER)).unwrap();
        }
        scratch
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join("work").join(name)
    }

    fn start(&self, who: Who, mut command: Command) -> Run {
        let stand_down = || {
            // SAFETY: `setgroups` reads one element, and the others have no preconditions.
            let status = unsafe { libc::setgroups(1, &TEAM) | libc::setgid(USER) | libc::setuid(USER) };
            if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
        };
        if who == Who::User && is_root() {
            // SAFETY: the closure makes only system calls.
            unsafe { command.pre_exec(stand_down) };
        }
        Run::of(command.current_dir(self.path("")).env("LC_ALL", "C.UTF-8"))
    }

    #[track_caller]
    fn shell(&self, who: Who, script: &str) -> String {
        let mut shell = Command::new("bash");
        shell.args(["-c", &format!("set -e; umask 022; {script}")]);
        self.start(who, shell).success()
    }

    /// What code prints, and then the message of its IOError.
    #[track_caller]
    fn harding(&self, who: Who, code: &str) -> String {
        // The user may be unable to reach the program by its path.
        let program = File::open(env!("CARGO_BIN_EXE_harding")).unwrap();
        let mut command = Command::new(format!("/proc/self/fd/{}", program.as_raw_fd()));
        command.args(["-e", &format!("[ {code}\nnil ] on: IOError do: [:error | error message ]")]);
        self.start(who, command).success().trim_end().to_owned()
    }

    /// The kind, mode, owner, links and contents of everything in it.
    fn listing(&self) -> String {
        let entries = "find . -mindepth 1 ! -type d -printf '%p %y %m %U:%G %n %l\\n' -o -printf '%p %y %m %U:%G\\n'";
        self.shell(Who::Tester, &format!("({entries}; find . -type f -exec grep -H '' {{}} + || true) | sort"))
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = Command::new("chmod").args(["-R", "u+rwX"]).arg(self.0.path()).status();
    }
}

/// Gives an ACL by which the owner may write, `reader` may read, and the group may do nothing.
fn set_acl(path: &Path, name: &str, reader: u32) -> bool {
    let entries: [(u16, u16, u32); 5] = [(1, 6, !0), (2, 4, reader), (4, 0, !0), (16, 4, !0), (32, 0, !0)];
    let mut value = 2u32.to_le_bytes().to_vec();
    for (tag, permissions, id) in entries {
        value.extend([&tag.to_le_bytes()[..], &permissions.to_le_bytes(), &id.to_le_bytes()].concat());
    }
    setxattr(path, name, &value, XattrFlags::empty()).inspect_err(|_| eprintln!("there are no ACLs here")).is_ok()
}

fn attribute(path: &Path, name: &str) -> Option<Vec<u8>> {
    let mut value = [0; 256];
    getxattr(path, name, &mut value[..]).ok().map(|size| value[..size].to_vec())
}
