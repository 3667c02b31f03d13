//! The baseline interpreter, and the one way in which Rust and compiled code call Harding code.

mod dispatch;
mod errors;
mod frame;
mod quicken;
mod run;

use smallvec::SmallVec;

pub(crate) use self::frame::{Frame, FrameStack};
pub(crate) use self::run::{run, unwind};
use super::Executor;
use crate::bytecode::{Code, Register};
use crate::heap::Gc;
use crate::heap::value::Value;
use crate::platform;

/// The operations that the interpreter's loop, Rust code and compiled code share.
#[derive(Clone, Copy)]
pub(crate) struct Interpreter<'a> {
    pub(super) executor: &'a Executor,
}

impl Interpreter<'_> {
    /// Runs `code` in whichever tier it has reached, and answers its result or the sentinel.
    ///
    /// # Safety
    /// `operands` must be a receiver of the code's layout, or a closure of the code, and then its arguments.
    #[inline(always)]
    pub(crate) unsafe fn enter(self, code: Gc<Code>, operands: &[Value]) -> Value {
        debug_assert_eq!(operands.len(), code.arity() + 1);
        // SAFETY: the caller vouches for the operands.
        unsafe {
            if platform::stack_pointer() < self.executor.poll.limit() {
                return self.enter_after_failed_check(code, operands);
            }
            self.enter_checked(code, operands)
        }
    }

    /// # Safety
    /// As for [`Self::enter`].
    #[inline(always)]
    unsafe fn enter_checked(self, code: Gc<Code>, operands: &[Value]) -> Value {
        // SAFETY: the caller vouches for the operands, and the frame is pushed on the top one.
        unsafe {
            if code.heat.is_hot() && self.executor.tier().hot_function(code) {
                return self.executor.tier().call(code, operands);
            }
            let frames = &self.executor.fibers().current().frames;
            if (*frames.top.get()).depth >= self.executor.fibers().current().depth_limit
                && self.executor.fibers().is_too_deep()
            {
                return self.executor.fibers().overflow_stack();
            }
            code.heat.bump();
            let frame = frames.push(frames.top.get(), code, Register(0), true);
            for (index, &operand) in operands.iter().enumerate() {
                *Frame::registers(frame).add(index) = operand;
            }
            run(self.executor, frame)
        }
    }

    /// Enters `code` after the stack check at its entry has failed, which means that there is a request to serve or
    /// that the native stack has run out.
    ///
    /// # Safety
    /// As for [`Self::enter`].
    #[cold]
    pub(crate) unsafe fn enter_after_failed_check(self, code: Gc<Code>, operands: &[Value]) -> Value {
        let call = || {
            let held: SmallVec<[Value; 8]> = operands.iter().copied().chain([code.value()]).collect();
            let goes_on = self.executor.safepoints().serve_poll(&held);
            drop(held);
            // SAFETY: the caller vouches for the operands.
            if goes_on { unsafe { self.enter_checked(code, operands) } } else { Value::UNWINDING }
        };
        // Compiled code checks a little deeper than this, so it must not be sent straight back to fail again.
        if self.executor.fibers().current().native.is_nearly_full() {
            self.executor.fibers().on_next_segment(call)
        } else {
            call()
        }
    }
}
