//! `cargo bench`: runs the programs in a folder of `benches` on Harding and their twins on node and Java, and prints
//! how they compare. Progress and failures go to stderr, so that stdout is only Markdown.

mod child;
mod engine;
mod javac;
mod launcher;
mod options;
mod program;
mod report;
mod sample;

use std::process::ExitCode;

use engine::MeasuredEngine;
use launcher::Launcher;
use options::CompareOptions;
use program::BenchmarkProgram;
use sample::{ProcessSample, Results};

/// The exit status for a command line that makes no sense.
const BAD_USAGE: u8 = 2;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    // `cargo test --all-targets` runs this too, without `--bench` and with options meant for the test harness.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return ExitCode::SUCCESS;
    }
    if arguments.iter().any(|argument| argument == "--help" || argument == "-h") {
        println!("{}", options::USAGE);
        return ExitCode::SUCCESS;
    }
    compare(arguments).unwrap_or_else(|problem| {
        eprintln!("error: {problem}\n\n{}", options::USAGE);
        ExitCode::from(BAD_USAGE)
    })
}

/// Measures what the arguments ask for and prints the report. An error means that nothing could be run.
fn compare(arguments: Vec<String>) -> Result<ExitCode, String> {
    let options = CompareOptions::parse(arguments)?;
    let programs = BenchmarkProgram::matching(&options.suite, &options.filters)?;
    let launchers = Launcher::available(&options, &programs)?;
    let results = measure(&programs, &launchers, options.rounds);
    print!("{}", report::render(&results, &launchers, options.rounds));

    let failures: Vec<String> = results.iter().flat_map(Results::failures).collect();
    if failures.is_empty() {
        return Ok(ExitCode::SUCCESS);
    }
    eprintln!("\nfailed: {}", failures.join(", "));
    Ok(ExitCode::FAILURE)
}

/// Runs the engines back to back on each program, so that a slow spell of the machine falls on all of them alike.
fn measure(programs: &[BenchmarkProgram], launchers: &[Launcher], rounds: usize) -> Vec<Results> {
    let mut results: Vec<Results> = programs.iter().map(|program| Results::new(&program.name)).collect();
    for round in 0..rounds {
        for (program, results) in programs.iter().zip(&mut results) {
            eprintln!("round {} of {rounds}: {}", round + 1, program.name);
            // A different engine goes first in each round.
            for launcher in launchers.iter().cycle().skip(round).take(launchers.len()) {
                if program.runs_on(launcher.engine) && !results.has_failed(launcher.engine) {
                    record(results, launcher.engine, ProcessSample::take(launcher, program));
                }
            }
        }
    }
    results
}

/// Keeps the outcome of a run, and shows a failure at once.
fn record(results: &mut Results, engine: MeasuredEngine, outcome: Result<ProcessSample, String>) {
    match outcome {
        Ok(sample) => results.add(engine, sample),
        Err(problem) => {
            eprintln!("error: {} failed on {engine}: {problem}", results.program);
            results.fail(engine);
        }
    }
}
