//! The `harding` command.

mod allocator;
mod cli;
mod dap;
mod repl;
mod ui;

use std::process::ExitCode;

fn main() -> ExitCode {
    harding::trim_allocator_with(allocator::trim);
    cli::run().into()
}
