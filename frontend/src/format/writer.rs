//! Walks a tree beside its tokens, and makes a row of pieces. This file holds the cursor, and reads what lies between
//! tokens; the grammar is in the modules below it.
//!
//! A rule reads the gap before each piece, and either keeps a line break that it finds there or joins the lines. The
//! comments of a gap that is joined are carried to the next line break, so they keep their order.

mod brackets;
mod messages;

use super::piece::{Comment, Gap, Indent, Piece, Placement, Row, Wrap, advance};
use crate::NewlineStyle;
use crate::ast::{Expr, ScriptTree};
use crate::characters::is_operator;
use crate::source::Span;
use crate::token::{Opener, Token, TokenKind};

/// The pieces of a script without errors, which is written in `style` and is wanted in `target`.
pub(super) fn write<'a>(
    text: &'a str,
    tokens: &'a [Token],
    script: &'a ScriptTree,
    style: NewlineStyle,
    target: NewlineStyle,
) -> Row<'a> {
    let mut writer = SourceWriter {
        text,
        tokens,
        comments: &script.comments,
        style,
        target,
        cursor: 0,
        row: Row::default(),
        gap: Gap::default(),
        carried: Vec::new(),
        context: Enclosure::Statements,
        depth: 0,
        operand_end: None,
    };
    writer.script(&script.body);
    writer.row
}

/// What a piece is directly inside, which decides where lines may break.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Enclosure {
    Statements,
    /// `( )` or `#( )`, where a line may break anywhere.
    Parentheses,
    /// `#{ }` or `<primitive >`.
    Other,
}

struct SourceWriter<'a> {
    text: &'a str,
    tokens: &'a [Token],
    /// Those after the cursor.
    comments: &'a [Span],
    style: NewlineStyle,
    target: NewlineStyle,
    /// How much of the text has been written.
    cursor: u32,
    row: Row<'a>,
    /// The gap before the next piece.
    gap: Gap<'a>,
    carried: Vec<Comment<'a>>,
    context: Enclosure,
    /// How many brackets and messages enclose the next piece.
    depth: usize,
    /// The index of the piece after the operand that was written last.
    operand_end: Option<usize>,
}

impl<'a> SourceWriter<'a> {
    /// The index that the next piece will have.
    fn next(&self) -> usize {
        self.row.pieces.len()
    }

    /// Adds a piece that does not move the cursor.
    fn insert(&mut self, text: &'a str) {
        self.row.pieces.push(Piece { gap: std::mem::take(&mut self.gap), text });
    }

    /// Adds a piece of the source.
    fn copy(&mut self, span: Span) {
        self.pass(span.start);
        self.insert(&self.text[span.range()]);
        self.cursor = span.end;
    }

    /// Adds a piece of the source after a space.
    fn copy_spaced(&mut self, span: Span) {
        self.gap.joint = " ";
        self.copy(span);
    }

    /// Adds a mark that would become part of an operator symbol if it touched one.
    fn insert_mark(&mut self, mark: &'static str) {
        if self.ends_with_operator_symbol() {
            self.gap.joint = " ";
        }
        self.insert(mark);
    }

    fn ends_with_operator_symbol(&self) -> bool {
        let last = self.row.pieces.last().map_or("", |piece| piece.text);
        let closes_primitive = last == ">" && self.context != Enclosure::Parentheses;
        !closes_primitive && last.bytes().last().is_some_and(is_operator)
    }

