//! The command without a subcommand, which runs a script, `-e` or the standard input.

use std::ffi::OsString;
use std::path::Path;

use clap::{ArgGroup, Args, Subcommand, ValueHint};
use harding::{Echo, Invocation, Program, Source};

use super::newlines::Newlines;
use super::outcome::{Failure, Outcome, print};
use super::vm_options::VmOptions;
use super::{Command, inputs};

#[derive(Debug, Args)]
#[command(group = ArgGroup::new("program").args(["code", "words"]).required(true).multiple(true))]
pub struct Arguments {
    /// The script, or - for the standard input, and then its arguments
    #[arg(value_name = "SCRIPT", trailing_var_arg = true, value_hint = ValueHint::AnyPath)]
    words: Vec<OsString>,

    /// Run CODE, and print its value unless that is nil
    #[arg(short = 'e', long = "eval", value_name = "CODE", allow_hyphen_values = true)]
    code: Option<String>,

    #[command(flatten)]
    vm: VmOptions,

    /// Print the syntax tree, then run
    #[arg(long)]
    ast: bool,

    #[command(flatten)]
    newlines: Newlines,
}

/// Where the program's text is.
#[derive(Debug, Clone, Copy)]
enum Input<'a> {
    Code(&'a str),
    File(&'a Path),
    Stdin,
}

impl Arguments {
    pub fn execute(&self) -> Outcome {
        let (input, words) = self.input();
        let program = Program::parse(read(input)?, self.newlines.style).map_err(Failure::of_program)?;
        if self.ast {
            print(program.tree())?;
        }
        let echo = if matches!(input, Input::Code(_)) { Echo::AnyValue } else { Echo::BareValue };
        let invocation = Invocation {
            path: if let Input::File(path) = input { Some(path.into()) } else { None },
            arguments: words.to_vec(),
            newlines: self.newlines.style,
        };
        self.vm.with_engine(|engine| engine.run(program.echoing(echo), invocation)).map_err(Failure::of_program)
    }

    /// The program, and the words that are its own.
    fn input(&self) -> (Input<'_>, &[OsString]) {
        match (&self.code, self.words.split_first()) {
            (Some(code), _) => (Input::Code(code), &self.words),
            (None, Some((script, rest))) if script != "-" => (Input::File(Path::new(script)), rest),
            (None, _) => (Input::Stdin, self.words.get(1..).unwrap_or_default()),
        }
    }
}

fn read(input: Input<'_>) -> Result<Source, Failure> {
    let path = match input {
        Input::Code(code) => return Ok(Source::new("-e", code)),
        Input::File(path) if path.to_str().is_some_and(Command::has_subcommand) => {
            let name = path.display();
            return Err(Failure::of_usage(format_args!(
                "options go after the subcommand, as in `harding {name} [OPTIONS]`; a script of that name runs as ./{name}"
            )));
        }
        Input::File(path) => path,
        Input::Stdin => Path::new("-"),
    };
    inputs::Input { path: path.into(), is_named: true }.read().map(|(_, source)| source)
}
