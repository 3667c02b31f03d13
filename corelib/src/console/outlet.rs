//! Writes to a standard stream without being held by its reader.
//!
//! The descriptor is shared with other programs, so it has to stay blocking. What cannot be written promptly is left
//! to a thread, which starts on first need, and the caller decides how long to wait for that.

use std::cell::{Cell, OnceCell, RefCell};
use std::io::{self, IsTerminal};
use std::ops::RangeInclusive;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::{Duration, Instant};

use harding_runtime::platform::systems;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{FileType, Mode, OFlags, fstat, major, open};
use rustix::io::Errno;

use super::turn::Turn;
use super::{Stream, write_fully};

/// How long a wait lasts before the caller looks for time-outs and signals.
const SLICE: Duration = Duration::from_millis(25);
/// How long a reader may take nothing before a program that has been told to stop gives up on it.
const PATIENCE: Duration = Duration::from_secs(2);
/// The thread counts its progress in pieces of this size.
const PIECE_BYTES: usize = 16 << 10;
/// The major numbers of pseudo-terminals. Opening another kind of terminal again may lead to a different one.
const PSEUDO_TERMINALS: RangeInclusive<u32> = 136..=143;

enum Destination {
    /// A file or a device, which has no reader to wait for.
    Storage,
    /// Or a socket.
    Pipe,
    /// With a non-blocking descriptor of our own, if there can be one. That saves a turn of the thread for each line.
    Terminal(Option<OwnedFd>),
}

impl Destination {
    fn of(descriptor: BorrowedFd<'_>) -> Self {
        let Ok(status) = fstat(descriptor) else { return Self::Storage };
        match FileType::from_raw_mode(status.st_mode) {
            FileType::Fifo | FileType::Socket => Self::Pipe,
            FileType::CharacterDevice if PSEUDO_TERMINALS.contains(&major(status.st_rdev)) => {
                let flags = OFlags::WRONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
                Self::Terminal(open(format!("/proc/self/fd/{}", descriptor.as_raw_fd()), flags, Mode::empty()).ok())
            }
            FileType::CharacterDevice if descriptor.is_terminal() => Self::Terminal(None),
            _ => Self::Storage,
        }
    }
}

/// The ways to and from the thread, which ends when this is dropped and all has been written.
struct WriterThread {
    /// The rest of a write that has begun comes with its turn.
    chunks: Sender<(Vec<u8>, Option<Turn>)>,
    /// The size of each chunk that is done with, and how that went.
    receipts: Receiver<(usize, io::Result<()>)>,
}

pub(crate) struct Outlet {
    stream: Stream,
    destination: OnceCell<Destination>,
    writer: OnceCell<WriterThread>,
    /// How many bytes the thread has been given and has sent no receipt for.
    backlog: Cell<usize>,
    pieces_written: Arc<AtomicUsize>,
    /// When [`Self::drain`] first saw this count of pieces while it was willing to give up.
    stalled_since: Cell<Option<(usize, Instant)>>,
    failure: RefCell<Option<io::Error>>,
}

impl Outlet {
    pub(crate) fn new(stream: Stream) -> Self {
        Self {
            stream,
            destination: OnceCell::new(),
            writer: OnceCell::new(),
            backlog: Cell::new(0),
            pieces_written: Arc::default(),
            stalled_since: Cell::new(None),
            failure: RefCell::default(),
        }
    }

    fn destination(&self) -> &Destination {
        self.destination.get_or_init(|| with_descriptor(self.stream, Destination::of))
    }

    /// Whether another descriptor leads to the same reader.
    pub(crate) fn shares_reader_with(&self, other: impl AsFd) -> bool {
        let identity = |it: BorrowedFd<'_>| fstat(it).ok().map(|status| (status.st_dev, status.st_ino));
        !matches!(self.destination(), Destination::Storage)
            && with_descriptor(self.stream, identity) == identity(other.as_fd())
    }

    /// Writes after all that was sent before. If the reader is slow, that is still going on when this returns.
    pub(crate) fn send(&self, bytes: &[u8]) {
        let was_behind = self.is_behind();
        let turn = if was_behind { None } else { Turn::try_take(self.stream) };
        let rest = if turn.is_some() { self.write_promptly(bytes) } else { bytes };
        if rest.is_empty() {
            return;
        }
        let Some(writer) = self.writer() else { return self.note(write(self.stream, rest)) };
        if writer.chunks.send((rest.to_vec(), turn)).is_ok() {
            self.backlog.update(|backlog| backlog + rest.len());
        }
        if !was_behind {
            self.wait_briefly();
        }
    }

