//! Which interrupts a process can take: kill requests, time-outs and signals.

use crate::heap::value::Value;

/// A process's interrupt mask. Each mask is represented as a small integer, so that Harding code can save one in a
/// variable, and compiled code can read and write the running process's mask without a call.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[repr(u64)]
pub enum InterruptMask {
    /// The process takes any interrupt.
    #[default]
    Unmasked = 1 << 1,
    /// The process takes no interrupt, since it is running a cleanup, or is beginning or ending.
    Masked = 2 << 1,
    /// The process takes only a time-out that began within the cleanup that it is running.
    InnerTimeouts = 3 << 1,
}

impl InterruptMask {
    /// Every mask. As values, they are the Integers from one on.
    pub const ALL: [Self; 3] = [Self::Unmasked, Self::Masked, Self::InnerTimeouts];

    /// The value that stands for this mask in Harding code.
    #[inline]
    pub fn value(self) -> Value {
        Value::count(self as usize >> 1)
    }

    /// The mask that a value stands for.
    #[inline]
    pub fn of(value: Value) -> Option<Self> {
        Self::ALL.into_iter().find(|mask| mask.value() == value)
    }
}
