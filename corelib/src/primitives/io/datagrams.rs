//! UDP. A channel holds the socket, and its buffers are not used.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::processes::Readiness;
use harding_runtime::{Answer, Fault, IoReason, Value, Vm};
use rustix::io::{Errno, ioctl_fionread};
use rustix::net::{self, RecvFlags, SendFlags};

use super::channel::{Channel, Kind, OpenMode};
use super::failure::{cannot, with_descriptors};
use super::sockets::{endpoint, resolve};
use crate::primitives::expect;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveUdpListenOn:", |vm, it| {
        open(vm, it, "listen on", |addresses| UdpSocket::bind(addresses))
    }),
    Primitive::general("primitiveUdpConnectTo:", |vm, it| open(vm, it, "connect to", connect)),
    Primitive::general("primitiveUdp:send:to:", send),
    Primitive::general("primitiveUdp:receiveInto:", receive),
];

/// Nothing tells which of a host's addresses is in use, so IPv4 is taken first, as `UdpSocket port:` does.
fn connect(addresses: &[SocketAddr]) -> io::Result<UdpSocket> {
    let peer = addresses.iter().min_by_key(|address| address.is_ipv6()).ok_or(io::ErrorKind::AddrNotAvailable)?;
    let any = if peer.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    let socket = UdpSocket::bind(SocketAddr::new(any, 0))?;
    socket.connect(peer)?;
    Ok(socket)
}

/// Answers a channel, and the host and port of this end.
fn open(vm: &Vm, operands: &[Value], action: &str, make: fn(&[SocketAddr]) -> io::Result<UdpSocket>) -> Answer {
    let name = expect::string(vm, operands[1])?;
    let addresses = resolve(vm, action, &name, operands[0])?;
    let prepare = || {
        let socket = make(&addresses)?;
        socket.set_nonblocking(true)?;
        Ok((socket.local_addr()?, socket))
    };
    let (own, socket) = with_descriptors(vm, prepare).map_err(|cause| cannot(action, &name, cause))?;
    let name = socket.peer_addr().unwrap_or(own).to_string();
    endpoint(vm, Channel::open(vm, socket, &name, Kind::Datagrams, OpenMode::ReadWrite), own)
}

/// An address of the host that is of the socket's own family.
fn recipient(vm: &Vm, channel: &Channel, name: &str, subject: Value) -> Result<SocketAddr, Fault> {
    let addresses = resolve(vm, "send to", name, subject)?;
    let own = net::getsockname(&*channel.descriptor("send on")?).and_then(SocketAddr::try_from);
    let own = own.map_err(|cause| cannot("send to", name, io::Error::from(cause)))?;
    addresses.into_iter().find(|address| address.is_ipv4() == own.is_ipv4()).ok_or_else(|| {
        cannot("send to", name, IoReason::INVALID_INPUT.error(format_args!("it cannot be reached from {}", own.ip())))
    })
}

fn send(vm: &Vm, operands: &[Value]) -> Answer {
    let channel = Channel::of(vm, operands[1])?;
    let name = (!operands[3].is_nil()).then(|| expect::string(vm, operands[3])).transpose()?;
    let address = name.as_ref().map(|name| recipient(vm, &channel, name, operands[0])).transpose()?;
    let failed = |cause| cannot("send to", name.as_deref().unwrap_or(&channel.name), cause);
    loop {
        let bytes = expect::bytes(vm, operands[2])?;
        let socket = channel.descriptor("send on")?;
        let outcome = match address {
            Some(address) => net::sendto(&*socket, &bytes, SendFlags::empty(), &address),
            None => net::send(&*socket, &bytes, SendFlags::empty()),
        };
        drop(socket);
        match outcome {
            Ok(_) => return Ok(Value::NIL),
            Err(Errno::AGAIN | Errno::INTR) => channel.wait(vm, "send on", Readiness::Write, operands[0])?,
            Err(Errno::MSGSIZE) => {
                return Err(failed(
                    IoReason::TOO_LARGE.error(format_args!("{} bytes do not fit a datagram", bytes.len())),
                ));
            }
            Err(cause) => return Err(failed(cause.into())),
        }
    }
}

/// Fills an empty ByteArray with the next datagram. Answers that, and the sender's host and port.
fn receive(vm: &Vm, operands: &[Value]) -> Answer {
    const ACTION: &str = "receive on";
    let channel = Channel::of(vm, operands[1])?;
    channel.share_processor(vm)?;
    loop {
        let mut bytes = expect::bytes(vm, operands[2])?;
        let socket = channel.descriptor(ACTION)?;
        // Peeking first shows that a datagram is there, so that the size is its size.
        let outcome = net::recv(&*socket, &mut [0; 0], RecvFlags::PEEK | RecvFlags::DONTWAIT)
            .and_then(|_| ioctl_fionread(&*socket));
        if let Ok(size) = outcome {
            bytes.packed.resize(vm.heap(), size as usize)?;
        }
        let outcome = outcome.and_then(|_| net::recvfrom(&*socket, &mut bytes[..], RecvFlags::DONTWAIT));
        drop(socket);
        match outcome.and_then(|(count, _, sender)| Ok((count, SocketAddr::try_from(sender.ok_or(Errno::NOTCONN)?)?))) {
            Ok((count, sender)) => {
                bytes.packed.truncate(count);
                return endpoint(vm, operands[2], sender);
            }
            Err(Errno::AGAIN | Errno::INTR) => channel.wait(vm, ACTION, Readiness::Read, operands[0])?,
            Err(cause) => return Err(cannot(ACTION, &channel.name, io::Error::from(cause))),
        }
    }
}
