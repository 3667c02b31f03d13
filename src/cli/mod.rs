//! From a command line to an exit status.

mod arguments;
mod logger;
mod signals;
mod stats;

use std::fmt::Display;
use std::fs;
use std::io::{self, Read, Write};
use std::mem::ManuallyDrop;

use clap::Parser;
use harding::{Echo, Engine, Invocation, Program, Source};

use self::arguments::{Arguments, Input};

/// The program has an error.
const FAILURE: u8 = 1;
/// The command line has one.
const BAD_USAGE: u8 = 2;

/// Why the command stops early.
struct Failure {
    status: u8,
    report: String,
}

impl Failure {
    fn of_program(report: String) -> Self {
        Self { status: FAILURE, report }
    }
}

/// Does what the command line says, and answers the exit status.
pub fn run() -> u8 {
    let arguments = Arguments::parse();
    logger::install(arguments.loglevel);
    execute(&arguments).unwrap_or_else(|failure| {
        complain(failure.report);
        failure.status
    })
}

fn execute(arguments: &Arguments) -> Result<u8, Failure> {
    let (input, words) = arguments.input();
    let program = Program::parse(read(input)?, arguments.newlines).map_err(Failure::of_program)?;
    if arguments.ast {
        print_tree(&program)?;
    }
    let echo = if matches!(input, Input::Code(_)) { Echo::AnyValue } else { Echo::BareValue };
    let invocation = Invocation {
        path: if let Input::File(path) = input { Some(path.into()) } else { None },
        arguments: words.to_vec(),
        newlines: arguments.newlines,
    };

    // The operating system takes the heap back faster than the engine could.
    let engine = ManuallyDrop::new(Engine::with_jit_settings(arguments.options(), arguments.jit_settings()));
    if let Err(cause) = signals::forward_to(engine.interrupter()) {
        log::warn!("signals will end the program without running its cleanups: {cause}");
    }
    let outcome = engine.run(program.echoing(echo), invocation);
    if arguments.stats {
        complain(stats::summary(&engine.tier_stats(), &engine.heap_stats()));
    }
    outcome.map_err(Failure::of_program)
}

fn read(input: Input<'_>) -> Result<Source, Failure> {
    let (name, bytes) = match input {
        Input::Code(code) => return Ok(Source::new("-e", code)),
        Input::File(path) => (path.to_string_lossy(), fs::read(path)),
        Input::Stdin => {
            let mut bytes = Vec::new();
            ("stdin".into(), io::stdin().read_to_end(&mut bytes).map(|_| bytes))
        }
    };
    let unreadable = |cause| Failure { status: BAD_USAGE, report: format!("error: cannot read {name}: {cause}") };
    let bytes = bytes.map_err(unreadable)?;
    Source::decode(name, &bytes).map_err(|cause| Failure::of_program(format!("error: {cause}")))
}

fn print_tree(program: &Program) -> Result<(), Failure> {
    match io::stdout().write_all(program.tree().as_bytes()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::of_program(format!("error: cannot write the tree: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Unlike `eprintln!`, this does not panic if the error stream is gone, when there is nowhere left to say so.
fn complain(text: impl Display) {
    let _ = writeln!(io::stderr(), "{text}");
}
