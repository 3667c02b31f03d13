//! How deep a process may recurse, and what happens at the end of a segment and at the limit.

use std::ops::ControlFlow;

use super::Fibers;
use super::stack::charge_for_filling;
use crate::execution::InterruptMask;
use crate::heap::fault::{ErrorKind, Fault};
use crate::heap::value::Value;
use crate::platform;
use crate::platform::stacks::Size;

/// Activations are counted only once the native stack has this many bytes for each one that the limit allows.
const BYTES_PER_ACTIVATION: usize = 64;
/// How many frames past the limit a `StackOverflow` handler, or a cleanup, may use.
const RESERVE_FRAMES: u32 = 2_000;
/// How often the stack may overflow again inside the handlers of an overflow.
const MAX_NESTED_OVERFLOWS: u32 = 3;

impl Fibers<'_> {
    /// Continues `call` on a new segment, or signals `StackOverflow` there if the process is deep enough.
    pub(crate) fn on_next_segment(self, call: impl FnOnce() -> Value) -> Value {
        let fiber = self.current();
        let native = &fiber.native;
        let filled = native.current.get().size;
        let filled_bytes = charge_for_filling(filled);
        let size = if filled == Size::Small { Size::Medium } else { Size::Large };
        let take = || self.executor.stacks().take(size).ok();
        let usual = take();
        let is_too_deep = usual.is_none() || self.has_passed_depth_limit();
        let Some(segment) = usual.or_else(|| self.executor.heap().draw_on_reserve().then(take)?) else {
            return self.executor.unwinder().abandon(ErrorKind::OutOfMemory, "there is no room for more stack");
        };
        self.executor.fibers.allowance.spend(filled_bytes);
        let result = platform::with_registers_on_stack(|low| {
            native.outer.borrow_mut().push((native.current.replace(segment), low));
            self.executor.poll.arm(native.limit());
            corosensei::on_stack(segment, || if is_too_deep { self.overflow_stack() } else { call() })
        });
        native.current.set(native.outer.borrow_mut().pop().expect("a segment was pushed above").0);
        self.executor.poll.arm(fiber.native.limit());
        self.executor.stacks().give_back(segment);
        self.executor.fibers.allowance.refund(filled_bytes);
        result
    }

    /// Whether the stacks are past their allowance, and past the reserves that the running process may draw on.
    #[cold]
    pub(crate) fn has_no_stack_left(self) -> bool {
        let is_exceeded =
            || self.executor.fibers.allowance.is_exceeded_by(self.reserves() as usize * 2 * Size::Large.bytes());
        is_exceeded() && {
            self.executor.upper_layers().trim_stacks();
            is_exceeded()
        }
    }

    /// Compiled code does not count its depth, so its activations are counted here, once there could be enough.
    fn has_passed_depth_limit(self) -> bool {
        let fiber = self.current();
        let worth_counting = fiber.depth_limit as usize * BYTES_PER_ACTIVATION;
        let bytes = fiber.native.bytes();
        // A loop that calls across the end of a segment must not pay for a count on every turn.
        let is_cleared = bytes < worth_counting || bytes == fiber.cleared_bytes.get();
        if is_cleared || bytes < worth_counting + self.reserves() as usize * Size::Large.bytes() {
            return false;
        }
        let mut remaining = fiber.depth_limit;
        let count = |_, _| {
            remaining -= 1;
            if remaining == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let is_too_deep = self.executor.backtraces().walk_one(fiber, count).is_break();
        fiber.cleared_bytes.set(if is_too_deep { 0 } else { bytes });
        is_too_deep
    }

    /// How many reserves the running process may draw on.
    fn reserves(self) -> u32 {
        self.current().overflows.get() + u32::from(self.executor.interrupt_mask.get() != InterruptMask::Unmasked)
    }

    /// Whether the interpreter's frames, which have reached the limit, have used up the reserves too.
    #[cold]
    pub(crate) fn is_too_deep(self) -> bool {
        let depth = self.current().frames.frames().next().map_or(0, |frame| frame.depth);
        depth >= self.current().depth_limit.saturating_add(self.reserves() * RESERVE_FRAMES)
    }

    /// Signals `StackOverflow`, with a reserve for its handler, and answers the sentinel.
    #[cold]
    pub(crate) fn overflow_stack(self) -> Value {
        let overflows = &self.current().overflows;
        let message = if self.executor.fibers.allowance.is_exceeded_by(0) {
            "the stack is too deep, which suggests endless recursion; the stacks have no more memory"
        } else {
            "the stack is too deep, which suggests endless recursion; --stack-depth raises the limit"
        };
        if overflows.get() >= MAX_NESTED_OVERFLOWS {
            return self.executor.unwinder().abandon(ErrorKind::StackOverflow, message);
        }
        overflows.set(overflows.get() + 1);
        let sentinel = self.executor.unwinder().raise(Fault::new(ErrorKind::StackOverflow, message));
        overflows.set(overflows.get() - 1);
        sentinel
    }
}
