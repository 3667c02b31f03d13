//! Scripts, methods, blocks, parentheses and collections. If a line breaks between the items in a pair of brackets,
//! the brackets are open: no item shares a line with them.

use super::{Enclosure, SourceWriter};
use crate::ast::{Block, Body, Expr, MethodBody, MethodTree, Name, Side};
use crate::format::piece::Indent;
use crate::source::Span;
use crate::token::TokenKind;

impl SourceWriter<'_> {
    pub(super) fn script(&mut self, body: &Body) {
        if let Some(first) = body.temporaries.first() {
            let bar = self.find(|kind| kind == TokenKind::Operator);
            self.read_gap(bar.start.min(first.span.start), "", Indent::Margin, true);
            self.temporaries(&body.temporaries);
        }
        for statement in &body.statements {
            self.read_gap(self.start_of(statement), "", Indent::Margin, true);
            self.expression(statement);
        }
        self.read_gap(body.span.end, "", Indent::Margin, true);
        self.gap.has_blank_line = false;
        self.insert("");
    }

    fn temporaries(&mut self, names: &[Name]) {
        let bar = self.next();
        self.insert("|");
        for (index, name) in names.iter().enumerate() {
            self.continue_line(name.span.start, " ", bar, index > 0 && self.has_break_before(name.span.start));
            self.copy(name.span);
        }
        self.gap.joint = " ";
        self.insert("|");
    }

    pub(super) fn block(&mut self, block: &Block) {
        let opener = self.open(block.body.span, 1);
        for (index, parameter) in block.parameters.iter().enumerate() {
            self.gap.joint = if index == 0 { "" } else { " " };
            self.insert(":");
            self.copy(parameter.span);
        }
        if !block.parameters.is_empty() {
            self.gap.joint = " ";
            self.insert("|");
            if block.body.temporaries.is_empty() && self.needs_empty_temporaries(&block.body) {
                self.gap.joint = " ";
                self.insert("| |");
            }
        }
        self.body(opener, &block.body);
    }

    /// Whether the author has kept the `x |` of `[:a | | | x | y ]` from reading as a declaration.
    fn needs_empty_temporaries(&self, body: &Body) -> bool {
        let Some(first) = body.statements.first() else { return false };
        let bars: usize = self.tokens_before(first.span.start).map(|it| it.text(self.text).matches('|').count()).sum();
        let mut tokens = self.tokens_before(first.span.end).skip_while(|token| token.span.start < first.span.start);
        bars > 1 && tokens.find(|token| token.kind != TokenKind::Identifier).is_some_and(|it| it.text(self.text) == "|")
    }

    /// Writes from the temporaries to the `]`.
    fn body(&mut self, opener: usize, body: &Body) {
        let mut gaps = Vec::new();
        let mut is_open = false;
        self.nested(Enclosure::Statements, |writer| {
            if let Some(first) = body.temporaries.first() {
                let bar = writer.tokens_before(first.span.start).filter(|it| it.kind == TokenKind::Operator).last();
                let bar = bar.map_or(first.span.start, |bar| bar.span.start);
                is_open = writer.has_break_before(bar);
                writer.continue_line(bar, " ", opener, is_open);
                writer.trim_gap();
                writer.temporaries(&body.temporaries);
            }
            gaps = writer.statements(opener, &body.statements, is_open);
            gaps.push(writer.close(opener, body.span, " "));
        });
        if is_open || self.is_any_broken(&gaps) {
            self.break_all(&gaps);
        } else if !body.statements.is_empty() {
            self.allow_wrap(gaps, self.rank(), false);
        }
    }

    /// Answers the index of each statement's first piece. A blank line is kept before the first only `after_a_line`.
    fn statements(&mut self, opener: usize, statements: &[Expr], after_a_line: bool) -> Vec<usize> {
        let mut starts = Vec::new();
        for (index, statement) in statements.iter().enumerate() {
            self.keep_gap(self.start_of(statement), if index == 0 { " " } else { ". " }, Indent::Under(opener));
            if index == 0 && !after_a_line {
                self.trim_gap();
            }
            starts.push(self.next());
            self.expression(statement);
        }
        starts
    }

    /// Writes `{ }` as a block is written. Any line break inside opens it, since in the indented style an element on the line
    /// of the `{` cannot be continued by indentation.
    pub(super) fn brace_array(&mut self, span: Span, elements: &[Expr]) {
        let opener = self.open(span, 1);
        let mut gaps = Vec::new();
        self.nested(Enclosure::Statements, |writer| {
            gaps = writer.statements(opener, elements, false);
            gaps.push(writer.close(opener, span, if elements.is_empty() { "" } else { " " }));
        });
        if self.row.pieces[opener + 1..].iter().any(|piece| piece.gap.is_broken) {
            self.break_all(&gaps);
        } else if !elements.is_empty() {
            self.allow_wrap(gaps, self.rank(), false);
        }
    }

    /// Writes the first `length` bytes of a span, and answers the index of that piece.
    fn open(&mut self, span: Span, length: u32) -> usize {
        self.copy(Span { end: span.start + length, ..span });
        self.next() - 1
    }

    /// Writes the last byte of a span, and answers the index of that piece.
    fn close(&mut self, opener: usize, span: Span, joint: &'static str) -> usize {
        self.keep_gap(span.end - 1, joint, Indent::Closing(opener));
        self.gap.has_blank_line = false;
        self.copy(Span { start: span.end - 1, ..span });
        self.next() - 1
    }

    fn is_any_broken(&self, pieces: &[usize]) -> bool {
        pieces.iter().any(|&index| self.row.pieces[index].gap.is_broken)
    }

    fn break_all(&mut self, pieces: &[usize]) {
        for &index in pieces {
            self.row.pieces[index].gap.is_broken = true;
        }
    }

    /// Writes from the `class` or `>>` on.
    pub(super) fn definition(&mut self, side: Side, method: &MethodTree) {
        if side == Side::Class {
            self.copy_spaced(self.find(|kind| kind == TokenKind::Identifier));
        }
        let arrows = self.find(|kind| kind == TokenKind::Operator);
        let end = method.parameters.first().map_or_else(|| self.find(|it| it == TokenKind::Identifier), |it| it.span);
        self.pass(arrows.start);
        self.insert(">>");
        if method.parameters.is_empty() {
            self.copy(end);
        }
        for (index, (part, parameter)) in method.selector.split_inclusive(':').zip(&method.parameters).enumerate() {
            let offset = self.text[self.cursor as usize..parameter.span.start as usize].rfind(part);
            let start = self.cursor + offset.expect("a header spells its selector") as u32;
            self.gap.joint = if index == 0 && part.ends_with(':') { "" } else { " " };
            self.copy(Span { start, end: start + part.len() as u32 });
            self.copy_spaced(parameter.span);
        }
        self.gap.joint = " ";
        match &method.body {
            MethodBody::Statements(body) => {
                let opener = self.open(body.span, 1);
                self.body(opener, body);
            }
            MethodBody::Primitive(message) => self.primitive(message, method.span.end),
        }
    }

    /// Writes statements in the parentheses that `opening` opens.
    pub(super) fn parentheses(&mut self, opening: Span, statements: &[Expr]) {
        let opener = self.open(opening, 1);
        self.nested(Enclosure::Parentheses, |writer| {
            for (index, statement) in statements.iter().enumerate() {
                if index > 0 {
                    writer.insert(".");
                }
                let start = writer.start_of(statement);
                writer.continue_line(start, if index == 0 { "" } else { " " }, opener, writer.has_break_before(start));
                writer.expression(statement);
            }
            let closer = writer.close(opener, writer.find(|kind| matches!(kind, TokenKind::Close(_))), "");
            if writer.is_any_broken(&[opener + 1]) {
                writer.break_all(&[closer]);
            }
        });
    }

    /// Writes `#( )` or `[1, 2]`. Its lines are filled, and its commas kept.
    pub(super) fn array(&mut self, span: Span, elements: &[Expr]) {
        let opener = self.open(span, if self.text[span.range()].starts_with('#') { 2 } else { 1 });
        let mut gaps = Vec::new();
        self.nested(Enclosure::Parentheses, |writer| {
            for (index, element) in elements.iter().enumerate() {
                let start = writer.start_of(element);
                if index > 0 && writer.tokens_before(start).any(|token| token.text(writer.text) == ",") {
                    writer.insert_mark(",");
                }
                writer.item_gap(start, opener, if index == 0 { "" } else { " " });
                gaps.push(writer.next());
                writer.expression(element);
            }
            gaps.push(writer.close(opener, span, ""));
        });
        if let [first, ref others @ .., closer] = gaps[..] {
            if self.is_any_broken(&gaps) {
                self.break_all(&[first, closer]);
            }
            self.allow_wrap(vec![first, closer], self.rank(), false);
            for &index in others {
                self.allow_wrap(vec![index], self.rank() + 1, false);
            }
        }
    }

    /// Writes `#{ }`, with commas only between entries that share a line.
    pub(super) fn table(&mut self, span: Span, entries: &[(Expr, Expr)]) {
        let opener = self.open(span, 2);
        let mut gaps = Vec::new();
        self.nested(Enclosure::Other, |writer| {
            for (index, (key, value)) in entries.iter().enumerate() {
                let touches_symbol = writer.ends_with_operator_symbol();
                let joint = if touches_symbol { " , " } else { ", " };
                writer.item_gap(writer.start_of(key), opener, if index == 0 { "" } else { joint });
                gaps.push(writer.next());
                writer.expression(key);
                writer.gap.joint = " ";
                writer.insert("->");
                writer.gap.joint = " ";
                writer.expression(value);
            }
            gaps.push(writer.close(opener, span, ""));
        });
        if let [first, .., closer] = gaps[..] {
            if self.is_any_broken(&gaps) {
                self.break_all(&[first, closer]);
            }
            self.allow_wrap(gaps, self.rank(), false);
        }
    }

    fn item_gap(&mut self, end: u32, opener: usize, joint: &'static str) {
        self.keep_gap(end, joint, Indent::Under(opener));
        if self.next() == opener + 1 {
            self.trim_gap();
        }
    }
}
