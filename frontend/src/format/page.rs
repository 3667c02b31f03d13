//! Sets a row of pieces in lines: indents them, breaks those that are too long, and writes the text.

use super::WIDTH;
use super::piece::{Indent, Piece, Placement, Row, advance};

/// The columns of one step of indentation.
const STEP: usize = 2;

pub(super) fn set(row: Row<'_>) -> String {
    let mut page = Page { margins: vec![0; row.pieces.len()], row };
    page.break_lines();
    page.text()
}

struct Page<'a> {
    row: Row<'a>,
    /// For each piece, the indentation of its line.
    margins: Vec<usize>,
}

impl Page<'_> {
    fn break_lines(&mut self) {
        let mut first = 0;
        while first < self.margins.len() {
            self.margins[first] = self.margin_of(first);
            if let Some(wrap) = self.best_wrap(first) {
                // A wrap may reach back into earlier lines, which then have to be set again.
                let pieces = &self.row.wraps[wrap].pieces;
                let earliest = pieces[0] - 1;
                for &index in pieces {
                    self.row.pieces[index].gap.is_broken = true;
                }
                first = self.row.pieces[..=earliest].iter().rposition(|piece| piece.gap.is_broken).unwrap_or(0);
            } else {
                let length = 1 + self.rest_of_line(first).count();
                let margin = self.margins[first];
                self.margins[first..first + length].fill(margin);
                first += length;
            }
        }
    }

    fn margin_of(&self, index: usize) -> usize {
        match self.row.pieces[index].gap.indent {
            Indent::Margin => 0,
            Indent::Under(anchor) => self.margins[anchor] + STEP,
            Indent::Closing(opener) => self.margins[opener],
        }
    }

    fn rest_of_line(&self, index: usize) -> impl Iterator<Item = &Piece<'_>> {
        self.row.pieces[index + 1..].iter().take_while(|piece| !piece.gap.is_broken)
    }

    /// If a line that starts with the piece `first` in `column` is too long, the index of the piece that sticks out.
    fn overflow(&self, first: usize, mut column: usize) -> Option<usize> {
        let joints = self.rest_of_line(first).map(|piece| (piece.gap.joint, piece.text));
        for (index, (joint, text)) in (first..).zip([("", self.row.pieces[first].text)].into_iter().chain(joints)) {
            let line = text.split('\n').next().unwrap_or_default();
            column = advance(column + joint.len(), line);
            if column > WIDTH {
                return Some(index);
            }
            // What follows a string of several lines is left as it is.
            if line.len() < text.len() {
                break;
            }
        }
        None
    }

    /// The outermost wrap that shortens the line, and of those the last.
    fn best_wrap(&self, first: usize) -> Option<usize> {
        let margin = self.margins[first];
        let last = self.overflow(first, margin)?;
        let wraps = (first + 1..=last).rev().filter_map(|index| {
            let wrap = self.row.pieces[index].gap.wrap?;
            (!self.row.wraps[wrap].must_fit || self.overflow(index, margin + STEP).is_none()).then_some(wrap)
        });
        wraps.min_by_key(|&wrap| self.row.wraps[wrap].rank)
    }

    fn text(&self) -> String {
        let mut text = String::new();
        for (Piece { gap, text: piece }, &margin) in self.row.pieces.iter().zip(&self.margins) {
            let comment_margin = margin + if matches!(gap.indent, Indent::Closing(_)) { STEP } else { 0 };
            let mut last_column = comment_margin;
            for (index, comment) in gap.comments.iter().enumerate() {
                match comment.place {
                    Placement::AfterCode(column) if index == 0 && !text.is_empty() => {
                        let used = end_column(&text);
                        // A comment out there was only pushed along by code, which may since have been wrapped.
                        let widest = if column > WIDTH { STEP } else { WIDTH };
                        pad(&mut text, column.saturating_sub(used).clamp(1, widest));
                    }
                    Placement::Continued => start_line(&mut text, false, last_column),
                    place => start_line(&mut text, place == Placement::AfterBlankLine, comment_margin),
                }
                last_column = end_column(&text);
                text += &comment.text;
            }
            if gap.is_broken {
                start_line(&mut text, gap.has_blank_line, margin);
            } else {
                text += gap.joint;
            }
            text += piece;
        }
        text
    }
}

fn end_column(text: &str) -> usize {
    advance(0, text.rsplit('\n').next().unwrap_or_default())
}

fn start_line(text: &mut String, has_blank_line: bool, margin: usize) {
    if !text.is_empty() {
        *text += if has_blank_line { "\n\n" } else { "\n" };
    }
    pad(text, margin);
}

fn pad(text: &mut String, columns: usize) {
    text.extend(std::iter::repeat_n(' ', columns));
}
