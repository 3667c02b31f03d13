//! The files that have output in their buffers, which is written before anything else could miss it.

use std::cell::{Cell, RefCell};
use std::os::fd::RawFd;
use std::rc::{Rc, Weak};

use harding_runtime::Vm;
use rustc_hash::FxHashMap;

use super::channel::Channel;
use crate::console::Console;

#[derive(Default)]
pub(super) struct Unflushed {
    /// One whose failure has yet to be reported stays here.
    channels: RefCell<FxHashMap<RawFd, Weak<Channel>>>,
    has_failed: Cell<bool>,
}

impl Unflushed {
    pub(super) fn add(&self, descriptor: RawFd, channel: &Rc<Channel>) {
        self.channels.borrow_mut().insert(descriptor, Rc::downgrade(channel));
    }

    pub(super) fn remove(&self, descriptor: RawFd) {
        self.channels.borrow_mut().remove(&descriptor);
    }

    pub(super) fn note_failure(&self) {
        self.has_failed.set(true);
    }
}

/// Flushes the standard output and every file. A failure is kept for the stream's next write, flush or close.
pub(crate) fn flush_before_waiting(vm: &Vm) {
    vm.extension::<Console>().flush_quietly();
    flush_files(vm);
}

/// Puts what the program has written in its files, where any other way to them will look for it.
pub(crate) fn flush_files(vm: &Vm) {
    let unflushed = vm.extension::<Unflushed>();
    unflushed.channels.borrow_mut().retain(|_, channel| channel.upgrade().is_some_and(|it| !it.flush_quietly()));
}

/// Flushes the files that a program has left open. The host has to call this on every way out.
///
/// Answers false if the output of a stream that was never closed has been lost, which the standard error has been told.
pub fn finish_files(vm: &Vm) -> bool {
    let unflushed = vm.extension::<Unflushed>();
    for channel in unflushed.channels.take().values().filter_map(Weak::upgrade) {
        channel.report(channel.flush());
    }
    !unflushed.has_failed.take()
}
