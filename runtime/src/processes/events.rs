//! The operating system's side of waiting: file descriptors, and wake-ups from other threads.
//!
//! A descriptor is registered only while a process waits for it. Registering reports one that is ready already, so no
//! event can be lost between a failed read and the wait that follows it.
//!
//! That takes two system calls for each wait, so a socket may instead be *watched*: it stays registered for input, and an
//! event that comes between two waits is remembered. Any other kind of wait ends the watch.

use std::io;
use std::os::fd::RawFd;
use std::time::Duration;

use mio::unix::SourceFd;
use mio::{Interest, Token, Waker};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::tasks::TaskId;
use crate::platform::Interrupter;

const WAKER: Token = Token(usize::MAX);
const EVENTS_AT_ONCE: usize = 256;

/// What a process wants to do with a descriptor.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Readiness {
    /// Read from it, or accept a connection.
    Read,
    /// Write to it, or finish connecting.
    Write,
    /// Read from a socket whose latest read has taken all that there was.
    NewInput {
        /// Whether this socket has not been waited for so before. Its number may be that of one that has been closed.
        is_first: bool,
    },
}

type Waiters = SmallVec<[(TaskId, Readiness); 2]>;

pub(super) struct Events {
    selector: mio::Poll,
    buffer: mio::Events,
    waiters: FxHashMap<RawFd, Waiters>,
    /// For each watched socket, whether input has come since it was last waited for.
    watched: FxHashMap<RawFd, bool>,
}

fn interest(waiters: &Waiters) -> Option<Interest> {
    let of = |&(_, readiness): &_| if readiness == Readiness::Write { Interest::WRITABLE } else { Interest::READABLE };
    waiters.iter().map(of).reduce(Interest::add)
}

impl Events {
    pub(super) fn new(interrupter: &Interrupter) -> io::Result<Self> {
        let selector = mio::Poll::new()?;
        interrupter.wake_with(Waker::new(selector.registry(), WAKER)?);
        Ok(Self {
            selector,
            buffer: mio::Events::with_capacity(EVENTS_AT_ONCE),
            waiters: FxHashMap::default(),
            watched: FxHashMap::default(),
        })
    }

    #[inline]
    pub(super) fn has_waiters(&self) -> bool {
        !self.waiters.is_empty()
    }

    pub(super) fn waiters(&self) -> impl Iterator<Item = TaskId> {
        self.waiters.values().flatten().map(|&(id, _)| id)
    }

    pub(super) fn first_waiter(&self, descriptor: RawFd) -> Option<TaskId> {
        self.waiters.get(&descriptor)?.first().map(|&(id, _)| id)
    }

    /// Answers false, and adds no waiter, if the descriptor is known to be ready.
    pub(super) fn add(&mut self, descriptor: RawFd, id: TaskId, readiness: Readiness) -> io::Result<bool> {
        if let Readiness::NewInput { is_first } = readiness
            && !self.waiters.contains_key(&descriptor)
        {
            if is_first {
                self.unwatch(descriptor);
            }
            return self.add_to_watched(descriptor, id);
        }
        let mut waiters = self.waiters.get(&descriptor).cloned().unwrap_or_default();
        if self.unwatch(descriptor) {
            self.waiters.remove(&descriptor);
        }
        waiters.push((id, readiness));
        self.update(descriptor, waiters).map(|()| true)
    }

    fn add_to_watched(&mut self, socket: RawFd, id: TaskId) -> io::Result<bool> {
        if !self.watched.contains_key(&socket) {
            self.selector.registry().register(&mut SourceFd(&socket), Token(socket as usize), Interest::READABLE)?;
        }
        if self.watched.insert(socket, false) == Some(true) {
            return Ok(false);
        }
        self.waiters.insert(socket, smallvec![(id, Readiness::Read)]);
        Ok(true)
    }

    /// Answers whether the descriptor was watched. If it has been closed since, the system has forgotten it already.
    fn unwatch(&mut self, descriptor: RawFd) -> bool {
        let was_watched = self.watched.remove(&descriptor).is_some();
        if was_watched {
            _ = self.selector.registry().deregister(&mut SourceFd(&descriptor));
        }
        was_watched
    }

    pub(super) fn remove(&mut self, descriptor: RawFd, id: TaskId) {
        // A watched socket has only one waiter.
        if self.watched.contains_key(&descriptor) {
            self.waiters.remove(&descriptor);
            return;
        }
        let mut waiters = self.waiters.get(&descriptor).cloned().unwrap_or_default();
        waiters.retain(|(waiter, _)| *waiter != id);
        // This fails only for a descriptor that has been closed, which the system has forgotten already.
        if self.update(descriptor, waiters.clone()).is_err() && !waiters.is_empty() {
            self.waiters.insert(descriptor, waiters);
        }
    }

    fn update(&mut self, descriptor: RawFd, waiters: Waiters) -> io::Result<()> {
        let registry = self.selector.registry();
        let source = &mut SourceFd(&descriptor);
        let Some(wanted) = interest(&waiters) else {
            self.waiters.remove(&descriptor);
            return registry.deregister(source);
        };
        match self.waiters.get(&descriptor).and_then(interest) {
            None => registry.register(source, Token(descriptor as usize), wanted)?,
            Some(registered) if registered != wanted => {
                registry.reregister(source, Token(descriptor as usize), wanted)?;
            }
            Some(_) => {}
        }
        self.waiters.insert(descriptor, waiters);
        Ok(())
    }

    /// Waits for something to happen, and answers the tasks whose descriptors are ready.
    pub(super) fn wait(&mut self, at_most: Option<Duration>) -> Vec<TaskId> {
        // With a valid selector, the only failure is a signal, after which the scheduler looks again.
        if self.selector.poll(&mut self.buffer, at_most).is_err() {
            return Vec::new();
        }
        let mut ready = Vec::new();
        let mut ended = Vec::new();
        for event in self.buffer.iter().filter(|event| event.token() != WAKER) {
            let has_ended = event.is_error() || event.is_write_closed();
            let is_ready = |readiness| match readiness {
                Readiness::Write => has_ended || event.is_writable(),
                _ => has_ended || event.is_readable() || event.is_read_closed(),
            };
            let descriptor = event.token().0 as RawFd;
            let waiters = self.waiters.get(&descriptor);
            ready
                .extend(waiters.into_iter().flatten().filter(|(_, readiness)| is_ready(*readiness)).map(|&(id, _)| id));
            if let Some(has_news) = self.watched.get_mut(&descriptor) {
                *has_news = waiters.is_none();
                ended.extend((has_ended || event.is_read_closed()).then_some(descriptor));
            }
        }
        // The last data and the end may come as one event, and no other follows for a reader that has taken only the data.
        for socket in ended {
            self.unwatch(socket);
        }
        ready
    }
}
