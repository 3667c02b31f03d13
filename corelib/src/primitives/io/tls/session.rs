//! One connection's TLS, over a descriptor that never blocks. What would have to wait gives `WouldBlock`.

use std::io::{self, BufRead, ErrorKind, Read, Write};
use std::ops::Range;
use std::os::fd::BorrowedFd;

use harding_runtime::IoReason;
use rustix::io::retry_on_intr;
use rustls::{CertificateError, Connection, Error};

use super::trust;

pub(super) const BAD_CERTIFICATE: IoReason = IoReason("badCertificate");
pub(super) const TLS_FAILED: IoReason = IoReason("tlsFailed");

pub(in crate::primitives::io) struct Session {
    connection: Connection,
    has_ended_output: bool,
}

struct Wire<'a>(BorrowedFd<'a>);

impl Read for Wire<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        Ok(retry_on_intr(|| rustix::io::read(self.0, &mut *buffer))?)
    }
}

impl Write for Wire<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(retry_on_intr(|| rustix::io::write(self.0, bytes))?)
    }

    fn write_vectored(&mut self, parts: &[io::IoSlice<'_>]) -> io::Result<usize> {
        Ok(retry_on_intr(|| rustix::io::writev(self.0, parts))?)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Session {
    pub(super) fn new(connection: impl Into<Connection>) -> Box<Self> {
        Box::new(Self { connection: connection.into(), has_ended_output: false })
    }

    pub(super) fn is_handshaking(&self) -> bool {
        self.connection.is_handshaking()
    }

    pub(super) fn has_unsent_records(&self) -> bool {
        self.connection.wants_write()
    }

    pub(super) fn end_output(&mut self) {
        self.has_ended_output = true;
        self.connection.send_close_notify();
    }

    pub(super) fn handshake(&mut self, socket: BorrowedFd<'_>) -> io::Result<()> {
        loop {
            self.send_records(socket)?;
            if !self.is_handshaking() {
                return Ok(());
            }
            if self.receive_records(socket)? == 0 {
                return Err(TLS_FAILED.error("the other end closed it during the handshake"));
            }
        }
    }

    /// Adds to the buffer within its capacity, and answers how much. That is nothing only if the other end has said so.
    pub(in crate::primitives::io) fn read(
        &mut self,
        socket: BorrowedFd<'_>,
        buffer: &mut Vec<u8>,
    ) -> io::Result<usize> {
        /// A peer that sends only empty records must not keep the processor.
        const MOST_READS: usize = 16;
        for _ in 0..MOST_READS {
            if let Some(count) = self.take_plaintext(buffer)? {
                return Ok(count);
            }
            self.receive_records(socket)?;
        }
        self.take_plaintext(buffer)?.ok_or(ErrorKind::WouldBlock.into())
    }

    fn take_plaintext(&mut self, buffer: &mut Vec<u8>) -> io::Result<Option<usize>> {
        let mut reader = self.connection.reader();
        let plain = match reader.fill_buf() {
            Err(cause) if cause.kind() == ErrorKind::WouldBlock => return Ok(None),
            Err(cause) if cause.kind() == ErrorKind::UnexpectedEof => {
                let cause = "the other end closed it without ending TLS, so some data may be missing";
                return Err(io::Error::new(ErrorKind::ConnectionAborted, cause));
            }
            plain => plain?,
        };
        let count = plain.len().min(buffer.capacity() - buffer.len());
        buffer.extend_from_slice(&plain[..count]);
        reader.consume(count);
        Ok(Some(count))
    }

    /// Sends as much as the system takes at once, and leaves the rest in `unsent` or among the unsent records.
    pub(in crate::primitives::io) fn write(
        &mut self,
        socket: BorrowedFd<'_>,
        bytes: &[u8],
        unsent: &mut Range<usize>,
    ) -> io::Result<()> {
        loop {
            match self.send_records(socket) {
                Err(cause) if cause.kind() == ErrorKind::WouldBlock => return Ok(()),
                sent => sent?,
            }
            if unsent.start >= unsent.end {
                return Ok(());
            }
            let count =
                if self.has_ended_output { 0 } else { self.connection.writer().write(&bytes[unsent.clone()])? };
            if count == 0 {
                return Err(ErrorKind::BrokenPipe.into());
            }
            unsent.start += count;
        }
    }

    fn send_records(&mut self, socket: BorrowedFd<'_>) -> io::Result<()> {
        while self.connection.wants_write() {
            self.connection.write_tls(&mut Wire(socket))?;
        }
        Ok(())
    }

    fn receive_records(&mut self, socket: BorrowedFd<'_>) -> io::Result<usize> {
        // A session that has failed repeats its error here, before any wait.
        self.connection.process_new_packets().map_err(explain)?;
        let count = self.connection.read_tls(&mut Wire(socket))?;
        if let Err(cause) = self.connection.process_new_packets() {
            // The alert tells the other end why.
            _ = self.send_records(socket);
            return Err(explain(cause));
        }
        Ok(count)
    }
}

fn explain(cause: Error) -> io::Error {
    match cause {
        Error::InvalidCertificate(CertificateError::UnknownIssuer) => BAD_CERTIFICATE
            .error("its certificate is not from a trusted authority; SSL_CERT_FILE or `Tls trusting:` names one"),
        _ if trust::is_old_version(&cause) => {
            BAD_CERTIFICATE.error(format_args!("its certificate {}", trust::OLD_VERSION))
        }
        Error::InvalidCertificate(cause) => {
            BAD_CERTIFICATE.error(format_args!("its certificate is not valid: {cause}"))
        }
        Error::InvalidMessage(_) => TLS_FAILED.error(format_args!("the other end does not speak TLS: {cause}")),
        _ => TLS_FAILED.error(cause),
    }
}
