//! Lends a large stack to code that does not check its depth: a host's, C, and the runtime's own.

use super::stack::{Segment, Size};
use crate::fault::Answer;
use crate::platform;
use crate::vm::Vm;

/// How much stack a host's code can count on.
const HOST_STACK_BYTES: usize = 2 << 20;

impl Vm {
    /// Runs a host's code, which may need as much stack as a thread has, and may send messages.
    pub fn with_stack_room(&self, work: &dyn Fn() -> Answer) -> Answer {
        if platform::stack_pointer() > self.fiber().native.limit() + HOST_STACK_BYTES {
            return work();
        }
        self.on_next_segment(|| self.with_stack_room(work).unwrap_or_else(|fault| self.raise(fault))).into_answer()
    }

    /// Runs C code with as much stack as a host's code has. It must not run Harding code.
    #[inline(always)]
    pub(crate) fn with_foreign_stack(&self, work: impl FnOnce() -> u64) -> u64 {
        if platform::stack_pointer() > self.fiber().native.limit() + HOST_STACK_BYTES {
            return work();
        }
        match self.fibers.foreign.get().or_else(|| self.reserve_foreign_stack()) {
            Some(segment) => corosensei::on_stack(segment, work),
            None => work(),
        }
    }

    #[cold]
    fn reserve_foreign_stack(&self) -> Option<Segment> {
        self.fibers.foreign.set(self.fibers.pool.borrow_mut().take(Size::Large).ok());
        self.fibers.foreign.get()
    }

    /// Runs Rust code that may recurse deeply, such as parsing and compiling. It must not run Harding code.
    pub fn on_large_stack<R>(&self, work: impl FnOnce() -> R) -> R {
        let is_needed = self.fibers.current.get().is_some() && !self.fibers.is_on_large_stack.get();
        let Some(segment) = is_needed.then(|| self.fibers.pool.borrow_mut().take(Size::Large).ok()).flatten() else {
            return work();
        };
        self.fibers.is_on_large_stack.set(true);
        let result = corosensei::on_stack(segment, work);
        self.fibers.is_on_large_stack.set(false);
        self.fibers.pool.borrow_mut().give_back(segment);
        result
    }
}
