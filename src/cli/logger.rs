//! Writes the VM's log to the standard error.

use log::{LevelFilter, Log, Metadata, Record};

use crate::ui::complain;

struct Logger;

impl Log for Logger {
    /// Cranelift logs every instruction that it touches, which would drown the rest.
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target().starts_with("harding")
    }

    fn log(&self, record: &Record<'_>) {
        if self.enabled(record.metadata()) {
            complain(format_args!("[{}] {}", record.level(), record.args()));
        }
    }

    fn flush(&self) {}
}

/// Logs messages of this level and above from now on.
pub fn install(level: LevelFilter) {
    if log::set_logger(&Logger).is_ok() {
        log::set_max_level(level);
    }
}
