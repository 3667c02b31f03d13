//! Differential testing: generated programs get hot and then change under their compiled code, and have to print the
//! same compiled and under stress as they do interpreted.
//!
//! `SEEDS=1000..2000 cargo test --release --test differential small` tries other programs than the usual few. A failure is
//! shrunk before it is reported.

mod body;
mod program;
mod tree;

use std::io::Write;
use std::ops::Range;
use std::process::{Command, Stdio};
use std::sync::Mutex;
use std::{env, thread};

use self::program::Size;
use self::tree::Tree;

/// A program that goes on for longer has been compiled into an endless loop.
const PROCESSOR_SECONDS: u32 = 20;

/// The options of each run that is compared with the interpreter's. A profile of one run makes many guesses wrong, while
/// a longer one lets more be inlined.
fn modes(seed: u64, size: Size) -> Vec<String> {
    let threshold = |turn: u64| [1, 5, 12][((seed + turn) % 3) as usize];
    let modes = match size {
        Size::Large => vec![
            String::new(),
            "--jit-threshold=12".into(),
            "--jit-threshold=5 --stress=deopt".into(),
            "--jit-threshold=8 --stress=gc".into(),
        ],
        // What is not generated is the same in every program, so it is compiled only as part of what is.
        Size::Small => vec![
            format!("--jit-only=>>step --jit-threshold={}", threshold(0)),
            format!("--jit-only=>>step --jit-threshold={} --stress=deopt,gc", threshold(1)),
        ],
    };
    modes.into_iter().map(|options| format!("--jit=eager {options}")).collect()
}

/// All that a run shows.
fn outcome(program: &Tree, mode: &str) -> String {
    let mut child = Command::new("sh")
        .args(["-c", &format!("ulimit -t {PROCESSOR_SECONDS} && exec \"$0\" \"$@\" -"), env!("CARGO_BIN_EXE_harding")])
        .args(mode.split_whitespace())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .expect("the command starts");
    let written = child.stdin.take().expect("it is piped").write_all(program.to_string().as_bytes());
    let output = child.wait_with_output().expect("the command ends");
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    written.unwrap_or_else(|cause| panic!("the program was not read: {cause}\n{stderr}"));
    format!("{stdout}{stderr}{}", output.status)
}

fn check(seed: u64, size: Size) -> Result<(), String> {
    let mut program = program::generate(seed, size);
    let interpreted = |program: &Tree| Some(outcome(program, "--jit=off")).filter(|it| it.ends_with(program::ENDING));
    let Some(expected) = interpreted(&program) else {
        return Err(format!("seed {seed} does not finish interpreted:\n{program}\n{}", outcome(&program, "--jit=off")));
    };
    let Some(mode) = modes(seed, size).into_iter().find(|mode| outcome(&program, mode) != expected) else {
        return Ok(());
    };
    eprintln!("seed {seed} differs with {mode}, and is being shrunk");
    program.shrink(|smaller| interpreted(smaller).is_some_and(|expected| outcome(smaller, &mode) != expected));
    let (expected, actual) = (outcome(&program, "--jit=off"), outcome(&program, &mode));
    Err(format!("seed {seed}:\n{program}\n--- interpreted\n{expected}\n--- with {mode}\n{actual}"))
}

/// Checks the programs that `SEEDS` names, or else the usual ones, on every core. It stops at the first failure.
fn check_all(size: Size, usual: Range<u64>) {
    let parse =
        |text: &str| text.split_once("..").and_then(|(first, end)| Some(first.parse().ok()?..end.parse().ok()?));
    let seeds = env::var("SEEDS").map_or(usual, |text| parse(&text).expect("SEEDS is a range such as 0..1000"));
    let (seeds, failure) = (Mutex::new(seeds), Mutex::new(None));
    let work = || {
        let next = || seeds.lock().unwrap().next().filter(|_| failure.lock().unwrap().is_none());
        if let Err(report) = std::iter::from_fn(next).try_for_each(|seed| check(seed, size)) {
            failure.lock().unwrap().get_or_insert(report);
        }
    };
    thread::scope(|scope| {
        (0..thread::available_parallelism().map_or(1, usize::from)).for_each(|_| _ = scope.spawn(work))
    });
    if let Some(report) = failure.into_inner().unwrap() {
        panic!("{report}");
    }
}

#[test]
fn small_programs_print_the_same_in_every_mode() {
    check_all(Size::Small, 0..100);
}

#[test]
fn large_programs_print_the_same_in_every_mode() {
    check_all(Size::Large, 0..12);
}