    /// Writes what the reader takes within about a slice, and answers the rest. The thread meets any failure again.
    fn write_promptly<'a>(&self, mut bytes: &'a [u8]) -> &'a [u8] {
        let mut first_wait = None;
        while !bytes.is_empty() {
            let written = match self.destination() {
                Destination::Storage => {
                    self.note(write(self.stream, bytes));
                    Ok(bytes.len())
                }
                Destination::Pipe => with_descriptor(self.stream, |pipe| systems::write_without_waiting(pipe, bytes)),
                Destination::Terminal(Some(own)) => rustix::io::write(own, bytes),
                Destination::Terminal(None) => break,
            };
            match written {
                Ok(count @ 1..) => bytes = &bytes[count..],
                Err(Errno::AGAIN) if first_wait.get_or_insert_with(Instant::now).elapsed() < SLICE => {
                    await_events(self.stream, SLICE);
                }
                _ => break,
            }
        }
        bytes
    }

    /// There is none if the system refuses a thread. Blocking is then better than losing the output.
    fn writer(&self) -> Option<&WriterThread> {
        if let Some(writer) = self.writer.get() {
            return Some(writer);
        }
        let (chunks, inbox) = mpsc::channel::<(Vec<u8>, Option<Turn>)>();
        let (outbox, receipts) = mpsc::channel();
        let stream = self.stream;
        let pieces_written = self.pieces_written.clone();
        let work = move || {
            for (chunk, turn) in inbox {
                let turn = turn.unwrap_or_else(|| Turn::take(stream));
                let outcome = chunk.chunks(PIECE_BYTES).try_for_each(|piece| {
                    write(stream, piece)?;
                    pieces_written.fetch_add(1, Ordering::Relaxed);
                    Ok(())
                });
                drop(turn);
                // Nobody is listening once the outlet has been dropped.
                let _ = outbox.send((chunk.len(), outcome));
            }
        };
        thread::Builder::new().name("harding-output".into()).stack_size(64 << 10).spawn(work).ok()?;
        Some(self.writer.get_or_init(|| WriterThread { chunks, receipts }))
    }

    fn note(&self, outcome: io::Result<()>) {
        if let Err(cause) = outcome {
            self.failure.borrow_mut().get_or_insert(cause);
        }
    }

    /// Takes in receipts until there is no backlog, or none comes within the limit.
    fn collect_receipts(&self, limit: Duration) {
        while self.backlog.get() > 0 {
            let Some((length, outcome)) = self.writer.get().and_then(|it| it.receipts.recv_timeout(limit).ok()) else {
                return;
            };
            self.backlog.update(|backlog| backlog - length);
            self.note(outcome);
        }
    }

    pub(crate) fn wait_briefly(&self) {
        self.collect_receipts(SLICE);
    }

    /// How many bytes have been sent and not yet written.
    pub(crate) fn backlog(&self) -> usize {
        self.collect_receipts(Duration::ZERO);
        self.backlog.get()
    }

    pub(crate) fn is_behind(&self) -> bool {
        self.backlog() > 0
    }

    #[inline]
    pub(crate) fn has_failed(&self) -> bool {
        self.failure.borrow().is_some()
    }

    /// The first failure since the last call. What could not be written has been dropped.
    pub(crate) fn take_failure(&self) -> io::Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    /// Waits until all has been written, or until the program `is_stopping` and the reader has stalled.
    pub(crate) fn drain(&self, is_stopping: impl Fn() -> bool) -> io::Result<()> {
        while self.is_behind() {
            let pieces = self.pieces_written.load(Ordering::Relaxed);
            match self.stalled_since.get() {
                _ if !is_stopping() => self.stalled_since.set(None),
                Some((earlier, since)) if earlier == pieces && since.elapsed() > PATIENCE => {
                    return Err(io::Error::new(io::ErrorKind::TimedOut, "its reader has stalled"));
                }
                Some((earlier, _)) if earlier == pieces => {}
                _ => self.stalled_since.set(Some((pieces, Instant::now()))),
            }
            self.wait_briefly();
        }
        self.take_failure()
    }
}

/// Writes for a host that has no VM at hand. It gives up on a stalled reader once the program `is_stopping`.
pub fn write_to(stream: Stream, bytes: &[u8], is_stopping: impl Fn() -> bool) -> io::Result<()> {
    let outlet = Outlet::new(stream);
    outlet.send(bytes);
    outlet.drain(is_stopping)
}

fn with_descriptor<T>(stream: Stream, work: impl FnOnce(BorrowedFd<'_>) -> T) -> T {
    match stream {
        Stream::Output => work(io::stdout().as_fd()),
        Stream::Error => work(io::stderr().as_fd()),
    }
}

/// Waits until the stream is ready for writing, has failed or has been hung up, and answers which.
fn await_events(stream: Stream, limit: Duration) -> PollFlags {
    with_descriptor(stream, |descriptor| {
        let mut question = [PollFd::new(&descriptor, PollFlags::OUT)];
        poll(&mut question, Timespec::try_from(limit).ok().as_ref())
            .map_or(PollFlags::empty(), |_| question[0].revents())
    })
}

/// Nobody can see a terminal that has been closed. An error there would only cut short the cleanups that SIGHUP runs.
fn write(stream: Stream, bytes: &[u8]) -> io::Result<()> {
    let is_hung_up = || await_events(stream, Duration::ZERO).contains(PollFlags::HUP);
    match with_descriptor(stream, |descriptor| write_fully(descriptor, bytes)) {
        Err(cause) if Errno::from_io_error(&cause) == Some(Errno::IO) && is_hung_up() => Ok(()),
        outcome => outcome,
    }
}
