//! A program as a row of pieces of text, each with the gap that comes before it.

use std::borrow::Cow;

use unicode_width::UnicodeWidthChar;

use crate::characters::TAB_WIDTH;

/// The pieces of a program, the last of which is empty, and the ways in which their lines may be broken.
#[derive(Default)]
pub(super) struct Row<'a> {
    pub pieces: Vec<Piece<'a>>,
    pub wraps: Vec<Wrap>,
}

pub(super) struct Piece<'a> {
    pub gap: Gap<'a>,
    pub text: &'a str,
}

/// What lies between two pieces.
#[derive(Default)]
pub(super) struct Gap<'a> {
    /// What stands here if the line is not broken.
    pub joint: &'static str,
    pub is_broken: bool,
    /// Only a broken gap has comments.
    pub comments: Vec<Comment<'a>>,
    /// Whether a blank line follows the comments.
    pub has_blank_line: bool,
    pub indent: Indent,
    /// The index of the wrap that would break this gap.
    pub wrap: Option<usize>,
}

/// How far a piece is indented if it starts a line. The numbers are indices of earlier pieces.
#[derive(Default, Clone, Copy)]
pub(super) enum Indent {
    #[default]
    Margin,
    /// One step more than the line of that piece.
    Under(usize),
    /// As much as the line of that opening bracket, with the comments before it one step more.
    Closing(usize),
}

pub(super) struct Comment<'a> {
    pub text: Cow<'a, str>,
    pub place: Placement,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Placement {
    /// After code, and no further left than this column, so that comments which were aligned stay so.
    AfterCode(usize),
    /// On its own line, directly under a comment that follows code.
    Continued,
    OwnLine,
    AfterBlankLine,
}

/// Gaps that are broken together to shorten a line.
pub(super) struct Wrap {
    /// The indices of the pieces after the gaps, in order.
    pub pieces: Vec<usize>,
    /// The lowest rank on a line is used first.
    pub rank: usize,
    /// Whether it is worth using only if the rest of the line then fits.
    pub must_fit: bool,
}

/// The column after `text`, which has no line break and starts in `column`.
pub(super) fn advance(column: usize, text: &str) -> usize {
    text.chars().fold(column, |column, character| match character {
        '\t' => (column / TAB_WIDTH + 1) * TAB_WIDTH,
        _ => column + character.width().unwrap_or(0),
    })
}
