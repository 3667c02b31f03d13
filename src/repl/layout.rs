//! Arranges the text of commands in lines. The width is fixed, so that a terminal and a pipe get the same text.

use harding_corelib::lab::wording;

/// A longer label does not push the whole second column of a list to the right.
const MAX_LABEL_COLUMNS: usize = 40;

const LINE_COLUMNS: usize = 80;

/// Labels and their texts in two columns.
pub fn columns(rows: &[(String, String)]) -> Vec<String> {
    let width = rows.iter().map(|(label, _)| wording::width(label)).max().unwrap_or(0).min(MAX_LABEL_COLUMNS);
    let lines = rows.iter().map(|(label, text)| format!("{label}{}  {text}", wording::padding(label, width)));
    lines.map(|line| line.trim_end().into()).collect()
}

/// The words of a text, in indented lines.
pub fn wrapped(text: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if wording::width(line) + 1 + wording::width(word) <= LINE_COLUMNS => {
                line.push(' ');
                line.push_str(word);
            }
            _ => lines.push(format!("  {word}")),
        }
    }
    lines
}
