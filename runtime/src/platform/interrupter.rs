//! How signals and other threads reach a VM, whether it is running or asleep.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, fence};
use std::sync::{Arc, OnceLock};

use mio::Waker;

use super::mailbox::Mailbox;
use super::poll::{Poll, Request};

/// Lets another thread get a VM's attention. Every operation in this file is safe in a signal handler.
pub struct Interrupter {
    poll: Arc<Poll>,
    waker: OnceLock<Waker>,
    /// The number of the signal that the script has yet to get, or zero.
    pub(crate) signal: AtomicU8,
    /// A bit for each signal that has come for a listener, and has yet to be noticed.
    pub(crate) trapped_signals: AtomicU64,
    pub(crate) wants_backtraces: AtomicBool,
    pub(crate) accepts_signals: AtomicBool,
    pub(super) mailbox: Mailbox,
}

impl Interrupter {
    pub(crate) fn new(poll: Arc<Poll>) -> Self {
        Self {
            poll,
            waker: OnceLock::new(),
            signal: AtomicU8::new(0),
            trapped_signals: AtomicU64::new(0),
            wants_backtraces: AtomicBool::new(false),
            accepts_signals: AtomicBool::new(false),
            mailbox: Mailbox::default(),
        }
    }

    /// Has every request from now on also wake the event loop.
    pub(crate) fn wake_with(&self, waker: Waker) {
        self.waker.get_or_init(|| waker);
        fence(SeqCst);
    }

    /// Has `Interrupt` signalled in the script. Answers false if the script cannot take it: it has not begun, has yet
    /// to get an earlier signal, or is stopping because of one.
    pub fn interrupt(&self, signal: std::num::NonZeroU8) -> bool {
        let is_first = self.signal.swap(signal.get(), SeqCst) == 0 && self.accepts_signals.load(SeqCst);
        self.notify();
        is_first
    }

    /// The signal that the script has yet to get.
    pub fn pending_signal(&self) -> Option<std::num::NonZeroU8> {
        std::num::NonZeroU8::new(self.signal.load(SeqCst))
    }

    pub(super) fn trap(&self, bit: u64) {
        self.trapped_signals.fetch_or(bit, SeqCst);
        self.notify();
    }

    /// Has every process's backtrace printed to stderr.
    pub fn print_backtraces(&self) {
        self.wants_backtraces.store(true, SeqCst);
        self.notify();
    }

    /// The VM makes the waker before it sleeps, so either this function sees the waker or the VM sees the request.
    pub(super) fn notify(&self) {
        self.poll.request(Request::Tick);
        fence(SeqCst);
        if let Some(waker) = self.waker.get() {
            // If the waker fails, the VM sees the request when it next wakes by itself.
            let _ = waker.wake();
        }
    }
}
