//! Unix-domain sockets: connecting and listening. Accepting is as for TCP.

use std::fs;
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileTypeExt;
use std::os::unix::net::UnixListener;
use std::path::Path;

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::platform::systems;
use harding_runtime::{Answer, Value, Vm};
use rustix::net::{self, AddressFamily, SocketAddrUnix};

use super::channel::{Channel, Kind, OpenMode};
use super::failure::{at_path, cannot, shown};
use super::files::when_ready;
use super::os_text;
use super::sockets::BACKLOG;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveConnectToPath:", |vm, it| {
        let path = os_text::path(vm, it[1])?;
        // No event says that a server's queue has room again.
        let socket = when_ready(vm, || connect(&path))?.map_err(|cause| cannot("connect to", shown(&path), cause))?;
        Ok(Channel::open(vm, socket, &shown(&path), Kind::Socket, OpenMode::ReadWrite))
    }),
    Primitive::general("primitiveListenAtPath:", listen),
    Primitive::general("primitiveRemoveStaleSocket:", |vm, it| Ok(remove_if_stale(&os_text::path(vm, it[1])?).into())),
];

fn connect(path: &Path) -> io::Result<OwnedFd> {
    let socket = systems::stream_socket(AddressFamily::UNIX)?;
    rustix::io::ioctl_fionbio(&socket, true)?;
    net::connect(&socket, &SocketAddrUnix::new(path)?)?;
    Ok(socket)
}

/// Deletes a socket's file on which nobody listens, and answers whether it has. Any other file stays.
fn remove_if_stale(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|status| status.file_type().is_socket())
        && connect(path).is_err_and(|cause| cause.kind() == ErrorKind::ConnectionRefused)
        && fs::remove_file(path).is_ok()
}

fn listen(vm: &Vm, operands: &[Value]) -> Answer {
    let path = os_text::path(vm, operands[1])?;
    let bind = || {
        if path.as_os_str().is_empty() {
            return Err(ErrorKind::InvalidFilename.into());
        }
        remove_if_stale(&path);
        let listener = UnixListener::bind(&path)?;
        listener.set_nonblocking(true)?;
        net::listen(&listener, BACKLOG)?;
        Ok(listener)
    };
    Ok(Channel::open(vm, at_path(vm, "listen on", &path, bind)?, &shown(&path), Kind::Socket, OpenMode::Read))
}
