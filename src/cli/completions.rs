//! `harding completions`: a script that teaches a shell the command line's grammar.

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use super::CommandLine;
use super::outcome::{Outcome, print};

#[derive(Debug, Args)]
pub struct CompletionsArguments {
    /// The shell that is to read the script
    shell: Shell,
}

impl CompletionsArguments {
    pub fn execute(&self) -> Outcome {
        // The generator panics if a write fails, so it writes to memory.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut CommandLine::command(), "harding", &mut script);
        print(script).map(|()| 0)
    }
}
