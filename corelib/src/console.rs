//! The standard output and error. Output is buffered, and is flushed before anything is written to the error stream,
//! so the two stay in order where they share a destination.

use std::cell::RefCell;
use std::io::{self, IsTerminal, Write};

use harding_runtime::Vm;

/// The exit status after a reader has closed its pipe: what a shell shows for SIGPIPE.
pub const CLOSED_PIPE_STATUS: u8 = 128 + 13;

/// A pipe holds this much, so a larger buffer would only wait longer.
const BUFFER_BYTES: usize = 64 * 1024;

pub(crate) struct Console {
    pending: RefCell<Vec<u8>>,
    is_terminal: bool,
    /// A failure that no write was there to report.
    failure: RefCell<Option<io::Error>>,
}

impl Default for Console {
    fn default() -> Self {
        Self { pending: RefCell::default(), is_terminal: io::stdout().is_terminal(), failure: RefCell::default() }
    }
}

impl Console {
    pub(crate) fn write_output(&self, parts: [&str; 2]) -> io::Result<()> {
        let mut pending = self.pending.borrow_mut();
        parts.iter().for_each(|part| pending.extend_from_slice(part.as_bytes()));
        let is_due = pending.len() >= BUFFER_BYTES || self.is_terminal && parts.iter().any(|part| part.contains('\n'));
        drop(pending);
        if is_due || self.failure.borrow().is_some() { self.flush() } else { Ok(()) }
    }

    /// The text is written even if the output has failed, since it may be the report of just that.
    pub(crate) fn write_error(&self, parts: [&str; 2]) -> [io::Result<()>; 2] {
        [self.flush(), io::stderr().write_all(parts.concat().as_bytes())]
    }

    /// What cannot be written is dropped, so that each failure is reported once.
    pub(crate) fn flush(&self) -> io::Result<()> {
        let (mut pending, mut output) = (self.pending.borrow_mut(), io::stdout().lock());
        let outcome = match self.failure.take() {
            Some(failure) => Err(failure),
            None if pending.is_empty() => return Ok(()),
            None => output.write_all(&pending).and_then(|()| output.flush()),
        };
        pending.clear();
        pending.shrink_to(2 * BUFFER_BYTES);
        outcome
    }
}

/// Writes what the program has printed but is still buffered. The host has to call this on every way out.
pub fn flush_output(vm: &Vm) -> io::Result<()> {
    vm.extension::<Console>().flush()
}

/// A failure is kept for the next write or flush.
pub(crate) fn flush_before_waiting(vm: &Vm) {
    let console = vm.extension::<Console>();
    let failure = console.flush().err();
    console.failure.replace(failure);
}
