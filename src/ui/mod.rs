//! What the command line and the REPL both show to a user. It imports neither, and only `cli` imports `repl`.

pub mod choices;
pub mod stats;

use std::fmt::Display;

use harding_corelib::{Stream, write_to};
use harding_runtime::platform::signals;

/// Unlike `eprintln!`, this does not panic if the error stream is gone, when there is nowhere left to say so.
pub fn complain(text: impl Display) {
    let _ = write_to(Stream::Error, format!("{text}\n").as_bytes(), is_stopping);
}

/// Whether a signal has come, after which a reader that has stalled is not waited for.
pub fn is_stopping() -> bool {
    signals::received().is_some()
}
