//! The edits that format a document. Lines that are right already are not touched.

use std::time::Duration;

use harding_frontend::NewlineStyle;
use harding_frontend::format::format;
use harding_frontend::source::{Source, Span};
use lsp_types::TextEdit;
use similar::{DiffTag, TextDiff};

use super::protocol::range;

/// How long to look for the smallest edits before settling for larger ones.
const DIFF_TIME: Duration = Duration::from_millis(200);

/// What a document has that its source does not.
#[derive(Clone, Copy)]
pub struct Saved {
    pub line_end: &'static str,
    /// Whether the source's first space stands for a byte order mark.
    pub has_mark: bool,
}

impl Default for Saved {
    fn default() -> Self {
        Self { line_end: "\n", has_mark: false }
    }
}

/// There are none if the source has a syntax error.
pub fn edits(source: &Source, style: NewlineStyle, saved: Saved) -> Option<Vec<TextEdit>> {
    let formatted = format(source, style, None).ok()?;
    let mark = if saved.has_mark { "\u{FEFF}" } else { "" };
    let old = [mark, &source.text()[usize::from(saved.has_mark)..]].concat();
    let new = [mark, &formatted].concat();
    let diff = TextDiff::configure().timeout(DIFF_TIME).diff_lines(&old, &new);
    let start_of = |line: usize| source.line(line as u32 + 1).start;
    let changes = diff.ops().iter().filter(|change| change.tag() != DiffTag::Equal);
    // U+FFFD may stand for something in the editor that is not Unicode, which an edit of its line would destroy.
    let mut replaced = changes.clone().flat_map(|change| &diff.old_slices()[change.old_range()]);
    if replaced.any(|line| line.contains(char::REPLACEMENT_CHARACTER)) {
        return None;
    }
    let edits = changes.map(|change| {
        let span = Span { start: start_of(change.old_range().start), end: start_of(change.old_range().end) };
        let text = diff.new_slices()[change.new_range()].concat().replace('\n', saved.line_end);
        TextEdit::new(range(source, span), text)
    });
    Some(edits.collect())
}
