//! An open descriptor with its buffers: a file, a pipe or a socket.
//!
//! Only a regular file buffers what is written. Anything else has a reader at its other end, and a write to it returns
//! when the system has taken every byte, so closing never has to wait.

use std::any::Any;
use std::cell::{Cell, Ref, RefCell};
use std::io;
use std::ops::{Deref, Range};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::rc::Rc;
use std::time::{Duration, Instant};

use harding_runtime::heap::{Native, Tracer};
use harding_runtime::processes::Readiness;
use harding_runtime::{Answer, Fault, IoReason, Value, Vm};
use rustix::buffer::spare_capacity;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{FileType, fstat};
use rustix::io::{Errno, ioctl_fionread, read, retry_on_intr, write};
use rustix::net::{RecvFlags, SendFlags, recv, send};

use super::failure::cannot;
use super::input::{Input, Taken};
use super::patience::Patience;
use super::tls::Session;
use super::unflushed::{Unflushed, flush_before_waiting};
use crate::console::{Console, await_reader, write_fully};
use crate::contract;
use crate::primitives::expect;
use crate::primitives::packed::Elements;

pub(super) const BUFFER_BYTES: usize = 64 * 1024;
/// A server has many sockets, most of which get short messages.
const SOCKET_BUFFER_BYTES: usize = 8 * 1024;
/// A process that finds data this many times in a row yields, so that one fast sender cannot starve the rest.
const READS_IN_A_TURN: u8 = 16;
/// One buffer from a socket can hold thousands of requests, so there the turn is also measured in time.
const SOCKET_TURN: Duration = Duration::from_millis(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// It never makes anyone wait.
    File,
    /// Or a terminal, or a device. It is asked before each read, since it may be shared and so has to stay blocking.
    Pipe,
    Socket,
    Datagrams,
    /// It has a [`Feed`] in place of a descriptor.
    Fed,
}

impl Kind {
    pub(super) fn of(descriptor: impl AsFd) -> Self {
        let is_regular = fstat(descriptor).is_ok_and(|it| FileType::from_raw_mode(it.st_mode).is_file());
        if is_regular { Self::File } else { Self::Pipe }
    }

    /// Adds to the buffer, within its capacity. A socket's own calls spare the system the checks that it makes for files.
    fn read(self, descriptor: BorrowedFd<'_>, buffer: &mut Vec<u8>) -> Result<usize, Errno> {
        match self {
            Self::Socket => recv(descriptor, spare_capacity(buffer), RecvFlags::empty()).map(|(count, _)| count),
            _ => read(descriptor, spare_capacity(buffer)),
        }
    }

