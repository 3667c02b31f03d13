//! Lends a large stack to code that does not check its depth: a host's, and C.

use super::Fibers;
use crate::heap::fault::Answer;
use crate::platform;
use crate::platform::stacks::{Segment, Size};

/// How much stack a host's code can count on.
const HOST_STACK_BYTES: usize = 2 << 20;

impl Fibers<'_> {
    /// Runs a host's code, which may need as much stack as a thread has, and may send messages.
    pub fn with_stack_room(self, work: &dyn Fn() -> Answer) -> Answer {
        if platform::stack_pointer() > self.current().native.limit() + HOST_STACK_BYTES {
            return work();
        }
        self.on_next_segment(|| {
            self.with_stack_room(work).unwrap_or_else(|fault| self.executor.unwinder().raise(fault))
        })
        .into_answer()
    }

    /// Runs C code with as much stack as a host's code has. `work` must not run Harding code.
    #[inline(always)]
    pub(crate) fn with_foreign_stack(self, work: impl FnOnce() -> u64) -> u64 {
        if platform::stack_pointer() > self.current().native.limit() + HOST_STACK_BYTES {
            return work();
        }
        match self.executor.fibers.foreign.get().or_else(|| self.reserve_foreign_stack()) {
            Some(segment) => corosensei::on_stack(segment, work),
            None => work(),
        }
    }

    #[cold]
    fn reserve_foreign_stack(self) -> Option<Segment> {
        self.executor.fibers.foreign.set(self.executor.stacks().take(Size::Large).ok());
        self.executor.fibers.foreign.get()
    }
}
