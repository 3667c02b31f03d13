//! Runs the tests of a file, each as a script of its own, so that nothing a test does can end the run.

pub mod junit;
mod ownership;

use std::path::Path;
use std::time::{Duration, Instant};

use encoding_rs::UTF_8;
use harding_corelib::contract;
use harding_frontend::NewlineStyle;
use harding_frontend::source::Source;

pub use self::ownership::TestProgram;
use super::analysis::{File, Project, Severity, duplicate_methods};
use crate::{Engine, Invocation, Program};

/// A `test…` method of a class.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Test {
    /// The class's name.
    pub class: String,
    /// The method's selector.
    pub selector: String,
    /// The method's text, which tells it from others of that name.
    pub definition: String,
}

impl std::fmt::Display for Test {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}>>{}", self.class, self.selector)
    }
}

/// How a test ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// It ran to its end.
    Passed,
    /// An assertion did not hold.
    Failed,
    /// Something else stopped it.
    Error,
    /// It sent `skip:`.
    Skipped,
}

/// What came of a test, or of a file that did not get as far as its tests.
#[derive(Debug, Clone)]
pub struct TestResult {
    /// How it ended.
    pub verdict: Verdict,
    /// The class of the exception that ended it, if one did.
    pub exception: String,
    /// Why it did not pass.
    pub message: String,
    /// The message with its place and backtrace.
    pub report: String,
    /// How long it took.
    pub time: Duration,
}

impl TestResult {
    /// An error that came without an exception.
    pub fn error(report: String) -> Self {
        let message = report.lines().next().unwrap_or_default().to_owned();
        Self { verdict: Verdict::Error, exception: String::new(), message, report, time: Duration::ZERO }
    }
}

/// Whether a file makes a subclass of `TestCase` or adds a test to one, or has a syntax error and looks as if it might.
/// Nothing is run.
pub fn holds_tests(project: &Project, file: &File) -> bool {
    if !file.parsed.diagnostics.is_empty() {
        return may_hold_tests(file.source.text().as_bytes());
    }
    let index = project.index_around(file);
    let class = |designator| index.class(file, designator);
    let mut parents = file.outline.classes.iter().flat_map(|class| &class.parents).flatten().filter_map(class);
    let tests: Vec<_> = file.outline.methods.iter().filter(|method| method.selector.starts_with("test")).collect();
    let mut named = file.outline.classes.iter().filter_map(|class| class.class.as_ref());
    parents.any(|parent| index.is_test_case(parent))
        || tests.iter().filter_map(|&test| index.owner_of((file, test))).any(|owner| index.is_test_case(owner.class))
        || !tests.is_empty() && named.any(|named| !class(named).is_some_and(|it| index.is_fully_known(it)))
}

/// A report for each method that a file defines twice, since the first would never run.
pub fn duplicate_reports(project: &Project, file: &File) -> Vec<String> {
    let duplicates = duplicate_methods(file, &project.index_around(file));
    duplicates.iter().map(|finding| finding.render(Severity::Error, &file.source)).collect()
}

/// Whether a file that cannot be parsed or even decoded looks as if it had tests. Zeros may hide them, as in UTF-32.
pub fn may_hold_tests(bytes: &[u8]) -> bool {
    let (text, ..) = UTF_8.decode(bytes);
    ["TestCase", ">>test", "\0"].iter().any(|sign| text.contains(sign))
}

/// An engine that has run a file of tests.
pub struct Suite<'a> {
    engine: &'a Engine,
    invocation: Invocation,
}

impl<'a> Suite<'a> {
    /// Runs a file's own statements in a new engine, and lists its tests. The error is a report.
    pub fn load(
        engine: &'a Engine,
        path: &Path,
        source: Source,
        style: NewlineStyle,
    ) -> Result<(Self, Vec<Test>), String> {
        let invocation = Invocation { path: Some(path.into()), arguments: Vec::new(), newlines: style };
        match engine.run(Program::parse(source, style)?, invocation.clone())? {
            0 => {}
            status => return Err(format!("{} ended with status {status} before its tests could run", path.display())),
        }
        let (_, names) = engine.run_class_method(contract::LIST_TESTS, Vec::new(), invocation.clone())?;
        let names = names.ok_or_else(|| format!("the tests of {} could not be listed", path.display()))?;
        let tests = names.as_chunks().0.iter().cloned();
        let tests = tests.map(|[class, selector, definition]| Test { class, selector, definition });
        Ok((Self { engine, invocation }, tests.collect()))
    }

    /// Runs the test that has this index in the list.
    pub fn run(&self, index: usize, limit: Option<Duration>) -> TestResult {
        let milliseconds = limit.map(|limit| u64::try_from(limit.as_millis().max(1)).unwrap_or(u64::MAX));
        let arguments = vec![Some(index as u64 + 1), milliseconds];
        let start = Instant::now();
        let outcome = match self.engine.run_class_method(contract::RUN_TEST, arguments, self.invocation.clone()) {
            Ok((status, fields)) => read_outcome(status, fields),
            Err(report) => TestResult::error(report),
        };
        TestResult { time: start.elapsed(), ..outcome }
    }
}

fn read_outcome(status: u8, fields: Option<Vec<String>>) -> TestResult {
    let Some([verdict, exception, message, report]) = fields.and_then(|it| <[String; 4]>::try_from(it).ok()) else {
        return TestResult::error(format!("the test ended the program with status {status}"));
    };
    let verdict = match verdict.as_str() {
        "failed" => Verdict::Failed,
        "error" => Verdict::Error,
        _ if status != 0 => {
            return TestResult::error(
                "a process that the test forked has failed, or a file could not be written".into(),
            );
        }
        "skipped" => Verdict::Skipped,
        _ => Verdict::Passed,
    };
    TestResult { verdict, exception, message, report, time: Duration::ZERO }
}
