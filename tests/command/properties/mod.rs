//! Holds the command's answers to generated questions against answers that are worked out here, in both tiers.
//!
//! The seed is fixed. `PROPTEST_RNG_SEED` chooses another, and `PROPTEST_CASES` how many programs each test runs.

mod collections;
mod numbers;
mod regexes;
mod strings;

use std::fmt::Write;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestCaseResult, contextualize_config};

use crate::run::with_script;

/// The first round of the steps gives the compiler its profile, and the later ones run what it has made of that.
const ROUNDS: usize = 3;

fn config(cases: u32) -> Config {
    let fixed = Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() };
    contextualize_config(Config { max_shrink_time: 20_000, ..fixed })
}

/// An expression over the subject `it` and the operands `a` and `b`, with the source text of those two.
#[derive(Debug, Clone)]
struct Step {
    code: String,
    operands: [String; 2],
}

impl Step {
    fn new(code: impl ToString, a: impl ToString, b: impl ToString) -> Self {
        Self { code: code.to_string(), operands: [a.to_string(), b.to_string()] }
    }
}

/// Steps with the same code share one block, which therefore gets hot and then meets other kinds of operand.
fn program(subject: &str, steps: &[Step]) -> String {
    let (mut codes, mut rows) = (Vec::new(), String::new());
    for Step { code, operands: [a, b] } in steps {
        let block = codes.iter().position(|&known| known == code).unwrap_or(codes.len());
        if block == codes.len() {
            codes.push(code);
        }
        writeln!(rows, "#({} ({a}) ({b}))", block + 1).unwrap();
    }
    let blocks: String = codes.iter().map(|code| format!("[:it :a :b | {code} ]\n")).collect();
    format!(
        "blocks := #({blocks})\nrows := #({rows})
        {ROUNDS} timesRepeat: [ | it |
          it := {subject}
          rows do: [:row | | step |
            step := [ Array with: ((blocks at: row first) value: it value: row second value: row third) ]
            ([ step value printString allButLast allButFirst: 2 ] on: Error do: [:error | error className ]) println
          ]
        ]
        ((Jit stats at: \"compiled\") > 0) println"
    )
}

/// Runs the steps, and asks about each one's index and answer. That is the value as it prints in an Array, or the class
/// of the error.
fn judge(subject: &str, steps: &[Step], verdict: impl Fn(usize, &str) -> TestCaseResult) -> TestCaseResult {
    let program = program(subject, steps);
    for (mode, compiles) in [("--jit=off", "false"), ("--jit=eager", "true")] {
        let printed = with_script(&program, &[mode, "test.hrd"]).success();
        let mut answers: Vec<&str> = printed.lines().collect();
        prop_assert_eq!((answers.pop(), answers.len()), (Some(compiles), ROUNDS * steps.len()));
        for (index, answer) in (0..steps.len()).cycle().zip(answers) {
            verdict(index, answer)
                .map_err(|cause| TestCaseError::fail(format!("{mode}, {:?}: {cause}", steps[index])))?;
        }
    }
    Ok(())
}

/// Checks that each step gives the answer beside it.
fn agree(subject: &str, cases: impl IntoIterator<Item = (Step, String)>) -> TestCaseResult {
    let (steps, expected): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    judge(subject, &steps, |index, answer| {
        prop_assert_eq!(answer, &expected[index]);
        Ok(())
    })
}

const BAD_INDEX: &str = "SubscriptOutOfBounds";

/// How an Array of these elements prints.
fn array(elements: impl IntoIterator<Item = impl ToString>) -> String {
    format!("#({})", elements.into_iter().map(|element| element.to_string()).collect::<Vec<_>>().join(" "))
}

/// The zero-based form of a one-based index, if it is among so many.
fn offset(index: i64, size: usize) -> Option<usize> {
    usize::try_from(index - 1).ok().filter(|&offset| offset < size)
}
