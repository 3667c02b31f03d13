//! Differential testing: generated programs get hot and then change under their compiled code, and have to print the
//! same in every mode as they do interpreted.
//!
//! `SEEDS=1000..2000 cargo test --release --test differential` tries other programs than the usual few. A failure is
//! shrunk before it is reported.

mod body;
mod program;
mod tree;

use std::ops::Range;
use std::process::Command;
use std::sync::Mutex;
use std::{env, fs, thread};

use self::tree::Tree;

const USUAL_SEEDS: Range<u64> = 0..12;
/// A program that goes on for longer has been compiled into an endless loop.
const PROCESSOR_SECONDS: u32 = 20;

/// A profile of one run makes many guesses wrong, while a longer one lets more be inlined.
const MODES: [&[&str]; 4] = [
    &["--jit=eager"],
    &["--jit=eager", "--jit-threshold=12"],
    &["--jit=eager", "--jit-threshold=5", "--stress=deopt"],
    &["--jit=eager", "--jit-threshold=8", "--stress=gc"],
];

/// All that a run shows.
fn outcome(program: &Tree, mode: &[&str]) -> String {
    let folder = tempfile::tempdir().expect("there is a scratch folder");
    fs::write(folder.path().join("generated.hrd"), program.to_string()).expect("the scratch folder is writable");
    let output = Command::new("sh")
        .args(["-c", &format!("ulimit -t {PROCESSOR_SECONDS} && exec \"$0\" \"$@\""), env!("CARGO_BIN_EXE_harding")])
        .args(mode)
        .arg("generated.hrd")
        .current_dir(&folder)
        .output()
        .expect("the command starts");
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    format!("{stdout}{stderr}{}", output.status)
}

fn check(seed: u64) -> Result<(), String> {
    let mut program = program::generate(seed);
    let interpreted =
        |program: &Tree| Some(outcome(program, &["--jit=off"])).filter(|it| it.ends_with(program::ENDING));
    let Some(expected) = interpreted(&program) else {
        return Err(format!(
            "seed {seed} does not finish interpreted:\n{program}\n{}",
            outcome(&program, &["--jit=off"])
        ));
    };
    let Some(mode) = MODES.into_iter().find(|mode| outcome(&program, mode) != expected) else { return Ok(()) };
    program.shrink(|smaller| interpreted(smaller).is_some_and(|expected| outcome(smaller, mode) != expected));
    let (expected, actual) = (outcome(&program, &["--jit=off"]), outcome(&program, mode));
    Err(format!("seed {seed}:\n{program}\n--- interpreted\n{expected}\n--- with {}\n{actual}", mode.join(" ")))
}

fn seeds() -> Range<u64> {
    let parse =
        |text: &str| text.split_once("..").and_then(|(first, end)| Some(first.parse().ok()?..end.parse().ok()?));
    env::var("SEEDS").map_or(USUAL_SEEDS, |text| parse(&text).expect("SEEDS is a range such as 0..1000"))
}

#[test]
fn generated_programs_print_the_same_in_every_mode() {
    let (seeds, failure) = (Mutex::new(seeds()), Mutex::new(None));
    let work = || {
        let next = || seeds.lock().unwrap().next().filter(|_| failure.lock().unwrap().is_none());
        if let Err(report) = std::iter::from_fn(next).try_for_each(check) {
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
