//! The share of the memory that deep recursions may take, in all processes and both tiers together.
//!
//! The limit on depth usually comes first. The allowance stops a raised limit, or many deep processes, from exhausting
//! the machine.

use std::cell::Cell;
use std::sync::Arc;

use crate::platform;
use crate::platform::poll::{Poll, Request};

pub(crate) struct StackAllowance {
    used: Cell<usize>,
    limit: usize,
    poll: Arc<Poll>,
}

impl StackAllowance {
    pub(super) fn new(poll: Arc<Poll>) -> Self {
        Self { used: Cell::new(0), limit: platform::memory_available() / 8, poll }
    }

    /// Counts a new segment. If that exceeds the limit, the next poll checks for a stack overflow.
    pub(crate) fn spend(&self, bytes: usize) {
        self.used.set(self.used.get() + bytes);
        if self.is_exceeded_by(0) {
            self.poll.request(Request::Overflow);
        }
    }

    pub(crate) fn refund(&self, bytes: usize) {
        self.used.set(self.used.get() - bytes);
    }

    pub(super) fn is_exceeded_by(&self, bytes: usize) -> bool {
        self.used.get() > self.limit + bytes
    }
}
