//! The profiler, the compiler's log, and explanations.

mod allocations;
mod causes;
mod compiler;
mod prompt;
mod time;
mod waits;

use crate::workbench::Bench;

/// Repeats a block until the clock says so, so that there are enough samples in any tier and on any machine.
const FOR: &str = "for := [:aBlock | | end | end := System nanoseconds + 400_000_000. [ System nanoseconds < end ] whileTrue: aBlock ]";
const TIERS: [&str; 3] = ["--jit=off", "--jit=on", "--jit=eager"];

impl Bench {
    /// A program that ends with `work`, which can use `for`. The definitions start on the first line.
    fn working(definitions: &str, work: &str) -> Self {
        Self::with(&format!("{definitions}\n{FOR}\n{work}"))
    }

    /// What a run that succeeds writes to the standard error.
    fn report(&self, arguments: &[&str]) -> String {
        let run = self.run(arguments);
        assert_eq!(run.status, Some(0), "{run:?}");
        run.stderr
    }
}

/// The words of the first row under a heading that starts with these words.
fn first_row<'a>(report: &'a str, heading: &[&str]) -> Vec<&'a str> {
    let mut rows = report.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    rows.find(|row| row.starts_with(heading)).and_then(|_| rows.next()).unwrap_or_else(|| panic!("{report}"))
}

/// The number in a word such as `12.5%`.
fn number(word: &str) -> f64 {
    word.trim_end_matches('%').parse().unwrap()
}
