//! Leaving frames early. `^`, exceptions and termination are all a return to some activation's token: the call in
//! progress answers the sentinel, and each frame passes it on, by way of its landings, until the token's own.
//!
//! Exceptions themselves are written in Harding. The runtime only signals them.

use std::cell::Cell;

use crate::fault::{ErrorKind, Fault};
use crate::heap::Tracer;
use crate::value::Value;
use crate::vm::Vm;

/// The slot in which a process keeps the number of its [`Shield`].
const SHIELD_SLOT: &str = "_shielded";

/// What may interrupt a process.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shield {
    /// Zero: anything.
    Down,
    /// One: nothing, since it is running a cleanup.
    Cleanup,
    /// Two: only a time-out that began within that cleanup.
    TimedCleanup,
}

/// The unwinding in progress. Compiled code reads and writes it too.
#[repr(C)]
pub(crate) struct Unwinding {
    /// The token that it is heading for, or nil if it abandons the whole process.
    pub(crate) home: Cell<Value>,
    pub(crate) value: Cell<Value>,
}

impl Unwinding {
    pub(crate) fn new() -> Self {
        Self { home: Cell::new(Value::NIL), value: Cell::new(Value::NIL) }
    }

    /// Answers the sentinel.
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

impl Vm {
    /// Signals the fault as an exception, unless the stack is unwinding already, and answers the sentinel. An error
    /// cannot be resumed, so its handler always unwinds.
    #[cold]
    pub(crate) fn raise(&self, fault: Fault) -> Value {
        let Some((kind, message)) = fault.into_error() else { return Value::UNWINDING };
        let class = self.names.standard.get(self.symbol(&format!("{kind:?}")));
        if let (Some(class), Ok(text)) = (class, self.string(&message))
            && let Err(fault) = self.send(class, self.symbol("signal:"), &[text.into()])
            && fault.into_error().is_none()
        {
            return Value::UNWINDING;
        }
        self.abandon(kind, &message)
    }

    /// Unwinds the whole process, for an error that the core library's exceptions cannot deal with.
    pub(crate) fn abandon(&self, kind: ErrorKind, message: &str) -> Value {
        let report = self.report(&format!("{kind:?}"), message, &self.backtrace(usize::MAX));
        self.unwinding.start(Value::NIL, self.string(&report).ok().into())
    }

    /// The report of the error that abandoned a process, once its outermost send has failed.
    pub fn take_abandonment(&self) -> Option<String> {
        self.unwinding.take().1.as_text().map(|report| report.to_string())
    }

    pub(crate) fn shield_of(&self, process: Value) -> Shield {
        match self.get_named(process, self.symbol(SHIELD_SLOT)).and_then(Value::as_integer) {
            Some(0) => Shield::Down,
            Some(2) => Shield::TimedCleanup,
            _ => Shield::Cleanup,
        }
    }
}
