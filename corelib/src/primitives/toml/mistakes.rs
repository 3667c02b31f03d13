//! Words the parser's errors, with the file, and a line and a column as an editor shows them.

use harding_runtime::{ErrorKind, Fault};
use toml_edit::TomlError;

use super::MAX_DEPTH;

/// How many characters of a key an error shows.
const MAX_SHOWN_KEY: usize = 60;

pub(super) struct TomlSource<'a> {
    pub(super) text: &'a str,
    pub(super) file: Option<String>,
}

impl TomlSource<'_> {
    pub(super) fn explain(&self, error: &TomlError) -> Fault {
        let cause = error.message();
        // Only a key of too many parts is reported without a place.
        let Some(span) = error.span() else { return self.too_deep(self.start_of_long_key()) };
        let start = self.text.floor_char_boundary(span.start);
        if cause.contains("recurs") {
            return self.too_deep(start);
        }
        if cause == "duplicate key" {
            let key: String = self.text.get(span).unwrap_or_default().chars().take(MAX_SHOWN_KEY).collect();
            return self.mistake(start, &format!("the key {key} is defined twice"));
        }
        match hint(cause, self.line_around(start)) {
            Some(hint) => self.mistake(start, &format!("{cause}; {hint}")),
            None => self.mistake(start, cause),
        }
    }

    pub(super) fn too_deep(&self, offset: usize) -> Fault {
        self.mistake(offset, &format!("tables and arrays nest more than {MAX_DEPTH} deep"))
    }

    fn mistake(&self, offset: usize, cause: &str) -> Fault {
        let before = &self.text[..self.text.floor_char_boundary(offset)];
        let line = 1 + before.matches('\n').count();
        let column = 1 + before.chars().rev().take_while(|&scalar| scalar != '\n').count();
        let file = self.file.as_ref().map(|name| format!(" in {name}")).unwrap_or_default();
        Fault::new(ErrorKind::ParseError, format_args!("bad TOML{file} at line {line}, column {column}: {cause}"))
    }

    fn line_around(&self, offset: usize) -> &str {
        let start = self.text[..offset].rfind('\n').map_or(0, |end| end + 1);
        self.text[start..].lines().next().unwrap_or_default()
    }

    /// The start of the first line that has enough dots for a key which is too long, and is not a comment.
    fn start_of_long_key(&self) -> usize {
        let is_short = |line: &&str| line.trim_start().starts_with('#') || line.matches('.').count() < MAX_DEPTH;
        self.text.split_inclusive('\n').take_while(is_short).map(str::len).sum()
    }
}

/// What people, word processors and other formats write where TOML does not allow it.
fn hint(cause: &str, line: &str) -> Option<&'static str> {
    let line = line.trim_start_matches([' ', '\t']);
    if line.starts_with(';') || line.starts_with("//") {
        Some("a comment starts with #")
    } else if cause.contains("escape") || cause.contains("unicode value") {
        Some("write a backslash as \\\\, or put the text in single quotes")
    } else if line.contains(['“', '”', '‘', '’', '„']) {
        Some("TOML needs straight quotes")
    } else if line.contains('\u{A0}') {
        Some("there is a no-break space in this line")
    } else {
        None
    }
}
