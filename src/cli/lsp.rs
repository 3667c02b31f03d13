//! `harding lsp`: the language server.

use clap::Args;

use super::newlines::Newlines;
use super::outcome::{FAILURE, Failure, Outcome};

#[derive(Debug, Args)]
pub struct LspArguments {
    /// Talk over the standard streams, which is the only way; some editors pass this
    #[arg(long, hide = true)]
    stdio: bool,

    #[command(flatten)]
    newlines: Newlines,
}

impl LspArguments {
    pub fn execute(&self) -> Outcome {
        match harding::tools::lsp::serve(self.newlines.style) {
            Ok(was_shut_down) => Ok(if was_shut_down { 0 } else { FAILURE }),
            Err(cause) => Err(Failure::of_program(format!("error: the language server has stopped: {cause}"))),
        }
    }
}
