//! From a command line to an exit status.
//!
//! A subcommand is a file here with an `Arguments` struct and its `execute`, and a variant of [`Command`].

mod completions;
mod logger;
mod newlines;
mod outcome;
mod script;
mod signals;
mod stats;
mod vm_options;

use clap::{Parser, Subcommand};

use self::outcome::{Outcome, complain};

/// Runs programs in Harding, a Smalltalk dialect with a JIT compiler.
#[derive(Debug, Parser)]
#[command(name = "harding", version, arg_required_else_help = true)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true, disable_help_subcommand = true)]
#[command(override_usage = "harding [OPTIONS] SCRIPT [ARGS]...
       harding [OPTIONS] -e CODE [ARGS]...
       harding COMMAND [OPTIONS] [ARGS]...")]
struct CommandLine {
    #[command(subcommand)]
    command: Option<Command>,

    #[command(flatten)]
    script: script::Arguments,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Print a completion script for a shell
    Completions(completions::Arguments),
}

impl CommandLine {
    fn execute(&self) -> Outcome {
        match &self.command {
            None => self.script.execute(),
            Some(Command::Completions(arguments)) => arguments.execute(),
        }
    }
}

/// Does what the command line says, and answers the exit status.
pub fn run() -> u8 {
    CommandLine::parse().execute().unwrap_or_else(|failure| {
        complain(failure.report);
        failure.status
    })
}
