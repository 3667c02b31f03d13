//! The `harding` command.

mod cli;
mod repl;
mod ui;

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    // SAFETY: `mi_collect` has no preconditions.
    harding::trim_allocator_with(|| unsafe { libmimalloc_sys::mi_collect(true) });
    cli::run().into()
}
