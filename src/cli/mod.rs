//! From a command line to an exit status.
//!
//! A subcommand is a file here with a struct of its arguments and their `execute`, and a variant of [`Command`].

mod add;
mod attach;
mod bench;
mod build;
mod check;
mod completions;
mod dap;
mod debug;
mod debugging;
mod fmt;
mod inputs;
mod instruments;
mod logger;
mod lsp;
mod newlines;
mod outcome;
mod output_file;
mod script;
mod seconds;
mod signals;
mod size;
mod test;
mod vm_options;

use clap::{Parser, Subcommand};

use self::outcome::{Failure, Outcome};

/// Runs programs in Harding, a Smalltalk dialect with a JIT compiler.
#[derive(Debug, Parser)]
#[command(name = "harding", version)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true, disable_help_subcommand = true)]
#[command(override_usage = "harding [OPTIONS]
       harding [OPTIONS] SCRIPT [ARGS]...
       harding [OPTIONS] -e CODE [ARGS]...
       harding COMMAND [OPTIONS] [ARGS]...")]
struct CommandLine {
    #[command(subcommand)]
    command: Option<Command>,

    #[command(flatten)]
    script: script::ScriptArguments,
}

// Deferring keeps a script from paying for the grammars of the subcommands.
#[derive(Debug, Subcommand)]
#[command(defer = true)]
enum Command {
    /// Run the test… methods of the classes that derive from TestCase
    Test(Box<test::TestArguments>),
    /// Run a script, and stop at halt, breakpoints, unhandled errors and Ctrl-C
    Debug(Box<debug::DebugArguments>),
    /// Open a REPL in a program that is running with --attachable
    Attach(attach::AttachArguments),
    /// Measure a program's speed, and compare files, saved runs and settings of the compiler
    Bench(Box<bench::BenchArguments>),
    /// Report syntax errors and likely mistakes, without running anything
    Check(check::CheckArguments),
    /// Lay files out in the standard way
    Fmt(fmt::FmtArguments),
    /// Serve an editor over the Language Server Protocol
    Lsp(lsp::LspArguments),
    /// Serve an editor's debugger over the Debug Adapter Protocol
    Dap(dap::DapArguments),
    /// Record a package in harding.toml, or update one
    Add(add::AddArguments),
    /// Make an executable of a script and the files that it needs
    Build(Box<build::BuildArguments>),
    /// Print a completion script for a shell
    Completions(completions::CompletionsArguments),
}

impl CommandLine {
    fn execute(&self) -> Outcome {
        match &self.command {
            None => self.script.execute(),
            Some(Command::Test(arguments)) => arguments.execute(),
            Some(Command::Debug(arguments)) => arguments.execute(),
            Some(Command::Attach(arguments)) => arguments.execute(),
            Some(Command::Bench(arguments)) => arguments.execute(),
            Some(Command::Check(arguments)) => arguments.execute(),
            Some(Command::Fmt(arguments)) => arguments.execute(),
            Some(Command::Lsp(arguments)) => arguments.execute(),
            Some(Command::Dap(arguments)) => arguments.execute(),
            Some(Command::Add(arguments)) => arguments.execute(),
            Some(Command::Build(arguments)) => arguments.execute(),
            Some(Command::Completions(arguments)) => arguments.execute(),
        }
    }
}

/// Does what the command line says, and answers the exit status.
pub fn run() -> u8 {
    let outcome = build::run_carried().unwrap_or_else(|| CommandLine::parse().execute());
    signals::conclude(outcome.unwrap_or_else(Failure::tell))
}
