//! `harding attach`, which opens a REPL in a running program.

use clap::Args;

use super::outcome::{Failure, Outcome};
use crate::repl::{self, Keys};

#[derive(Debug, Args)]
pub struct AttachArguments {
    /// The process id of a program that was started or built with --attachable
    #[arg(value_name = "PID")]
    pid: u32,

    /// The keys that edit a line
    #[arg(long, value_name = "STYLE", default_value = "emacs")]
    keys: Keys,
}

impl AttachArguments {
    pub fn execute(&self) -> Outcome {
        repl::attach::attach(self.pid, self.keys).map_err(|cause| Failure::of_program(format!("error: {cause}")))
    }
}
