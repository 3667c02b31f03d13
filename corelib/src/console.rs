//! The standard output and error. Output is buffered, and is flushed before anything is written to the error stream,
//! so the two stay in order where they share a destination.

use std::cell::{Cell, RefCell};
use std::io::{self, IsTerminal, Write};
use std::os::fd::AsFd;

use harding_runtime::Vm;
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::{Errno, retry_on_intr};

/// The exit status after a reader has closed its pipe: what a shell shows for SIGPIPE.
pub const CLOSED_PIPE_STATUS: u8 = 128 + 13;

/// A pipe holds this much, so a larger buffer would only wait longer.
const BUFFER_BYTES: usize = 64 * 1024;

/// One of the two streams.
#[derive(Debug, Clone, Copy)]
pub enum Stream {
    /// `Stdout`.
    Output,
    /// `Stderr`.
    Error,
}

pub(crate) struct Console {
    /// What has been written to each [`Stream`], if the host keeps that from the real ones.
    captured: RefCell<Option<[Vec<u8>; 2]>>,
    pending: RefCell<Vec<u8>>,
    is_terminal: bool,
    is_discarded: Cell<bool>,
    /// A failure that no write was there to report.
    failure: RefCell<Option<io::Error>>,
}

impl Default for Console {
    fn default() -> Self {
        Self {
            captured: RefCell::default(),
            pending: RefCell::default(),
            is_terminal: io::stdout().is_terminal(),
            is_discarded: Cell::new(false),
            failure: RefCell::default(),
        }
    }
}

impl Console {
    fn emit(&self, stream: Stream, bytes: &[u8]) -> io::Result<()> {
        match (self.captured.borrow_mut().as_mut(), stream) {
            (Some(captured), _) => captured[stream as usize].write_all(bytes),
            (None, Stream::Output) => write_fully(io::stdout(), bytes),
            (None, Stream::Error) => write_fully(io::stderr(), bytes),
        }
    }

    pub(crate) fn write_output(&self, parts: [&[u8]; 2]) -> io::Result<()> {
        let mut pending = self.pending.borrow_mut();
        parts.iter().for_each(|part| pending.extend_from_slice(part));
        let is_due =
            pending.len() >= BUFFER_BYTES || self.is_terminal && parts.iter().any(|part| part.contains(&b'\n'));
        drop(pending);
        if is_due || self.failure.borrow().is_some() { self.flush() } else { Ok(()) }
    }

    /// The text is written even if the output has failed, since it may be the report of just that.
    pub(crate) fn write_error(&self, parts: [&[u8]; 2]) -> [io::Result<()>; 2] {
        [self.flush(), self.emit(Stream::Error, &parts.concat())]
    }

    /// What cannot be written is dropped, so that each failure is reported once.
    pub(crate) fn flush(&self) -> io::Result<()> {
        let mut pending = self.pending.borrow_mut();
        let outcome = match self.failure.take() {
            Some(failure) => Err(failure),
            None if pending.is_empty() => return Ok(()),
            None if self.is_discarded.get() => Ok(()),
            None => self.emit(Stream::Output, &pending),
        };
        pending.clear();
        pending.shrink_to(2 * BUFFER_BYTES);
        outcome
    }

    /// A failure is kept for the next write or flush.
    pub(crate) fn flush_quietly(&self) {
        let failure = self.flush().err();
        self.failure.replace(failure);
    }

    /// Writes a line to the error stream. If that is gone, there is nowhere left to say so.
    pub(crate) fn complain(&self, line: &str) {
        self.flush_quietly();
        let _ = self.emit(Stream::Error, format!("{line}\n").as_bytes());
    }
}

/// Writes what the program has printed but is still buffered. The host has to call this on every way out.
pub fn flush_output(vm: &Vm) -> io::Result<()> {
    vm.extension::<Console>().flush()
}

/// Keeps all that programs write for [`take_captured`].
pub fn capture_output(vm: &Vm) {
    vm.extension::<Console>().captured.borrow_mut().get_or_insert_default();
}

/// What has been captured from a stream since the last call.
pub fn take_captured(vm: &Vm, stream: Stream) -> Vec<u8> {
    let console = vm.extension::<Console>();
    console.flush_quietly();
    let mut captured = console.captured.borrow_mut();
    captured.as_mut().map(|captured| std::mem::take(&mut captured[stream as usize])).unwrap_or_default()
}

/// Has all that the program prints to the standard output thrown away.
pub fn discard_output(vm: &Vm) {
    vm.extension::<Console>().is_discarded.set(true);
}

/// Writes everything, and stops the whole program for as long as that takes. The descriptor may be shared with a
/// program that has made it non-blocking.
pub(crate) fn write_fully(descriptor: impl AsFd, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match rustix::io::write(&descriptor, bytes) {
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(count) => bytes = &bytes[count..],
            Err(Errno::INTR) => {}
            Err(Errno::AGAIN) => _ = retry_on_intr(|| poll(&mut [PollFd::new(&descriptor, PollFlags::OUT)], None))?,
            Err(cause) => return Err(cause.into()),
        }
    }
    Ok(())
}
