//! Source text and positions in it. Every line of a source ends in a single LF, whatever the file had.

mod encoding;

use std::borrow::Cow;
use std::ops::Range;
use std::path::Path;
use std::sync::OnceLock;

pub use encoding::{DecodeError, transcode};

/// The longest text whose offsets fit a [`Span`].
pub(crate) const MAX_LENGTH: usize = u32::MAX as usize;

/// What to say of a text longer than [`MAX_LENGTH`].
pub(crate) const TOO_LARGE: &str = "the source is too large: it must be under 4 GiB";

/// What the names of source files end in.
pub const EXTENSIONS: [&str; 3] = ["hrd", "harding", "nemo"];

/// Whether a file is taken to be Harding by its name. One that is named outright may have any extension.
pub fn has_source_extension(path: &Path) -> bool {
    path.extension().is_some_and(|actual| EXTENSIONS.iter().any(|it| actual.eq_ignore_ascii_case(it)))
}

/// A range of bytes in a [`Source`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Span {
    /// The offset of the first byte.
    pub start: u32,
    /// The offset after the last byte.
    pub end: u32,
}

impl Span {
    /// The span from the start of this one to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end }
    }

    /// The offsets, for indexing the text.
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The span of a range in a text no longer than [`MAX_LENGTH`].
    pub(crate) fn of(range: Range<usize>) -> Span {
        Span { start: range.start as u32, end: range.end as u32 }
    }
}

/// A place in a source, as people count it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position {
    /// The line, from 1.
    pub line: u32,
    /// The character in that line, from 1.
    pub column: u32,
}

/// The text of a program, and the name that errors call it by.
#[derive(Debug, Clone)]
pub struct Source {
    name: Cow<'static, str>,
    text: Cow<'static, str>,
    /// Built on first use, because a program that reports no error never needs it.
    line_starts: OnceLock<Vec<u32>>,
}

impl Source {
    /// Makes a source of `text`, without its byte order mark and with CRLF and CR turned into LF.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Source {
        let mut text = text.into();
        if text.starts_with('\u{FEFF}') {
            text.remove(0);
        }
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        Source { name: Cow::Owned(name.into()), text: Cow::Owned(text), line_starts: OnceLock::new() }
    }

    /// Borrows text that already has LF line ends and no byte order mark, without reading it.
    pub fn from_static(name: &'static str, text: &'static str) -> Source {
        Source { name: Cow::Borrowed(name), text: Cow::Borrowed(text), line_starts: OnceLock::new() }
    }

    /// Reads the contents of a file: UTF-8, or UTF-16 with a byte order mark.
    pub fn decode(name: impl Into<String>, bytes: &[u8]) -> Result<Source, DecodeError> {
        let name = name.into();
        let text = encoding::decode(&name, bytes)?;
        Ok(Source::new(name, text))
    }

    /// The file's name, or a stand-in such as `-e`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The whole text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The text of a span, which must come from this source.
    pub fn slice(&self, span: Span) -> &str {
        &self.text[span.range()]
    }

    /// The line and column of a byte offset. An offset past the end counts as the end.
    pub fn position(&self, offset: u32) -> Position {
        let offset = self.text.floor_char_boundary(offset as usize);
        let starts = self.line_starts();
        let line = starts.partition_point(|&start| start as usize <= offset);
        let column = self.text[starts[line - 1] as usize..offset].chars().count() + 1;
        Position { line: line as u32, column: column as u32 }
    }

    /// A line without its line end, by its number from 1. A line past the last is empty, at the end of the text.
    pub fn line(&self, number: u32) -> Span {
        let starts = self.line_starts();
        let length = self.text.len() as u32;
        let start = starts.get((number as usize).saturating_sub(1)).copied().unwrap_or(length);
        Span { start, end: starts.get(number.max(1) as usize).map_or(length, |next| next - 1) }
    }

    fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| {
            let later = self.text.match_indices('\n').map_while(|(newline, _)| u32::try_from(newline + 1).ok());
            std::iter::once(0).chain(later).collect()
        })
    }
}
