//! The collection literals: `#( )`, `{ }`, `#{ }` and `[1, 2, 3]`.

use smol_str::SmolStr;

use super::operands::reserved;
use super::{Failed, Parse, Parser};
use crate::ast::{Expr, ExprKind, Literal};
use crate::token::{BracketKind, TokenKind};

impl Parser<'_> {
    #[inline(never)]
    pub(super) fn array(&mut self) -> Parse<Expr> {
        let start = self.take().span.start;
        let mut elements = Vec::new();
        while self.reach_element() {
            match self.child(Self::array_element) {
                Ok(element) => elements.push(element),
                Err(Failed) => self.skip_until(|_| false),
            }
        }
        self.take();
        self.node(ExprKind::Array(elements), start)
    }

    #[inline(never)]
    pub(super) fn brace_array(&mut self) -> Parse<Expr> {
        let start = self.take().span.start;
        if self.at_foreign_table() {
            self.foreign_table();
            self.skip_until(|_| false);
        }
        let elements = self.statements();
        self.take();
        self.node(ExprKind::Array(elements), start)
    }

    /// Takes separators, and answers whether an element or entry follows them.
    fn reach_element(&mut self) -> bool {
        while matches!(self.peek().kind, TokenKind::Comma | TokenKind::Newline) {
            self.take();
        }
        !matches!(self.peek().kind, TokenKind::Close(_) | TokenKind::End)
    }

    fn array_element(&mut self) -> Parse<Expr> {
        match self.peek().kind {
            TokenKind::Identifier if self.at_reserved_value() => self.operand(),
            TokenKind::Identifier | TokenKind::Keyword | TokenKind::Operator => self.bare_symbol(),
            kind if kind.starts_operand() => self.operand(),
            _ => Err(self.bad_array_element()),
        }
    }

    fn at_reserved_value(&self) -> bool {
        !matches!(reserved(self.text_of(self.peek())), None | Some(ExprKind::Super(_)))
    }

    /// Keywords that touch make one symbol, as in `#(at:put:)`.
    fn bare_symbol(&mut self) -> Parse<Expr> {
        let mut last = self.take();
        let start = last.span.start;
        while last.kind == TokenKind::Keyword && self.at(TokenKind::Keyword) && last.touches(self.peek()) {
            last = self.take();
        }
        let symbol = SmolStr::new(&self.text[self.span_from(start).range()]);
        self.node(ExprKind::Literal(Literal::Symbol(symbol)), start)
    }

    #[inline(never)]
    pub(super) fn table(&mut self) -> Parse<Expr> {
        let start = self.take().span.start;
        let mut entries = Vec::new();
        while self.reach_element() {
            if self.entry(&mut entries).is_err() {
                self.skip_until(|_| false);
            }
        }
        self.take();
        self.node(ExprKind::Table(entries), start)
    }

    fn entry(&mut self, entries: &mut Vec<(Expr, Expr)>) -> Parse<()> {
        let key = self.child(Self::expression)?;
        if !self.take_if(TokenKind::Arrow) {
            return Err(self.missing_arrow(key.span));
        }
        entries.push((key, self.child(Self::expression)?));
        match self.peek().kind {
            TokenKind::Comma | TokenKind::Newline | TokenKind::Close(_) => Ok(()),
            _ => Err(self.bad_entry_end()),
        }
    }

    /// Whether the `[` ahead holds two or more numbers with commas between, and nothing else.
    pub(super) fn at_number_list(&self) -> bool {
        let mut index = self.position + 1;
        let mut count = 0;
        loop {
            index += usize::from(self.tokens[index].kind == TokenKind::Minus);
            if self.tokens[index].kind != TokenKind::Number {
                return false;
            }
            count += 1;
            index = self.past_newlines(index + 1);
            if !self.is_operator(self.tokens[index], ",") {
                return count >= 2 && self.tokens[index].kind == TokenKind::Close(BracketKind::Square);
            }
            index = self.past_newlines(index + 1);
        }
    }

    pub(super) fn number_list(&mut self) -> Parse<Expr> {
        let start = self.take().span.start;
        let mut elements = Vec::new();
        while self.reach_element() {
            if !self.take_if(TokenKind::Operator) {
                match self.child(Self::literal) {
                    Ok(element) => elements.push(element),
                    Err(Failed) => self.skip_until(|_| false),
                }
            }
        }
        self.take();
        self.node(ExprKind::Array(elements), start)
    }
}
