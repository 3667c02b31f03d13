//! The command without a subcommand, which runs a script, `-e`, the standard input or the REPL.

use std::ffi::OsString;
use std::path::Path;

use clap::{ArgGroup, Args, Subcommand, ValueHint};
use harding::{Echo, Engine, Invocation, Program, Source};

use super::instruments::Instruments;
use super::newlines::Newlines;
use super::outcome::{Failure, Outcome, print};
use super::output_file::OutputFile;
use super::vm_options::VmOptions;
use super::{Command, inputs};
use crate::repl::attach::Attachable;
use crate::repl::{self, Keys};

#[derive(Debug, Args)]
#[command(group = ArgGroup::new("program").args(["code", "words"]).multiple(true))]
pub struct ScriptArguments {
    /// The script, or - for the standard input, and then its arguments; without it or -e, a REPL starts
    #[arg(value_name = "SCRIPT", trailing_var_arg = true, value_hint = ValueHint::AnyPath)]
    words: Vec<OsString>,

    /// Run CODE, and print its value unless that is nil
    #[arg(short = 'e', long = "eval", value_name = "CODE", allow_hyphen_values = true)]
    code: Option<String>,

    #[command(flatten)]
    vm: VmOptions,

    #[command(flatten)]
    instruments: Instruments,

    /// The keys that edit a line in the REPL
    #[arg(long, value_name = "STYLE", default_value = "emacs")]
    pub keys: Keys,

    /// Reload the definitions in the script and the files that it loads, whenever one is saved
    #[arg(long)]
    watch: bool,

    /// Let `harding attach` open a REPL in the program, for the user that it runs as
    #[arg(long)]
    attachable: bool,

    /// Print the syntax tree, then run
    #[arg(long, requires = "program")]
    ast: bool,

    #[command(flatten)]
    pub newlines: Newlines,
}

/// Where the program's text is.
#[derive(Debug, Clone, Copy)]
enum ProgramText<'a> {
    Code(&'a str),
    File(&'a Path),
    Stdin,
}

impl ScriptArguments {
    pub fn execute(&self) -> Outcome {
        if self.code.is_some() || !self.words.is_empty() {
            return self.run_program(|_, _| Ok(()));
        }
        OutputFile::check_all(&self.instruments.outputs(), &[])?;
        let invocation = Invocation { newlines: self.newlines.style, ..Invocation::default() };
        self.vm.with_engine(|engine| {
            self.operate(engine, &invocation, |engine| repl::run(engine, self.newlines.style, self.keys))
        })
    }

    /// Whether there is a program, and it comes from elsewhere than the standard input.
    pub fn leaves_stdin_free(&self) -> bool {
        !matches!(self.input().0, ProgramText::Stdin)
    }

    /// Runs the program, once `prepare` has had its engine.
    pub fn run_program(&self, prepare: impl FnOnce(&Engine, &Invocation) -> Result<(), Failure>) -> Outcome {
        let (input, words) = self.input();
        let parse = |source| Program::parse(source, self.newlines.style).map_err(Failure::of_program);
        let program = read(input).and_then(parse).map_err(|failure| self.with_hint(input, failure))?;
        if self.ast {
            print(program.tree())?;
        }
        let program =
            program.echoing(if matches!(input, ProgramText::Code(_)) { Echo::AnyValue } else { Echo::BareValue });
        let program = if self.attachable { program.keeping_variables() } else { program };
        let invocation = Invocation {
            path: if let ProgramText::File(path) = input { Some(path.into()) } else { None },
            arguments: words.to_vec(),
            newlines: self.newlines.style,
        };
        OutputFile::check_all(&self.instruments.outputs(), invocation.path.as_deref().as_slice())?;
        self.vm.with_engine(|engine| {
            prepare(engine, &invocation)?;
            self.operate(engine, &invocation, |engine| engine.run(program, invocation.clone()))
        })
    }

    /// Runs `work` with the tools that the options ask for.
    fn operate(
        &self,
        engine: &Engine,
        invocation: &Invocation,
        work: impl FnOnce(&Engine) -> Result<u8, String>,
    ) -> Outcome {
        let listening = self.attachable.then(|| Attachable::start(engine, invocation));
        let _listening = listening.transpose().map_err(Failure::of_program)?;
        if self.watch {
            harding_corelib::watch_files(engine.vm());
        }
        self.instruments.watch(engine, work)
    }

    /// `--profile flames.svg program.hrd` takes the picture for the script.
    fn with_hint(&self, input: ProgramText<'_>, mut failure: Failure) -> Failure {
        if let (ProgramText::File(path), Some(option)) = (input, self.instruments.option_without_file())
            && !harding_frontend::source::has_source_extension(path)
        {
            let name = path.display();
            failure.report += &format!("\nhelp: {name} was taken for the script; to write to it, say {option}={name}");
        }
        failure
    }

    /// The program, and the words that are its own.
    fn input(&self) -> (ProgramText<'_>, &[OsString]) {
        match (&self.code, self.words.split_first()) {
            (Some(code), _) => (ProgramText::Code(code), &self.words),
            (None, Some((script, rest))) if script != "-" => (ProgramText::File(Path::new(script)), rest),
            (None, _) => (ProgramText::Stdin, self.words.get(1..).unwrap_or_default()),
        }
    }
}

fn read(input: ProgramText<'_>) -> Result<Source, Failure> {
    let path = match input {
        ProgramText::Code(code) => return Ok(Source::new("-e", code)),
        ProgramText::File(path) if path.to_str().is_some_and(Command::has_subcommand) => {
            let name = path.display();
            return Err(Failure::of_usage(format_args!(
                "options go after the subcommand, as in `harding {name} [OPTIONS]`; a script of that name runs as ./{name}"
            )));
        }
        ProgramText::File(path) => path,
        ProgramText::Stdin => Path::new("-"),
    };
    inputs::InputFile { path: path.into(), is_named: true }.read().map(|(_, source)| source)
}
