//! The operating system's side of waiting: file descriptors, and wake-ups from other threads.
//!
//! A descriptor is registered only while a process waits for it. Registering reports one that is ready already, so no
//! event can be lost between a failed read and the wait that follows it.

use std::io;
use std::os::fd::RawFd;
use std::time::Duration;

use mio::unix::SourceFd;
use mio::{Interest, Token, Waker};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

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
}

type Waiters = SmallVec<[(TaskId, Readiness); 2]>;

pub(super) struct Events {
    selector: mio::Poll,
    buffer: mio::Events,
    waiters: FxHashMap<RawFd, Waiters>,
}

fn interest(waiters: &Waiters) -> Option<Interest> {
    let of = |&(_, readiness): &_| if readiness == Readiness::Read { Interest::READABLE } else { Interest::WRITABLE };
    waiters.iter().map(of).reduce(Interest::add)
}

impl Events {
    pub(super) fn new(interrupter: &Interrupter) -> io::Result<Self> {
        let selector = mio::Poll::new()?;
        interrupter.wake_with(Waker::new(selector.registry(), WAKER)?);
        Ok(Self { selector, buffer: mio::Events::with_capacity(EVENTS_AT_ONCE), waiters: FxHashMap::default() })
    }

    #[inline]
    pub(super) fn has_waiters(&self) -> bool {
        !self.waiters.is_empty()
    }

    pub(super) fn first_waiter(&self, descriptor: RawFd) -> Option<TaskId> {
        self.waiters.get(&descriptor)?.first().map(|&(id, _)| id)
    }

    pub(super) fn add(&mut self, descriptor: RawFd, id: TaskId, readiness: Readiness) -> io::Result<()> {
        let mut waiters = self.waiters.get(&descriptor).cloned().unwrap_or_default();
        waiters.push((id, readiness));
        self.update(descriptor, waiters)
    }

    pub(super) fn remove(&mut self, descriptor: RawFd, id: TaskId) {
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
        for event in self.buffer.iter().filter(|event| event.token() != WAKER) {
            let has_ended = event.is_error() || event.is_write_closed();
            let is_ready = |readiness| match readiness {
                Readiness::Read => has_ended || event.is_readable() || event.is_read_closed(),
                Readiness::Write => has_ended || event.is_writable(),
            };
            let waiters = self.waiters.get(&(event.token().0 as RawFd)).into_iter().flatten();
            ready.extend(waiters.filter(|(_, readiness)| is_ready(*readiness)).map(|&(id, _)| id));
        }
        ready
    }
}
