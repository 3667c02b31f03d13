//! The standard output and error. Output is buffered, and is flushed before anything is written to the error stream,
//! so the two stay in order where they share a destination.
//!
//! Nothing here waits long for a slow reader, except [`await_reader`] and [`flush_output`]. What the reader has not
//! taken stays queued in order, so an interruption loses none of it.
//!
//! A program with workers has a console in each VM. Each then hands on only whole lines, unless it is told to flush.

mod diversion;
mod outlet;
mod turn;

use std::cell::{Cell, OnceCell, RefCell};
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use harding_runtime::{Fault, Vm};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::{Errno, retry_on_intr};

use self::diversion::Diversions;
pub use self::diversion::{Diversion, Diverted, divert_output};
use self::outlet::Outlet;
pub use self::outlet::write_to;
use crate::stopping::{is_stopping, unhandled_signal};

/// The exit status after a reader has closed its pipe: what a shell shows for SIGPIPE.
pub const CLOSED_PIPE_STATUS: u8 = 128 + 13;

/// A pipe holds this much, so a larger buffer would only wait longer.
const BUFFER_BYTES: usize = 64 * 1024;
/// How much may pile up for a stalled reader, so that cleanups which print can finish.
const MAX_BACKLOG_BYTES: usize = 64 << 20;
/// How often a process that has given way looks whether the reader has caught up.
const NAP: Duration = Duration::from_millis(5);

/// A line that is longer than this is handed on in parts.
const MAX_UNFINISHED_BYTES: usize = 16 << 20;

/// What has been written to each [`Stream`], for a host that keeps that from the real ones.
type Captured = Arc<Mutex<[Vec<u8>; 2]>>;

/// Where a console's output goes, which a worker's does too.
pub(crate) struct Destination {
    captured: Option<Captured>,
    is_discarded: bool,
}

/// One of the two streams.
#[derive(Debug, Clone, Copy)]
pub enum Stream {
    /// `Stdout`.
    Output,
    /// `Stderr`.
    Error,
}

/// What has become of the output that a write had to hand on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Delivery {
    Done,
    /// The writer has to call [`await_reader`].
    Queued,
}

pub(crate) struct Console {
    captured: OnceCell<Captured>,
    /// Whether other VMs write to the same streams, and whether this is a worker's.
    has_company: Cell<bool>,
    is_workers: Cell<bool>,
    /// With company, what follows the last line end on each [`Stream`].
    unfinished: RefCell<[Vec<u8>; 2]>,
    pending: RefCell<Vec<u8>>,
    /// How much has been queued without anyone waiting for it. It counts towards a full buffer.
    unawaited_bytes: Cell<usize>,
    output: Outlet,
    error: Outlet,
    /// Whether both streams have one reader. They then share one queue, which keeps them in order.
    is_shared: OnceCell<bool>,
    is_terminal: bool,
    is_discarded: Cell<bool>,
    diversions: Diversions,
}

impl Default for Console {
    fn default() -> Self {
        Self {
            captured: OnceCell::new(),
            has_company: Cell::new(false),
            is_workers: Cell::new(false),
            unfinished: RefCell::default(),
            pending: RefCell::default(),
            unawaited_bytes: Cell::new(0),
            output: Outlet::new(Stream::Output),
            error: Outlet::new(Stream::Error),
            is_shared: OnceCell::new(),
            is_terminal: io::stdout().is_terminal(),
            is_discarded: Cell::new(false),
            diversions: Diversions::default(),
        }
    }
}

impl Console {
    fn outlet(&self, stream: Stream) -> &Outlet {
        match stream {
            Stream::Error if !*self.is_shared.get_or_init(|| self.output.shares_reader_with(io::stderr())) => {
                &self.error
            }
            _ => &self.output,
        }
    }

    fn emit(&self, stream: Stream, bytes: &[u8]) {
        // The program's own error stream is never held back.
        if !self.has_company.get() || matches!(stream, Stream::Error) && !self.is_workers.get() {
            return self.hand_on(stream, bytes);
        }
        let unfinished = &mut self.unfinished.borrow_mut()[stream as usize];
        let is_too_long = unfinished.len() + bytes.len() > MAX_UNFINISHED_BYTES;
        let whole = if is_too_long { bytes.len() } else { memchr::memrchr(b'\n', bytes).map_or(0, |end| end + 1) };
        if whole > 0 {
            unfinished.extend_from_slice(&bytes[..whole]);
            self.hand_on(stream, &std::mem::take(unfinished));
        }
        unfinished.extend_from_slice(&bytes[whole..]);
    }

    fn hand_on(&self, stream: Stream, bytes: &[u8]) {
        match self.captured.get() {
            Some(captured) => {
                captured.lock().unwrap_or_else(PoisonError::into_inner)[stream as usize].extend_from_slice(bytes)
            }
            None => self.outlet(stream).send(bytes),
        }
    }

    /// Hands on all that has been written, even if another VM's line may then join it.
    pub(crate) fn flush_unfinished_lines(&self) {
        self.flush_quietly();
        if !self.has_company.get() {
            return;
        }
        for (stream, bytes) in [Stream::Output, Stream::Error].into_iter().zip(self.unfinished.take()) {
            if !bytes.is_empty() {
                self.hand_on(stream, &bytes);
            }
        }
    }

    pub(crate) fn destination(&self) -> Destination {
        Destination { captured: self.captured.get().cloned(), is_discarded: self.is_discarded.get() }
    }

