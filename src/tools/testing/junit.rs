//! The results of a run as JUnit XML, with a `testsuite` for each class.

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::{Test, TestResult, Verdict};

/// Stands for the `&` of a character reference until the document is written. Unicode keeps it for such private use.
const REFERENCE: char = '\u{FDD0}';

/// One test that was run.
#[derive(Debug, Clone)]
pub struct TestRecord {
    /// The file that was run for it.
    pub file: String,
    /// The test.
    pub test: Test,
    /// What came of it.
    pub outcome: TestResult,
}

/// How many of the records have a verdict.
pub fn count(records: &[TestRecord], verdict: Verdict) -> usize {
    records.iter().filter(|record| record.outcome.verdict == verdict).count()
}

/// The whole document.
pub fn document(records: &[TestRecord]) -> String {
    let suites = records.chunk_by(|one, next| one.file == next.file && one.test.class == next.test.class);
    let mut report = Report::unnamed();
    report.add_test_suites(suites.map(suite)).set_time(records.iter().map(|record| record.outcome.time).sum());
    report.to_string().expect("writing to memory cannot fail").replace(REFERENCE, "&")
}

fn suite(records: &[TestRecord]) -> TestSuite {
    let mut suite = TestSuite::new(text(&records[0].test.class));
    suite.extra.insert("file".into(), text(&records[0].file).into());
    suite.add_test_cases(records.iter().map(case)).set_time(records.iter().map(|record| record.outcome.time).sum());
    suite
}

fn case(TestRecord { file, test, outcome }: &TestRecord) -> TestCase {
    let mut status = match outcome.verdict {
        Verdict::Passed => TestCaseStatus::success(),
        Verdict::Skipped => TestCaseStatus::skipped(),
        Verdict::Failed => TestCaseStatus::non_success(NonSuccessKind::Failure),
        Verdict::Error => TestCaseStatus::non_success(NonSuccessKind::Error),
    };
    status.set_message(text(&outcome.message));
    if outcome.verdict != Verdict::Skipped {
        status.set_type(text(&outcome.exception)).set_description(text(&outcome.report));
    }
    let mut case = TestCase::new(text(&test.selector), status);
    case.set_classname(text(&test.class)).set_time(outcome.time);
    case.extra.insert("file".into(), text(file).into());
    case
}

/// `quick-junit` drops tabs and other control characters, and leaves a line feed in an attribute to be read as a space.
/// So those that XML can hold become references, and the rest are spelled as in a Harding string.
fn text(plain: &str) -> String {
    let escaped = plain.chars().map(|character| match character {
        '\t' | '\n' | '\r' | '\u{7F}'..='\u{9F}' | REFERENCE => format!("{REFERENCE}#{};", u32::from(character)),
        '\0'..' ' | '\u{FFFE}' | '\u{FFFF}' => format!("\\u{{{:X}}}", u32::from(character)),
        _ => character.to_string(),
    });
    escaped.collect()
}
