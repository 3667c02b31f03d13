//! How a command ends, and how it writes to the standard streams without panicking.

use std::fmt::Display;
use std::io;

use harding_corelib::{Stream, write_to};

use crate::ui::{complain, is_stopping};

/// The program has an error.
pub const FAILURE: u8 = 1;
/// The command line has one.
pub const BAD_USAGE: u8 = 2;

/// The exit status of a command that ran to its end.
pub type Outcome = Result<u8, Failure>;

/// Why a command stops early.
pub struct Failure {
    pub status: u8,
    pub report: String,
}

impl Failure {
    pub fn of_program(report: String) -> Self {
        Self { status: FAILURE, report }
    }

    /// Reports the failure, and answers its status.
    pub fn tell(self) -> u8 {
        complain(self.report);
        self.status
    }

    pub fn of_usage(cause: impl Display) -> Self {
        Self { status: BAD_USAGE, report: format!("error: {cause}") }
    }
}

/// Writes to the standard output. A reader that has stopped listening is no failure.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<(), Failure> {
    match write_to(Stream::Output, bytes.as_ref(), is_stopping) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::of_program(format!("error: cannot write to the standard output: {cause}")))
        }
        _ => Ok(()),
    }
}
