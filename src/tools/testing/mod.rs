//! Runs the tests of a file, each as a script of its own, so that nothing a test does can end the run.

pub mod junit;

use std::path::Path;
use std::time::{Duration, Instant};

use encoding_rs::UTF_8;
use harding_corelib::contract;
use harding_frontend::NewlineStyle;
use harding_frontend::source::Source;

use super::analysis::{File, Project};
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

impl Test {
    /// Whether `file` only loads the test from one of `suites`, for which it is run instead.
    pub fn belongs_elsewhere<'a>(
        &self,
        project: &Project,
        file: &File,
        mut suites: impl Iterator<Item = &'a File>,
    ) -> bool {
        let is_related = |other: &File| project.index_around(file).files.iter().any(|it| it.path == other.path);
        // A method that only `file` adds, perhaps under a computed name, is not there when the other runs.
        let has_method = |other| project.with_loaded(vec![other]).into_iter().any(|it| self.is_defined_in(it));
        !self.is_written_in(file) && suites.any(|it| self.is_written_in(it) && is_related(it) && has_method(it))
    }

    fn is_defined_in(&self, file: &File) -> bool {
        let mut namesakes = file.outline.methods.iter().filter(|method| method.selector == self.selector);
        namesakes.any(|method| file.source.text()[method.span.range()] == self.definition)
    }

    /// Whether a file makes its class or defines its method.
    fn is_written_in(&self, file: &File) -> bool {
        let declared = file.outline.classes.iter().filter(|it| it.is_declaration).filter_map(|it| it.name.as_ref());
        let methods = file.outline.methods.iter().filter(|method| method.selector == self.selector);
        let extended = methods.filter_map(|method| Some(&method.owner.as_ref()?.class));
        declared.map(|name| &name.text).chain(extended).any(|class| *class == self.class)
    }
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
    let is_test_case = |class: &str| index.lineage(class).contains(&"TestCase");
    let mut parents = file.outline.classes.iter().flat_map(|class| &class.parents).flatten();
    let tests: Vec<_> = file.outline.methods.iter().filter(|method| method.selector.starts_with("test")).collect();
    let mut named = file.outline.classes.iter().filter_map(|class| class.name.as_ref());
    parents.any(|parent| is_test_case(parent))
        || tests.iter().filter_map(|test| test.owner.as_ref()).any(|owner| is_test_case(&owner.class))
        || !tests.is_empty() && named.any(|class| !index.is_fully_known(&class.text))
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
