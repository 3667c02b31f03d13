//! The results of a run as JUnit XML, with a `testsuite` for each class.

use std::time::Duration;

use super::{Outcome, Test, Verdict};

/// One test that was run.
#[derive(Debug, Clone)]
pub struct Record {
    /// The file that was run for it.
    pub file: String,
    /// The test.
    pub test: Test,
    /// What came of it.
    pub outcome: Outcome,
}

/// How many of the records have a verdict.
pub fn count(records: &[Record], verdict: Verdict) -> usize {
    records.iter().filter(|record| record.outcome.verdict == verdict).count()
}

/// The whole document.
pub fn document(records: &[Record]) -> String {
    let mut xml = format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {}>\n", totals(records));
    for suite in records.chunk_by(|one, next| (&one.file, &one.test.class) == (&next.file, &next.test.class)) {
        let (class, file) = (attribute(&suite[0].test.class), attribute(&suite[0].file));
        xml += &format!("  <testsuite name=\"{class}\" file=\"{file}\" {}>\n", totals(suite));
        for Record { test, outcome, .. } in suite {
            let (name, time) = (attribute(&test.selector), outcome.time.as_secs_f64());
            let rest = cause(outcome).map_or("/>".into(), |cause| format!(">\n      {cause}\n    </testcase>"));
            xml += &format!(
                "    <testcase classname=\"{class}\" name=\"{name}\" file=\"{file}\" time=\"{time:.3}\"{rest}\n"
            );
        }
        xml += "  </testsuite>\n";
    }
    xml + "</testsuites>\n"
}

fn totals(records: &[Record]) -> String {
    let [failures, errors, skipped] = [Verdict::Failed, Verdict::Error, Verdict::Skipped].map(|it| count(records, it));
    let time = records.iter().map(|record| record.outcome.time).sum::<Duration>().as_secs_f64();
    format!(r#"tests="{}" failures="{failures}" errors="{errors}" skipped="{skipped}" time="{time:.3}""#, records.len())
}

fn cause(outcome: &Outcome) -> Option<String> {
    let message = attribute(&outcome.message);
    let element = match outcome.verdict {
        Verdict::Passed => return None,
        Verdict::Skipped => return Some(format!("<skipped message=\"{message}\"/>")),
        Verdict::Failed => "failure",
        Verdict::Error => "error",
    };
    let (kind, report) = (attribute(&outcome.exception), text(&outcome.report));
    Some(format!("<{element} type=\"{kind}\" message=\"{message}\">{report}</{element}>"))
}

/// XML has no way to hold most control characters, so they are spelled as in a Harding string.
fn text(plain: &str) -> String {
    let escaped = plain.chars().map(|character| match character {
        '&' => "&amp;".into(),
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '"' => "&quot;".into(),
        '\r' => "&#13;".into(),
        '\n' | '\t' => character.to_string(),
        '\0'..' ' | '\u{FFFE}' | '\u{FFFF}' => format!("\\u{{{:X}}}", u32::from(character)),
        _ => character.to_string(),
    });
    escaped.collect()
}

/// A reader would turn a bare line break or tab in an attribute into a space.
fn attribute(plain: &str) -> String {
    text(plain).replace('\n', "&#10;").replace('\t', "&#9;")
}
