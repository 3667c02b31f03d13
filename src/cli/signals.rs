//! Connects engines to the operating system's signals, and ends the command by one that has ended its program.

use std::num::NonZeroU8;
use std::sync::OnceLock;

use harding::Engine;
use harding_runtime::platform::signals;
pub use harding_runtime::platform::signals::received;

static FATAL_SIGNAL: OnceLock<NonZeroU8> = OnceLock::new();

/// Runs work during which signals interrupt the engine's script.
pub(super) fn forwarding_to<T>(engine: &Engine, work: impl FnOnce() -> T) -> T {
    signals::forward_to(engine.interrupter());
    let outcome = work();
    if let Some(signal) = engine.fatal_signal() {
        die_at_the_end(signal);
    }
    outcome
}

/// Has the command die of a signal once it has written its reports.
pub(super) fn die_at_the_end(signal: NonZeroU8) {
    FATAL_SIGNAL.get_or_init(|| signal);
}

/// Answers the status, unless the command has to die of a signal. A shell goes on after an exit, even with 130.
pub(super) fn conclude(status: u8) -> u8 {
    match FATAL_SIGNAL.get() {
        Some(&signal) => signals::die_of(signal),
        None => status,
    }
}
