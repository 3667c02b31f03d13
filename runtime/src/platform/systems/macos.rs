//! What stands in on macOS for the calls in `linux.rs`, which says what each is for.

use std::ffi::CString;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;

use rustix::io::{Errno, FdFlags};
use rustix::net::{self, AddressFamily, SendFlags, SocketAddrAny, SocketType};

fn checked(status: libc::c_int) -> io::Result<()> {
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// There is no such write, so the caller leaves it to a thread.
pub fn write_without_waiting(_: BorrowedFd<'_>, _: &[u8]) -> Result<usize, Errno> {
    Err(Errno::NOTSUP)
}

/// A temporary file, which is deleted at once.
pub fn anonymous_file() -> io::Result<File> {
    tempfile::tempfile()
}

/// `mknod` is only for the superuser, even for a named pipe.
pub fn make_node(path: &Path, model: &Metadata) -> io::Result<()> {
    let name = CString::new(path.as_os_str().as_bytes())?;
    let mode = model.mode() as libc::mode_t;
    // SAFETY: the name is a C string.
    checked(unsafe {
        if model.file_type().is_fifo() {
            libc::mkfifo(name.as_ptr(), mode & 0o777)
        } else {
            libc::mknod(name.as_ptr(), mode & (libc::S_IFMT | 0o777), model.rdev() as libc::dev_t)
        }
    })
}

/// Only a folder can be mounted on, and it is then on another device than its parent.
pub fn is_mounted(path: &Path) -> bool {
    let own = fs::symlink_metadata(path).ok().filter(Metadata::is_dir);
    own.is_some_and(|own| fs::metadata(path.join("..")).is_ok_and(|parent| parent.dev() != own.dev()))
}

/// `sync` may return before the writes have ended, so each file is written out by itself.
pub fn sync_file_system(folder: &Path) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        match entry.file_type()? {
            kind if kind.is_dir() => sync_file_system(&entry.path())?,
            kind if kind.is_file() => File::open(entry.path())?.sync_all()?,
            _ => {}
        }
    }
    File::open(folder)?.sync_all()
}

fn configured(socket: OwnedFd) -> Result<OwnedFd, Errno> {
    rustix::io::fcntl_setfd(&socket, FdFlags::CLOEXEC)?;
    // This fails if the peer has gone already, which the first read or write then finds.
    let _ = net::sockopt::set_socket_nosigpipe(&socket, true);
    Ok(socket)
}

/// The flags are set after the socket is made.
pub fn stream_socket(family: AddressFamily) -> Result<OwnedFd, Errno> {
    configured(net::socket(family, SocketType::STREAM, None)?)
}

/// The flags are set after the client is accepted.
pub fn accept(listener: BorrowedFd<'_>) -> Result<(OwnedFd, Option<SocketAddrAny>), Errno> {
    let (socket, address) = net::acceptfrom(listener)?;
    Ok((configured(socket)?, address))
}

/// The socket itself has the option that prevents the signal.
pub fn send(socket: BorrowedFd<'_>, bytes: &[u8]) -> Result<usize, Errno> {
    net::send(socket, bytes, SendFlags::empty())
}

/// The user at the other end of a local socket.
pub fn peer_user(socket: BorrowedFd<'_>) -> io::Result<u32> {
    let (mut user, mut group) = (0, 0);
    // SAFETY: this writes only to the two numbers.
    checked(unsafe { libc::getpeereid(socket.as_raw_fd(), &mut user, &mut group) }).map(|()| user)
}
