//! How anything, on any thread, asks running code to stop at its next poll.
//!
//! Code polls on entry to a function and on each loop's back edge. Entry compares the stack pointer to a limit
//! anyway, so a request simply raises that limit until every check fails.

use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed, Ordering::SeqCst};

/// What a poll can be asked to do.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
pub enum Request {
    /// Collect garbage.
    Collect = 1,
    /// Install the code that the compiler's thread has finished.
    Install = 2,
    /// Signal `OutOfMemory`.
    OutOfMemory = 4,
    /// Let the scheduler look at its timers and signals.
    Tick = 8,
    /// Let the scheduler interrupt the running process.
    Interrupt = 16,
    /// Let the profiler look up the stacks that it has captured.
    Sample = 32,
    /// Signal `StackOverflow`, if the stacks have outgrown their share of the memory.
    Overflow = 64,
}

/// The word that polls read, and the requests behind it. Every operation is safe in a signal handler.
#[derive(Debug, Default)]
#[repr(C)]
pub struct Poll {
    limit: AtomicUsize,
    requests: AtomicU32,
}

impl Poll {
    /// The limit while a request is pending.
    pub const TRIPPED: usize = usize::MAX;

    /// Makes the next poll do `request`.
    pub fn request(&self, request: Request) {
        self.requests.fetch_or(request as u32, SeqCst);
        self.limit.store(Self::TRIPPED, SeqCst);
    }

    /// The address of the word that polls read.
    pub fn address(&self) -> usize {
        self.limit.as_ptr() as usize
    }

    #[inline]
    pub(crate) fn limit(&self) -> usize {
        self.limit.load(Relaxed)
    }

    #[inline]
    pub(crate) fn is_tripped(&self) -> bool {
        self.limit() == Self::TRIPPED
    }

    pub(crate) fn is_pending(&self, request: Request) -> bool {
        self.requests.load(SeqCst) & request as u32 != 0
    }

    /// Withdraws a request, and answers whether it was pending.
    pub(crate) fn take(&self, request: Request) -> bool {
        self.is_pending(request) && self.requests.fetch_and(!(request as u32), SeqCst) & request as u32 != 0
    }

    /// Sets the limit of the stack in use, unless requests are pending.
    #[inline]
    pub(crate) fn arm(&self, stack_limit: usize) {
        self.limit.store(stack_limit, SeqCst);
        if self.requests.load(SeqCst) != 0 {
            self.limit.store(Self::TRIPPED, SeqCst);
        }
    }
}
