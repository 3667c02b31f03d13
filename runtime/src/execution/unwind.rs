//! Leaving frames early. Non-local returns, exceptions and termination are all a return to some activation's token: the
//! call in progress answers the sentinel, and each frame passes it on, by way of its landings, until it reaches the
//! frame that owns the token.
//!
//! Exceptions themselves are written in Harding. The runtime only signals them.

use std::cell::Cell;

use super::Executor;
use crate::heap::fault::{Answer, ErrorKind, Fault};
use crate::heap::value::Value;
use crate::heap::{Native, Tracer};
use crate::model::contract;

/// The unwinding in progress. Compiled code reads and writes it too.
#[repr(C)]
pub(crate) struct Unwinding {
    /// The token that the unwinding is heading for, or nil if it abandons the whole process.
    pub(crate) home: Cell<Value>,
    pub(crate) value: Cell<Value>,
}

impl Unwinding {
    pub(crate) fn new() -> Self {
        Self { home: Cell::new(Value::NIL), value: Cell::new(Value::NIL) }
    }

    /// Starts unwinding to `home` with `value`, and answers the sentinel.
    #[inline]
    pub(crate) fn start(&self, home: Value, value: Value) -> Value {
        self.home.set(home);
        self.value.set(value);
        Value::UNWINDING
    }

    #[inline]
    pub(crate) fn take(&self) -> (Value, Value) {
        (self.home.replace(Value::NIL), self.value.replace(Value::NIL))
    }

    /// The value to return if `home` is the destination, and otherwise the sentinel.
    #[inline]
    pub(crate) fn arrive(&self, home: Value) -> Value {
        if self.home.get() == home { self.take().1 } else { Value::UNWINDING }
    }

    pub(crate) fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all([self.home.get(), self.value.get()]);
    }
}

/// Starts unwinding for the errors that Rust code finds.
#[derive(Clone, Copy)]
pub struct Unwinder<'a> {
    pub(super) executor: &'a Executor,
}

impl Unwinder<'_> {
    /// Signals the fault as an exception, unless the stack is unwinding already, and answers the sentinel. An error
    /// cannot be resumed, so its handler always unwinds.
    #[cold]
    pub(crate) fn raise(self, fault: Fault) -> Value {
        let Some(problem) = fault.into_problem() else { return Value::UNWINDING };
        let kind = problem.kind();
        let message = self.executor.backtraces().message_for(&problem);
        match self.signal(kind, &message) {
            Some(Err(fault)) if fault.is_unwinding() => Value::UNWINDING,
            _ => self.abandon(kind, &message),
        }
    }

    /// Signals the exception. Its handler may run for any length of time, so the Rust frames between here and the
    /// failed Harding code keep no roots. They never use their values again.
    fn signal(self, kind: ErrorKind, message: &str) -> Option<Answer> {
        let executor = self.executor;
        let class = executor.names().standard().get(executor.strings().symbol(kind.class_name()))?;
        let text = executor.strings().string(message).ok()?;
        let (member, arguments): (_, &[Value]) = match kind {
            ErrorKind::IOError(reason) => {
                (contract::SIGNAL_WITH_REASON, &[text.into(), executor.strings().symbol(reason.0).value()])
            }
            _ => (contract::SIGNAL, &[text.into()]),
        };
        let selector = executor.strings().member(member);
        Some(executor.fibers().keeping_only(&[], || executor.send(class, selector, arguments)))
    }

    /// Unwinds the whole process, for an error that the core library's exceptions cannot deal with.
    pub(crate) fn abandon(self, kind: ErrorKind, message: &str) -> Value {
        let backtraces = self.executor.backtraces();
        let report = backtraces.report(kind.class_name(), message, &backtraces.backtrace(usize::MAX));
        let abandonment = self.executor.heap().opaque(Abandonment { kind, message: message.into(), report });
        self.executor.unwinding.start(Value::NIL, abandonment.value())
    }

    /// What a process's outermost send has failed with: the error that abandoned it, or one that was never signalled.
    pub fn explain(self, fault: Fault) -> Abandonment {
        let abandoned = self.executor.heap().downcast::<Abandonment>(self.executor.unwinding.take().1);
        match (fault.into_problem(), abandoned) {
            (Some(problem), _) => Abandonment::new(problem.kind(), problem.to_string()),
            (None, Some(abandoned)) => Abandonment::clone(&abandoned),
            (None, None) => Abandonment::new(ErrorKind::Error, "a process was unwound past its start".into()),
        }
    }
}

/// An error that exceptions could not deal with, and that has ended its process.
#[derive(Debug, Clone)]
pub struct Abandonment {
    /// The class that the exception would have had.
    pub kind: ErrorKind,
    /// The error's message.
    pub message: String,
    /// The text that is printed for the error.
    pub report: String,
}

impl Abandonment {
    /// An abandonment whose report has no source location or backtrace.
    pub fn new(kind: ErrorKind, message: String) -> Self {
        Self { kind, report: format!("{}: {message}", kind.class_name()), message }
    }
}

// SAFETY: an abandonment holds no values.
unsafe impl Native for Abandonment {
    fn trace(&self, _: &mut Tracer<'_>) {}
}
