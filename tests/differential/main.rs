//! Differential testing: generated programs get hot and then change under their compiled code, and have to print the
//! same compiled and under stress as they do interpreted, and keep no more alive.
//!
//! `SEEDS=1000..2000 cargo test --release --test differential small` tries other programs than the usual few. A failure is
//! shrunk before it is reported.

mod body;
mod heap;
mod helpers;
mod outcome;
mod program;
mod slots;
mod tree;

use std::ops::Range;
use std::sync::Mutex;
use std::{env, thread};

use self::outcome::Outcome;
use self::program::Size;
use self::tree::Tree;

/// The options of each run that is compared with the interpreter's. A profile of one run makes many guesses wrong, while
/// a longer one lets more be inlined.
fn modes(seed: u64, size: Size) -> Vec<String> {
    let threshold = |turn: u64| [1, 5, 12][((seed + turn) % 3) as usize];
    // In the background the usual policy applies, by which code is compiled again only after many exits.
    let background = "--jit=on --stress=background";
    match size {
        Size::Large => vec![
            "--jit=eager".into(),
            format!("{background} --jit-threshold=12"),
            "--jit=eager --jit-threshold=5 --stress=deopt".into(),
            "--jit=eager --jit-threshold=8 --stress=gc".into(),
        ],
        // What is not generated is the same in every program, so it is compiled only as part of what is.
        Size::Small => {
            let first = if seed.is_multiple_of(2) { "--jit=eager" } else { background };
            vec![
                format!("{first} --jit-only=>>step --jit-threshold={}", threshold(0)),
                format!("--jit=eager --jit-only=>>step --jit-threshold={} --stress=deopt,gc", threshold(1)),
            ]
        }
    }
}

fn check(seed: u64, size: Size) -> Result<(), String> {
    let mut program = program::generate(seed, size);
    let expected = Outcome::of(&program, "--jit=off");
    if !expected.is_finished() {
        return Err(format!("seed {seed} does not finish interpreted:\n{program}\n{expected}"));
    }
    let mut runs = modes(seed, size).into_iter().map(|mode| (Outcome::of(&program, &mode), mode));
    let Some((first, mode)) = runs.find(|(outcome, _)| !outcome.agrees_with(&expected)) else {
        return Ok(());
    };
    // A fault of the collector does not always show again in the next run.
    eprintln!("seed {seed} differs with {mode}, and is being shrunk:\n{first}");
    program.shrink(|smaller: &Tree| {
        let expected = Outcome::of(smaller, "--jit=off");
        expected.is_finished() && !Outcome::of(smaller, &mode).agrees_with(&expected)
    });
    let (expected, actual) = (Outcome::of(&program, "--jit=off"), Outcome::of(&program, &mode));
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
