//! `harding fmt`: lays files out in the standard way.

use std::path::PathBuf;

use clap::{Args, ValueHint};
use harding::NewlineStyle;
use harding::tools::rewrite;
use harding_frontend::diagnostic::render_all;
use harding_frontend::format::format;
use similar::TextDiff;

use super::inputs::{self, InputFile};
use super::newlines;
use super::outcome::{FAILURE, Failure, Outcome, print};

#[derive(Debug, Args)]
pub struct FmtArguments {
    /// Files, folders to search, or - to go from the standard input to the standard output
    #[arg(required = true, value_hint = ValueHint::AnyPath)]
    paths: Vec<PathBuf>,

    /// Change nothing, but print the difference and exit with status 1 if there is one
    #[arg(long)]
    check: bool,

    /// Convert to this newline style, and say so in a comment at the top
    #[arg(long, value_name = "STYLE", value_parser = newlines::styles())]
    newlines: Option<NewlineStyle>,

    /// The style that a file is in now, where it does not say
    #[arg(long, value_name = "STYLE", default_value = "harding", value_parser = newlines::styles())]
    from: NewlineStyle,
}

impl FmtArguments {
    pub fn execute(&self) -> Outcome {
        let inputs = inputs::gather_some(&self.paths)?;
        Ok(inputs.iter().map(|input| self.format(input).unwrap_or_else(Failure::tell)).fold(0, u8::max))
    }

    fn format(&self, input: &InputFile) -> Outcome {
        let (old, source) = input.read()?;
        let name = source.name();
        let text = format(&source, self.from, self.newlines).map_err(|errors| {
            Failure::of_program(format!("{}\n\n{name} is left as it is", render_all(&errors, &source)))
        })?;
        let new = rewrite::encode_like(&old, &text);
        if self.check && new != old {
            match text == source.text() {
                true => print(format!("{name} mixes kinds of line end\n"))?,
                false => {
                    print(TextDiff::from_lines(source.text(), &text).unified_diff().header(name, name).to_string())?
                }
            }
            return Ok(FAILURE);
        } else if input.is_stdin() && !self.check {
            print(new)?;
        } else if new != old {
            let unwritable = |cause| Failure::of_program(format!("error: cannot rewrite {name}: {cause}"));
            rewrite::replace(&input.path, &old, &new).map_err(unwritable)?;
        }
        Ok(0)
    }
}
