//! Where the socket of an attachable program is, and who may use it. Whoever connects can run any code as the program's user, so
//! both the folder and each peer are checked.

use std::fs::{self, DirBuilder};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::{env, process};

use rustix::process::geteuid;

/// The default does not depend on the environment, which differs between a service and its operator's shell.
fn folder() -> PathBuf {
    let chosen = env::var_os("HARDING_ATTACH_DIR").filter(|path| !path.is_empty());
    chosen.map_or_else(|| format!("/tmp/harding-{}", geteuid().as_raw()).into(), PathBuf::from)
}

fn check_is_private(folder: &Path) -> Result<(), String> {
    let found = fs::symlink_metadata(folder).map_err(|cause| format!("cannot use {}: {cause}", folder.display()))?;
    if found.is_dir() && found.uid() == geteuid().as_raw() && found.mode() & 0o077 == 0 {
        return Ok(());
    }
    Err(format!("{} is not a folder that only you can enter; HARDING_ATTACH_DIR names another", folder.display()))
}

/// Whether the other end runs as the same user as this one.
pub fn is_own(socket: &UnixStream) -> bool {
    harding_runtime::platform::systems::peer_user(socket.as_fd()).is_ok_and(|user| user == geteuid().as_raw())
}

/// The file of a socket that is listening, which is removed when this is dropped.
pub struct SocketFile(PathBuf);

impl Drop for SocketFile {
    fn drop(&mut self) {
        // If this fails, the next attachable program clears the file away.
        let _ = fs::remove_file(&self.0);
    }
}

/// Listens for this process.
pub fn listen() -> Result<(UnixListener, SocketFile), String> {
    let folder = std::path::absolute(folder()).map_err(|cause| format!("cannot listen: {cause}"))?;
    match DirBuilder::new().mode(0o700).create(&folder) {
        Err(cause) if cause.kind() != io::ErrorKind::AlreadyExists => {
            return Err(format!("cannot make {}: {cause}; HARDING_ATTACH_DIR names another folder", folder.display()));
        }
        _ => check_is_private(&folder)?,
    }
    clear_away_stale(&folder);
    let path = folder.join(process::id().to_string());
    let listener = UnixListener::bind(&path).and_then(|listener| listener.set_nonblocking(true).map(|()| listener));
    Ok((listener.map_err(|cause| format!("cannot listen at {}: {cause}", path.display()))?, SocketFile(path)))
}

/// Removes the sockets of programs that were killed before they could.
fn clear_away_stale(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let pid =
            entry.file_name().to_str().and_then(|name| name.parse().ok()).and_then(rustix::process::Pid::from_raw);
        let has_gone =
            pid.is_some_and(|pid| pid == rustix::process::getpid() || rustix::process::test_kill_process(pid).is_err());
        let is_refused =
            || UnixStream::connect(entry.path()).is_err_and(|it| it.kind() == io::ErrorKind::ConnectionRefused);
        if has_gone && entry.file_type().is_ok_and(|kind| kind.is_socket()) && is_refused() {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// Connects to the program with this process id.
pub fn connect(pid: u32) -> Result<UnixStream, String> {
    let folder = folder();
    let path = folder.join(pid.to_string());
    if folder.exists() {
        check_is_private(&folder)?;
    }
    let socket = UnixStream::connect(&path).map_err(|cause| match cause.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::ConnectionRefused => format!(
            "nothing listens at {}: process {pid} has to be running as you, and to have been started or built with --attachable",
            path.display()
        ),
        _ => format!("cannot connect to {}: {cause}", path.display()),
    })?;
    if is_own(&socket) { Ok(socket) } else { Err(format!("{} belongs to another user's program", path.display())) }
}
