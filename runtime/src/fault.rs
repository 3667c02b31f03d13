//! The ways in which an operation fails to answer.

use std::fmt::Display;

use crate::value::Value;

/// What a primitive or a send comes to.
pub type Answer = Result<Value, Fault>;

/// The classes of error that the runtime and primitives signal. Each is named after its class in `Standard`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs, reason = "the core library documents the classes")]
pub enum ErrorKind {
    Error,
    MessageNotUnderstood,
    SubscriptOutOfBounds,
    DivisionByZero,
    BlockCannotReturn,
    StackOverflow,
    OutOfMemory,
    Deadlock,
    IOError,
    ParseError,
}

/// An error that has yet to be signalled, or the news that the stack is already unwinding and the holder must return.
#[derive(Debug)]
pub struct Fault(Option<Box<(ErrorKind, String)>>);

impl Fault {
    pub(crate) const UNWINDING: Self = Self(None);

    /// An error of the given class.
    #[cold]
    pub fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self(Some(Box::new((kind, message.to_string()))))
    }

    /// A plain `Error`.
    #[cold]
    pub fn error(message: impl Display) -> Self {
        Self::new(ErrorKind::Error, message)
    }

    /// `OutOfMemory`, for one object that is too large.
    #[cold]
    pub fn out_of_memory(bytes: usize) -> Self {
        Self::new(ErrorKind::OutOfMemory, format_args!("there is no room for an object of {bytes} bytes"))
    }

    /// Whether the stack is unwinding already.
    pub fn is_unwinding(&self) -> bool {
        self.0.is_none()
    }

    /// The class and message, unless the stack is unwinding.
    pub fn into_error(self) -> Option<(ErrorKind, String)> {
        self.0.map(|error| *error)
    }
}

impl Value {
    /// Turns the sentinel into a fault.
    #[inline]
    pub(crate) fn into_answer(self) -> Answer {
        if self == Self::UNWINDING { Err(Fault::UNWINDING) } else { Ok(self) }
    }
}
