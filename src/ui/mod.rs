//! What the command line and the REPL both show to a user. It imports neither, and only `cli` and `dap` import `repl`.

pub mod choices;
pub mod stats;

use std::fmt::Display;

use harding_corelib::{Stream, write_to};
use harding_runtime::platform::signals;
use harding_runtime::{Fault, Value, Vm};

/// Unlike `eprintln!`, this does not panic if the error stream is gone, when there is nowhere left to say so.
pub fn complain(text: impl Display) {
    let _ = write_to(Stream::Error, format!("{text}\n").as_bytes(), is_stopping);
}

/// Whether a signal has come, after which a reader that has stalled is not waited for.
pub fn is_stopping() -> bool {
    signals::received().is_some()
}

/// The text that a value answers to a unary message.
pub fn text_of(vm: &Vm, value: Value, selector: &str) -> Result<String, Fault> {
    let answer = vm.send(value, vm.symbol(selector), &[])?;
    Ok(answer.as_text().map_or_else(|| vm.objects().describe(answer), |text| text.to_string()))
}
