//! `harding dap`: the debug adapter.

use std::ffi::OsString;

use clap::{Args, Parser};

use super::outcome::{Failure, Outcome};
use super::script::ScriptArguments;
use crate::dap::{self, Preparation};

#[derive(Debug, Args)]
pub struct DapArguments {}

/// The command line that a launch request stands for.
#[derive(Debug, Parser)]
#[command(name = "harding", no_binary_name = true)]
struct Launched {
    #[command(flatten)]
    script: ScriptArguments,
}

impl DapArguments {
    pub fn execute(&self) -> Outcome {
        let failure = |cause| Failure::of_program(format!("error: the debug adapter cannot start: {cause}"));
        dap::serve(run).map(|()| 0).map_err(failure)
    }
}

fn run(words: Vec<OsString>, prepare: Preparation<'_>) -> Result<u8, String> {
    let launched = Launched::try_parse_from(words).map_err(|cause| cause.to_string())?;
    let prepare = |engine: &_, invocation: &_| prepare(engine, invocation).map_err(Failure::of_program);
    launched.script.run_program(prepare).map_err(|failure| failure.report)
}
