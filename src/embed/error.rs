//! The one error type of the embedding API, and its conversions to and from the runtime's faults.

use std::{fmt, io};

use harding_runtime::heap::fault::Problem;
use harding_runtime::{ErrorKind as Class, Fault, IoReason};

/// A result whose error is an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing has gone wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text has syntax errors, so none of it has run.
    Syntax,
    /// An exception that nothing handled, or one that a primitive is about to signal.
    Exception,
    /// A value is not of the kind or in the range that the Rust type needs.
    Conversion,
    /// The program has sent `System exit:` with this status.
    Exit(u8),
    /// An [`InterruptHandle`](crate::InterruptHandle) has stopped the program.
    Interrupted,
    /// Harding code that a primitive has called is leaving by way of an exception, a `^` or the end of its process.
    /// The primitive should return. What it returns is ignored, and until then it can run no more Harding code.
    Unwinding,
    /// The API has been misused, as with a value of another VM or a bad option.
    Usage,
}

/// Why an operation has failed. It holds only text, so it can leave the VM's thread.
///
/// It displays as the `harding` command would report it, with the place and the backtrace if there are any.
#[derive(Debug, Clone)]
pub struct Error {
    kind: ErrorKind,
    class: String,
    message: String,
    report: Option<String>,
    /// What `IOError>>reason` answers, if this is signalled as one.
    io_reason: IoReason,
}

impl Error {
    /// An error for a primitive to answer, which Harding code gets as an `Error` with this message.
    pub fn new(message: impl fmt::Display) -> Self {
        Self::of(ErrorKind::Exception, message)
    }

    /// What kind of thing has gone wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The name of the exception's class, such as `DivisionByZero`. It is `Error` where no class fits better.
    pub fn class_name(&self) -> &str {
        &self.class
    }

    /// The message, without the place or the backtrace.
    pub fn message(&self) -> &str {
        &self.message
    }

    pub(super) fn of(kind: ErrorKind, message: impl fmt::Display) -> Self {
        Self { kind, class: "Error".into(), message: message.to_string(), report: None, io_reason: IoReason::OTHER }
    }

    pub(super) fn with_class(self, class: impl Into<String>) -> Self {
        Self { class: class.into(), ..self }
    }

    pub(super) fn io(reason: impl Into<IoReason>, message: impl fmt::Display) -> Self {
        Self { io_reason: reason.into(), ..Self::new(message).with_class("IOError") }
    }

    pub(super) fn with_report(self, report: String) -> Self {
        Self { report: Some(report), ..self }
    }

    pub(super) fn unwinding() -> Self {
        Self::of(ErrorKind::Unwinding, "the Harding code that called this primitive is being left")
    }

    pub(super) fn from_fault(fault: Fault) -> Self {
        let exception = |problem: Problem| match problem.kind() {
            Class::IOError(reason) => Self::io(reason, problem),
            class => Self::new(problem).with_class(class.class_name()),
        };
        fault.into_problem().map_or_else(Self::unwinding, exception)
    }

    pub(super) fn into_fault(self) -> Fault {
        let classes = [Class::IOError(self.io_reason), Class::ParseError, Class::OutOfMemory];
        let class = classes.into_iter().find(|class| class.class_name() == self.class);
        Fault::new(class.unwrap_or(Class::Error), self.message)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.report.as_ref().unwrap_or(&self.message))
    }
}

impl std::error::Error for Error {}

/// Harding code gets this as an `IOError`, with the `reason` that fits it.
impl From<io::Error> for Error {
    fn from(cause: io::Error) -> Self {
        Self::io(&cause, &cause)
    }
}