    fn tokens_before(&self, end: u32) -> impl Iterator<Item = Token> + use<'a> {
        let first = self.tokens.partition_point(|token| token.span.start < self.cursor);
        self.tokens[first..].iter().copied().take_while(move |token| token.span.start < end)
    }

    /// The next token of a kind, which the tree shows to be there.
    fn find(&self, is_wanted: impl Fn(TokenKind) -> bool) -> Span {
        let found = self.tokens_before(u32::MAX).find(|token| is_wanted(token.kind));
        found.expect("the tree was parsed from these tokens").span
    }

    /// The next parenthesis around an expression, which leaves no trace in the tree.
    fn parenthesis_before(&self, expr: &Expr) -> Option<Span> {
        let mut tokens = self.tokens_before(expr.span.start);
        tokens.find(|token| token.kind == TokenKind::Open(Opener::Parenthesis)).map(|token| token.span)
    }

    /// Where an expression's first piece starts.
    fn start_of(&self, expr: &Expr) -> u32 {
        self.parenthesis_before(expr).unwrap_or(expr.span).start
    }

    /// Moves the cursor to `end`, carries the comments on the way, and answers the text after the last of them.
    fn pass(&mut self, end: u32) -> &'a str {
        // That of a comment after code, while the lines under it continue it.
        let mut side_column = None;
        while let Some((&comment, rest)) = self.comments.split_first().filter(|(first, _)| first.start < end) {
            let before = &self.text[self.cursor as usize..comment.start as usize];
            let line = self.text[..comment.start as usize].rsplit('\n').next().unwrap_or_default();
            let column = advance(0, line);
            let place = match before.contains('\n') || self.cursor == 0 {
                true if has_blank_line(before) => Placement::AfterBlankLine,
                true if side_column == Some(column) => Placement::Continued,
                true => Placement::OwnLine,
                false if before.ends_with("  ") || before.ends_with('\t') => Placement::AfterCode(column),
                false => Placement::AfterCode(0),
            };
            side_column = matches!(place, Placement::AfterCode(_) | Placement::Continued).then_some(column);
            self.carried.push(Comment { text: self.text[comment.range()].trim_end().into(), place });
            self.comments = rest;
            self.cursor = comment.end;
        }
        let rest = &self.text[self.cursor as usize..end as usize];
        self.cursor = end;
        rest
    }

    fn has_break_before(&self, end: u32) -> bool {
        self.text[self.cursor as usize..end as usize].contains('\n')
    }

    /// Reads the gap up to `end`, and keeps a line break in it.
    fn keep_gap(&mut self, end: u32, joint: &'static str, indent: Indent) {
        self.read_gap(end, joint, indent, self.has_break_before(end));
    }

    fn read_gap(&mut self, end: u32, joint: &'static str, indent: Indent, is_broken: bool) {
        let is_fresh = self.carried.is_empty();
        let rest = self.pass(end);
        self.gap = Gap { joint, indent, is_broken, has_blank_line: has_blank_line(rest), ..Gap::default() };
        if !is_broken {
            self.gap.has_blank_line = false;
            return;
        }
        self.gap.comments = std::mem::take(&mut self.carried);
        // A string is a comment only straight after a statement.
        let ends_statement = is_fresh && self.context == Enclosure::Statements && self.operand_end == Some(self.next());
        for comment in self.gap.comments.iter_mut().skip(usize::from(ends_statement)) {
            if comment.text.starts_with('"') {
                comment.text = format!("# {}", comment.text).into();
            }
        }
    }

    /// Reads a gap inside an expression, where a blank line would mislead.
    fn continue_line(&mut self, end: u32, joint: &'static str, anchor: usize, is_broken: bool) {
        self.read_gap(end, joint, Indent::Under(anchor), is_broken);
        self.gap.has_blank_line = false;
    }

    /// Removes a blank line from the start of the gap that has just been read.
    fn trim_gap(&mut self) {
        let own_line = self.gap.comments.iter_mut().enumerate().find(|(index, comment)| match comment.place {
            Placement::AfterCode(_) => *index > 0,
            _ => true,
        });
        match own_line {
            Some((_, comment)) if comment.place == Placement::AfterBlankLine => comment.place = Placement::OwnLine,
            Some(_) => {}
            None => self.gap.has_blank_line = false,
        }
    }

    /// Lets the gaps before these pieces be broken together, if a line is too long.
    fn allow_wrap(&mut self, pieces: Vec<usize>, rank: usize, must_fit: bool) {
        for &index in &pieces {
            self.row.pieces[index].gap.wrap = Some(self.row.wraps.len());
        }
        self.row.wraps.push(Wrap { pieces, rank, must_fit });
    }

    /// The rank of a wrap at the present depth. The odd numbers are free for those that come between two depths.
    fn rank(&self) -> usize {
        2 * self.depth
    }

    fn nested(&mut self, context: Enclosure, write: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.context, context);
        self.depth += 1;
        write(self);
        self.depth -= 1;
        self.context = outer;
    }
}

fn has_blank_line(text: &str) -> bool {
    let mut lines = text.split('\n');
    lines.next_back();
    lines.skip(1).any(|line| line.trim().is_empty())
}