    fn write(self, descriptor: BorrowedFd<'_>, bytes: &[u8]) -> Result<usize, Errno> {
        match self {
            Self::Socket => send(descriptor, bytes, SendFlags::NOSIGNAL),
            _ => write(descriptor, bytes),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OpenMode {
    /// Reading what a person may have saved: a file, or the standard input.
    ReadSaved,
    Read,
    Write,
    ReadWrite,
}

/// What one attempt to read has come to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Progress {
    Some,
    Blocked,
    Ended,
}

/// Where the input of a channel without a descriptor comes from.
pub(super) trait Feed: Any {
    /// Adds to the buffer, within its capacity, without waiting.
    fn pull(&self, buffer: &mut Vec<u8>) -> Result<Progress, Fault>;

    /// Waits until there may be more to pull.
    fn wait(&self, vm: &Vm, subject: Value) -> Result<(), Fault>;
}

pub(super) struct Channel {
    pub(super) name: Rc<str>,
    pub(super) kind: Kind,
    access: OpenMode,
    descriptor: RefCell<Option<OwnedFd>>,
    /// Absent once it is closed, or if it is not for reading.
    input: RefCell<Option<Input>>,
    pub(super) feed: Option<Box<dyn Feed>>,
    /// What encrypts a socket.
    pub(super) tls: RefCell<Option<Box<Session>>>,
    /// Without any, a wait has no end.
    pub(super) patience: Cell<Option<Patience>>,
    reads_in_a_row: Cell<u8>,
    /// Whether the latest read of a plain socket has taken all that there was, and no wait has ended since.
    is_drained: Cell<bool>,
    has_been_watched: Cell<bool>,
    /// When a socket was first read after its reader last gave way.
    turn_began: Cell<Option<Instant>>,
    /// Whether the latest failure means that the other end has gone.
    has_lost_peer: Cell<bool>,
    pending: RefCell<Vec<u8>>,
    /// A failure that no write was there to report.
    failure: RefCell<Option<io::Error>>,
    has_lost_output: Cell<bool>,
    unflushed: Rc<Unflushed>,
    console: Rc<Console>,
}

/// A channel as Harding code holds it.
struct Handle(Rc<Channel>);

#[expect(unsafe_code)]
// SAFETY: it holds no values.
unsafe impl Native for Handle {
    fn trace(&self, _: &mut Tracer<'_>) {}

    fn is_plentiful(&self) -> bool {
        true
    }
}

impl Channel {
    /// A handle. A descriptor for writing has to be non-blocking, unless it is a regular file's.
    pub(super) fn open(vm: &Vm, descriptor: impl Into<OwnedFd>, name: &str, kind: Kind, access: OpenMode) -> Value {
        Self::handle(vm, Some(descriptor.into()), None, name, kind, access)
    }

    /// A handle for reading what a feed gives.
    pub(super) fn fed_by(vm: &Vm, feed: impl Feed, name: &str, access: OpenMode) -> Value {
        Self::handle(vm, None, Some(Box::new(feed)), name, Kind::Fed, access)
    }

    fn handle(
        vm: &Vm,
        descriptor: Option<OwnedFd>,
        feed: Option<Box<dyn Feed>>,
        name: &str,
        kind: Kind,
        access: OpenMode,
    ) -> Value {
        let name = Rc::<str>::from(name);
        let input = (access != OpenMode::Write).then(|| Input::new(name.clone(), access == OpenMode::ReadSaved));
        // This brings on the collection that closes it, if the program drops it.
        vm.heap().charge_external(SOCKET_BUFFER_BYTES);
        let channel = Self {
            name,
            kind,
            access,
            descriptor: RefCell::new(descriptor),
            input: RefCell::new(input),
            feed,
            tls: RefCell::default(),
            patience: Cell::new(None),
            reads_in_a_row: Cell::new(0),
            is_drained: Cell::new(false),
            has_been_watched: Cell::new(false),
            turn_began: Cell::new(None),
            has_lost_peer: Cell::new(false),
            pending: RefCell::default(),
            failure: RefCell::default(),
            has_lost_output: Cell::new(false),
            unflushed: vm.extension(),
            console: vm.extension(),
        };
        vm.heap().opaque(Handle(Rc::new(channel))).value()
    }

    #[inline]
    pub(super) fn of(vm: &Vm, value: Value) -> Result<Rc<Self>, Fault> {
        let handle = vm.heap().downcast::<Handle>(value);
        Ok(handle.ok_or_else(|| expect::mismatch(vm, "a stream that has been opened", value))?.0.clone())
    }

    pub(super) fn is_closed(&self) -> bool {
        self.descriptor.borrow().is_none() && self.input.borrow().is_none()
    }

    /// Whether any write has ever failed.
    pub(super) fn has_lost_output(&self) -> bool {
        self.has_lost_output.get()
    }

    pub(super) fn descriptor(&self, action: &str) -> Result<Ref<'_, OwnedFd>, Fault> {
        Ref::filter_map(self.descriptor.borrow(), Option::as_ref)
            .map_err(|_| cannot(action, &self.name, IoReason::CLOSED.error("it is closed")))
    }

    /// Lets other processes run until the descriptor may be ready. `subject` is what reports say this one waits on.
    pub(super) fn wait(&self, vm: &Vm, action: &str, readiness: Readiness, subject: Value) -> Result<(), Fault> {
        let descriptor = self.descriptor(action)?.as_raw_fd();
        self.turn_began.set(None);
        let Some(patience) = self.patience.get() else {
            return vm.scheduler().await_descriptor(descriptor, readiness, subject).map(drop);
        };
        if patience.left.is_zero() {
            let cause = format!("the other end has kept it waiting for {} ms", patience.most.as_millis());
            return Err(self.failed(action, io::Error::new(io::ErrorKind::TimedOut, cause)));
        }
        let waited = vm.scheduler().await_descriptor_within(descriptor, readiness, subject, patience.left)?;
        self.patience.set(self.patience.get().map(|patience| patience.after_wait(waited)));
        Ok(())
    }

    fn note_moved(&self, bytes: usize) {
        self.patience.set(self.patience.get().map(|patience| patience.after_bytes(bytes)));
    }

    /// Lets other processes run, if a socket has been read for a whole turn without a wait.
    pub(super) fn share_processor(&self, vm: &Vm) -> Result<(), Fault> {
        match self.turn_began.get() {
            Some(began) if began.elapsed() < SOCKET_TURN => return Ok(()),
            Some(_) => vm.scheduler().yield_now()?,
            None => {}
        }
        self.turn_began.set(Some(Instant::now()));
        Ok(())
    }

    /// The IOError for a failed system call, which [`Self::blame`] can then explain.
    pub(super) fn failed(&self, action: &str, cause: impl Into<io::Error>) -> Fault {
        use io::ErrorKind::*;
        let cause = cause.into();
        let is_gone = matches!(
            cause.kind(),
            BrokenPipe
                | ConnectionReset
                | ConnectionAborted
                | NotConnected
                | TimedOut
                | HostUnreachable
                | NetworkUnreachable
        );
        self.has_lost_peer.set((is_gone || self.tls.borrow().is_some()) && self.kind == Kind::Socket);
        cannot(action, &self.name, cause)
    }

    /// Has a socket signal the fault itself if its other end has gone, so that `serve:` can tell that from other errors.
    #[cold]
    pub(super) fn blame(&self, vm: &Vm, stream: Value, fault: Fault) -> Answer {
        let is_cut_short = self.input.borrow().as_ref().is_some_and(|input| input.is_cut_short.take());
        let has_lost_peer = self.has_lost_peer.take() || is_cut_short && self.kind == Kind::Socket;
        let Some(reason) = fault.io_reason().filter(|_| has_lost_peer) else { return Err(fault) };
        let message = fault.into_problem().map(|problem| problem.to_string()).unwrap_or_default();
        let arguments = [vm.string(&message)?.into(), vm.symbol(reason.0).value()];
        vm.send(stream, vm.strings().member(contract::PEER_HAS_GONE), &arguments)
    }

    #[inline]
    pub(super) fn with_input<T>(&self, work: impl FnOnce(&mut Input) -> Result<T, Fault>) -> Result<T, Fault> {
        match &mut *self.input.borrow_mut() {
            Some(input) => work(input),
            None if self.access == OpenMode::Write => {
                Err(cannot("read", &self.name, IoReason::WRONG_MODE.error("it is open for writing only")))
            }
            None => Err(cannot("read", &self.name, IoReason::CLOSED.error("it is closed"))),
        }
    }

    /// Reads until `take` has what it needs.
    #[inline]
    pub(super) fn read(&self, vm: &Vm, subject: Value, take: impl Fn(&mut Input) -> Taken) -> Answer {
        let attempt = |input: &mut Input| {
            let taken = take(input);
            if self.kind == Kind::File {
                input.forget_end();
            }
            taken
        };
        loop {
            match self.with_input(attempt)? {
                Some(value) => return Ok(value),
                None => self.fill_or_wait(vm, subject)?,
            }
        }
    }

    #[inline(never)]
    pub(super) fn fill_or_wait(&self, vm: &Vm, subject: Value) -> Result<(), Fault> {
        self.finish_handshake(vm, subject)?;
        if self.reads_in_a_row.get() == READS_IN_A_TURN {
            self.reads_in_a_row.set(0);
            return vm.scheduler().yield_now();
        }
        if self.fill(vm)? != Progress::Blocked {
            self.reads_in_a_row.update(|count| count + u8::from(self.kind != Kind::File));
            return Ok(());
        }
        self.reads_in_a_row.set(0);
        if let Some(feed) = &self.feed {
            return feed.wait(vm, subject);
        }
        // A prompt has to show even if other processes keep the program busy.
        if self.access == OpenMode::ReadSaved {
            flush_before_waiting(vm);
        }
        self.await_input(vm, subject)
    }

    /// Lets other processes run until there may be something to read.
    pub(super) fn await_input(&self, vm: &Vm, subject: Value) -> Result<(), Fault> {
        self.reads_in_a_row.set(0);
        let readiness = match self.is_drained.take() {
            true => Readiness::NewInput { is_first: !self.has_been_watched.get() },
            false => Readiness::Read,
        };
        self.wait(vm, "read", readiness, subject)?;
        self.has_been_watched.update(|has| has || readiness != Readiness::Read);
        Ok(())
    }

    /// Reads what there is, without waiting.
    pub(super) fn fill(&self, vm: &Vm) -> Result<Progress, Fault> {
        if let Some(feed) = &self.feed {
            return self.fill_from(vm, &**feed);
        }
        let descriptor = self.descriptor("read")?;
        let ask = || poll(&mut [PollFd::new(&*descriptor, PollFlags::IN)], Some(&Timespec::default()));
        if self.kind == Kind::Pipe && retry_on_intr(ask) == Ok(0) {
            return Ok(Progress::Blocked);
        }
        self.with_input(|input| {
            let room = if self.kind == Kind::Socket { SOCKET_BUFFER_BYTES } else { BUFFER_BYTES };
            let buffer = input.make_room(vm, room, self.kind)?;
            let outcome = match &mut *self.tls.borrow_mut() {
                Some(session) => vm.stacks().on_large_stack(|| session.read(descriptor.as_fd(), buffer)),
                None => retry_on_intr(|| self.kind.read(descriptor.as_fd(), buffer)).map_err(io::Error::from),
            };
            let is_short = outcome
                .as_ref()
                .map_or_else(|it| it.kind() == io::ErrorKind::WouldBlock, |_| buffer.len() < buffer.capacity());
            self.is_drained.set(is_short && self.kind == Kind::Socket && self.tls.borrow().is_none());
            let count = match outcome {
                Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => return Ok(Progress::Blocked),
                outcome => outcome.map_err(|cause| self.failed("read", cause))?,
            };
            self.note_moved(count);
            input.note_arrival(count);
            Ok(if count == 0 { Progress::Ended } else { Progress::Some })
        })
    }

    fn fill_from(&self, vm: &Vm, feed: &dyn Feed) -> Result<Progress, Fault> {
        self.with_input(|input| {
            let buffer = input.make_room(vm, SOCKET_BUFFER_BYTES, self.kind)?;
            let before = buffer.len();
            let progress = vm.stacks().on_large_stack(|| feed.pull(buffer)).inspect_err(|_| buffer.truncate(before))?;
            let count = buffer.len() - before;
            if progress != Progress::Blocked {
                input.note_arrival(count);
            }
            Ok(progress)
        })
    }

    /// Writes as much of a range of the bytes as the system takes at once, and leaves the rest in `unsent`.
    pub(super) fn write_some(&self, bytes: &[u8], unsent: &mut Range<usize>) -> Result<io::Result<()>, Fault> {
        let descriptor = self.descriptor("write to")?;
        // Another process may have shortened a ByteArray while this one waited.
        unsent.end = unsent.end.min(bytes.len());
        if let Some(session) = &mut *self.tls.borrow_mut() {
            return Ok(session.write(descriptor.as_fd(), bytes, unsent));
        }
        while unsent.start < unsent.end {
            match retry_on_intr(|| self.kind.write(descriptor.as_fd(), &bytes[unsent.clone()])) {
                Ok(count) => unsent.start += count,
                Err(Errno::AGAIN) => break,
                Err(cause) => return Ok(Err(cause.into())),
            }
        }
        Ok(Ok(()))
    }

    pub(super) fn write(self: &Rc<Self>, vm: &Vm, subject: Value, parts: [&[u8]; 2]) -> Result<(), Fault> {
        self.ensure_writable()?;
        if self.kind == Kind::File { self.buffer(parts) } else { self.send(vm, subject, parts.concat()) }
    }

    /// Writes a ByteArray without a copy of the whole.
    pub(super) fn write_bytes(self: &Rc<Self>, vm: &Vm, subject: Value, bytes: Elements<u8>) -> Result<(), Fault> {
        self.ensure_writable()?;
        match self.kind {
            Kind::File if bytes.is_empty() => self.buffer([b"", b""]),
            Kind::File => bytes.chunks(BUFFER_BYTES).try_for_each(|piece| self.buffer([piece, b""])),
            _ => self.send(vm, subject, bytes),
        }
    }

    fn ensure_writable(&self) -> Result<(), Fault> {
        match self.access {
            OpenMode::Read | OpenMode::ReadSaved => {
                Err(cannot("write to", &self.name, IoReason::WRONG_MODE.error("it is open for reading only")))
            }
            OpenMode::Write | OpenMode::ReadWrite => Ok(()),
        }
    }

    /// Returns when the system has taken every byte. They are looked up again after each wait, in which they may move.
    pub(super) fn send(&self, vm: &Vm, subject: Value, bytes: impl Deref<Target = [u8]>) -> Result<(), Fault> {
        let mut unsent = 0..bytes.len();
        // The path may be another name for the standard output.
        if self.kind == Kind::Pipe {
            self.console.flush_quietly();
            let behind = self.console.stream_behind(&*self.descriptor("write to")?);
            behind.map_or(Ok(()), |stream| await_reader(vm, stream))?;
        }
        self.finish_handshake(vm, subject)?;
        loop {
            let start = unsent.start;
            self.write_some(&bytes, &mut unsent)?.map_err(|cause| self.failed("write to", cause))?;
            self.note_moved(unsent.start - start);
            if unsent.is_empty() && !self.has_unsent_records() {
                return Ok(());
            }
            self.wait(vm, "write to", Readiness::Write, subject)?;
        }
    }

    fn buffer(self: &Rc<Self>, parts: [&[u8]; 2]) -> Result<(), Fault> {
        let descriptor = self.descriptor("write to")?.as_raw_fd();
        let mut pending = self.pending.borrow_mut();
        if pending.is_empty() {
            self.unflushed.add(descriptor, self);
        }
        for part in parts {
            pending.extend_from_slice(part);
        }
        let is_due = pending.len() >= BUFFER_BYTES || self.failure.borrow().is_some();
        drop(pending);
        if is_due { self.flush() } else { Ok(()) }
    }

    /// Writes what is buffered, and answers whether all is well. What cannot be written is dropped, and the failure is
    /// kept for the next write, flush or close.
    pub(super) fn flush_quietly(&self) -> bool {
        let mut pending = self.pending.borrow_mut();
        if let Some(Err(cause)) = self.descriptor.borrow().as_ref().map(|it| write_fully(it, &pending)) {
            self.failure.replace(Some(cause));
            self.has_lost_output.set(true);
        }
        pending.clear();
        pending.shrink_to(2 * BUFFER_BYTES);
        self.failure.borrow().is_none()
    }

    pub(super) fn flush(&self) -> Result<(), Fault> {
        self.flush_quietly();
        self.failure.take().map_or(Ok(()), |cause| Err(cannot("write to", &self.name, cause)))
    }

    /// Closes the descriptor, even if that fails. What has been read can still be taken.
    pub(super) fn release(&self, vm: &Vm) -> Result<(), Fault> {
        if let Some(descriptor) = &*self.descriptor.borrow() {
            vm.scheduler().forget_descriptor(descriptor.as_raw_fd());
        }
        self.shut()
    }

    /// Processes that are waiting for it wake up to an error.
    pub(super) fn close(&self, vm: &Vm) -> Result<(), Fault> {
        self.input.take();
        self.release(vm)
    }

    /// Closes the channel but not its descriptor, and answers that.
    pub(super) fn detach(&self, vm: &Vm) -> Option<OwnedFd> {
        self.input.take();
        self.say_farewell();
        self.descriptor.take().inspect(|it| vm.scheduler().forget_descriptor(it.as_raw_fd()))
    }

    fn shut(&self) -> Result<(), Fault> {
        let flushed = self.flush();
        self.say_farewell();
        let Some(descriptor) = self.descriptor.take() else { return flushed };
        self.pending.take();
        self.unflushed.remove(descriptor.as_raw_fd());
        if self.kind == Kind::Socket {
            discard_arrived(&descriptor);
        }
        // Dropping it would hide the error, which is where a network file system reports a failed write.
        let closed = nix::unistd::close(descriptor).inspect_err(|_| self.has_lost_output.set(true));
        flushed.and(closed.map_err(|cause| cannot("close", &self.name, io::Error::from(cause))))
    }

    /// There is no code to signal a failure in, so it goes to the standard error, and into the exit status.
    pub(super) fn report(&self, outcome: Result<(), Fault>) {
        if let Some(problem) = outcome.err().and_then(Fault::into_problem) {
            self.unflushed.note_failure();
            self.console.complain(&format!("{}: {problem}; the stream was never closed", problem.kind().class_name()));
        }
    }
}

/// Closing a socket with input unread resets the connection, which throws away the output that is still on its way.
fn discard_arrived(socket: &OwnedFd) {
    let mut left = ioctl_fionread(socket).unwrap_or(0) as usize;
    let mut scrap = vec![0; left.min(BUFFER_BYTES)];
    while left > 0
        && let Ok(count @ 1..) = read(socket, &mut scrap[..])
    {
        left = left.saturating_sub(count);
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        self.report(self.shut());
    }
}
