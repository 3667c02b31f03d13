//! Parses text, and describes the result briefly enough to read many cases at a glance.

use harding_frontend::source::Source;
use harding_frontend::{NewlineStyle, Parsed, print};

/// Parses in the default style, unless the text chooses another.
pub fn parse(text: &str) -> Parsed {
    harding_frontend::parse(&Source::new("test.hrd", text), NewlineStyle::default())
}

/// The messages of the errors in a text.
pub fn errors(text: &str) -> Vec<String> {
    parse(text).diagnostics.into_iter().map(|diagnostic| diagnostic.message).collect()
}

/// The printed tree with a line for each statement, and braces in place of further indentation.
pub fn outline(parsed: &Parsed) -> String {
    let mut text = String::new();
    let mut open = 1;
    for line in print::tree(&parsed.script).lines().skip(1) {
        let label = line.trim_start();
        let depth = (line.len() - label.len()) / 2;
        if depth > open {
            text.push_str(" {");
        } else {
            text.push_str(&"}".repeat(open - depth));
            text.push_str(if depth == 1 { "\n" } else { ", " });
        }
        text.push_str(label.strip_prefix("Variable ").or(label.strip_prefix("Send ")).unwrap_or(label));
        open = depth;
    }
    text.push_str(&"}".repeat(open - 1));
    text.trim_start().to_owned()
}