    /// Notes that a worker writes to the same streams from now on.
    pub(crate) fn share(&self) {
        self.has_company.set(true);
    }

    /// Makes this a worker's.
    pub(crate) fn serve(&self, destination: Destination) {
        self.share();
        self.is_workers.set(true);
        self.is_discarded.set(destination.is_discarded);
        if let Some(captured) = destination.captured {
            self.captured.get_or_init(|| captured);
        }
    }

    /// Each failure is reported once.
    fn delivery(&self, stream: Stream) -> io::Result<Delivery> {
        let outlet = self.outlet(stream);
        let delivery = if outlet.is_behind() { Delivery::Queued } else { Delivery::Done };
        outlet.take_failure().map(|()| delivery)
    }

    pub(crate) fn write_output(&self, parts: [&[u8]; 2]) -> io::Result<Delivery> {
        let mut pending = self.pending.borrow_mut();
        for part in parts {
            pending.extend_from_slice(part);
        }
        let is_full = pending.len() + self.unawaited_bytes.get() >= BUFFER_BYTES;
        let is_due = is_full || self.is_terminal && parts.iter().any(|part| part.contains(&b'\n'));
        drop(pending);
        if is_due || self.output.has_failed() { self.flush() } else { Ok(Delivery::Done) }
    }

    /// The text is written even if the output has failed, since it may be the report of just that.
    pub(crate) fn write_error(&self, parts: [&[u8]; 2]) -> (io::Result<()>, io::Result<Delivery>) {
        self.flush_quietly();
        let flushed = self.output.take_failure();
        self.emit(Stream::Error, &parts.concat());
        (flushed, self.delivery(Stream::Error))
    }

    pub(crate) fn flush(&self) -> io::Result<Delivery> {
        self.flush_quietly();
        self.unawaited_bytes.set(0);
        self.delivery(Stream::Output)
    }

    /// A failure is kept for the next write or flush, and what is written meanwhile is dropped.
    pub(crate) fn flush_quietly(&self) {
        let mut pending = self.pending.borrow_mut();
        if pending.is_empty() {
            return;
        }
        if !self.is_discarded.get() && !self.output.has_failed() {
            self.emit(Stream::Output, &pending);
        }
        self.unawaited_bytes.update(|count| if self.output.is_behind() { count + pending.len() } else { 0 });
        pending.clear();
        pending.shrink_to(2 * BUFFER_BYTES);
    }

    /// Whether a cleanup can go on without waiting for the stream's reader.
    pub(crate) fn has_room(&self, stream: Stream) -> bool {
        self.outlet(stream).backlog() < MAX_BACKLOG_BYTES
    }

    /// The failure of a write that was queued.
    pub(crate) fn take_failure(&self, stream: Stream) -> io::Result<()> {
        self.outlet(stream).take_failure()
    }

    /// The stream whose queued output a write to this descriptor would overtake.
    pub(crate) fn stream_behind(&self, descriptor: impl AsFd) -> Option<Stream> {
        let streams = [(Stream::Output, &self.output), (Stream::Error, &self.error)];
        let behind = streams.into_iter().find(|(_, it)| it.is_behind() && it.shares_reader_with(&descriptor));
        behind.map(|(stream, _)| stream)
    }

    /// Writes a line to the error stream. If that is gone, there is nowhere left to say so.
    pub(crate) fn complain(&self, line: &str) {
        self.flush_quietly();
        self.emit(Stream::Error, format!("{line}\n").as_bytes());
    }
}

/// Waits until a stream's reader has taken what is queued. Only a general primitive may call this.
///
/// No other process runs meanwhile, so that the order of a program's output does not depend on how fast it is read. A
/// time-out or a signal, for whichever process, makes this an ordinary wait. It ends early if the caller has one that it
/// cannot take yet.
pub(crate) fn await_reader(vm: &Vm, stream: Stream) -> Result<(), Fault> {
    let console = vm.extension::<Console>();
    let scheduler = vm.scheduler();
    let outlet = console.outlet(stream);
    while outlet.is_behind() && !scheduler.is_interruption_due() && unhandled_signal(vm).is_none() {
        outlet.wait_briefly();
    }
    while outlet.is_behind() {
        scheduler.deliver()?;
        let is_urgent = scheduler.has_interrupts() || unhandled_signal(vm).is_some();
        if is_urgent && console.has_room(stream) {
            break;
        }
        scheduler.sleep(NAP)?;
    }
    Ok(())
}

/// Writes all that the program has printed. The host has to call this on every way out.
///
/// It waits for a reader that has stalled, unless a signal is ending the program.
pub fn flush_output(vm: &Vm) -> io::Result<()> {
    let console = vm.extension::<Console>();
    console.flush_unfinished_lines();
    // There is nowhere to report a failure of the error stream.
    let _ = console.error.drain(|| is_stopping(vm));
    console.output.drain(|| is_stopping(vm))
}

/// Keeps all that programs write for [`take_captured`].
pub fn capture_output(vm: &Vm) {
    vm.extension::<Console>().captured.get_or_init(Captured::default);
}

/// What has been captured from a stream since the last call.
pub fn take_captured(vm: &Vm, stream: Stream) -> Vec<u8> {
    let console = vm.extension::<Console>();
    console.flush_unfinished_lines();
    let captured = console.captured.get().map(|captured| captured.lock().unwrap_or_else(PoisonError::into_inner));
    captured.map(|mut captured| std::mem::take(&mut captured[stream as usize])).unwrap_or_default()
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
