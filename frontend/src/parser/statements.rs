//! Lists of statements, the things that hold them, and recovery from one that does not parse.

use std::rc::Rc;

use super::{Failed, Parse, Parser};
use crate::ast::{Block, Body, Expr, ExprKind, Name};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::token::TokenKind;

impl Parser<'_> {
    pub(super) fn script(&mut self) -> Body {
        let temporaries = self.script_temporaries();
        Body { temporaries, statements: self.statements(), span: Span::of(0..self.text.len()) }
    }

    #[inline(never)]
    pub(super) fn block(&mut self) -> Parse<Expr> {
        let start = self.take().span.start;
        let parameters = self.block_parameters();
        let temporaries = self.block_temporaries(&parameters);
        let body = self.rest_of_body(temporaries, start);
        self.node(ExprKind::Block(Rc::new(Block { parameters, body })), start)
    }

    /// Parses the statements and the `]` of the body that began at `start`.
    pub(super) fn rest_of_body(&mut self, temporaries: Vec<Name>, start: u32) -> Body {
        let statements = self.statements();
        self.take();
        Body { temporaries, statements, span: self.span_from(start) }
    }

    pub(super) fn parenthesised(&mut self) -> Parse<Expr> {
        let start = self.take().span.start;
        let statements = self.statements();
        self.take();
        self.sequence(statements, start)
    }

    #[inline(never)]
    fn sequence(&mut self, mut statements: Vec<Expr>, start: u32) -> Parse<Expr> {
        match statements.len() {
            0 => {
                let error = Diagnostic::new(self.span_from(start), "these parentheses are empty");
                Err(self.report(error.with_help("an empty array is `#()`")))
            }
            1 => Ok(statements.remove(0)),
            _ => self.node(ExprKind::Sequence(statements), start),
        }
    }

    /// Parses statements up to a closing bracket or the end of the source.
    pub(super) fn statements(&mut self) -> Vec<Expr> {
        // Most lists have one statement, and a vector left to grow would make room for four.
        let mut statements = Vec::with_capacity(1);
        while self.reach_statement() {
            let first = self.position;
            match self.child(Self::statement) {
                Ok(statement) => statements.push(statement),
                Err(Failed) => self.skip_statement(first, &mut statements),
            }
            self.refuse_detached_body(first, &statements);
        }
        statements
    }

    /// Takes separators, and answers whether a statement follows them.
    fn reach_statement(&mut self) -> bool {
        while matches!(self.peek().kind, TokenKind::Period | TokenKind::Newline) {
            self.take();
        }
        !self.peek().kind.ends_statement()
    }

    fn statement(&mut self) -> Parse<Expr> {
        let statement = match self.peek().kind {
            TokenKind::Caret => self.return_statement(),
            kind if kind.starts_operand() => self.expression(),
            _ => return Err(self.bad_statement_start()),
        };
        if statement.is_ok() && !self.peek().kind.ends_statement() {
            return Err(self.bad_statement_end());
        }
        statement
    }

    #[inline(never)]
    fn return_statement(&mut self) -> Parse<Expr> {
        let start = self.take().span.start;
        let value =
            if self.peek().kind.ends_statement() { None } else { Some(Box::new(self.child(Self::expression)?)) };
        self.node(ExprKind::Return(value), start)
    }

    /// Skips the rest of the statement whose first token has the index `first`, and adds an invalid one for it.
    #[cold]
    fn skip_statement(&mut self, first: usize, statements: &mut Vec<Expr>) {
        self.skip_until(|parser| parser.peek().kind.ends_statement() && !parser.seems_to_continue());
        statements.push(Expr { kind: ExprKind::Invalid, span: self.span_from(self.tokens[first].span.start) });
    }

    /// Whether the author seems to have meant the statement to go on past the separator ahead. One report is enough
    /// for a statement written in the wrong newline style.
    fn seems_to_continue(&self) -> bool {
        let next = self.token_at(self.position + 1);
        match self.peek().kind {
            TokenKind::Newline => {
                (self.previous().kind == TokenKind::Operator && !self.is_operator(self.previous(), "|"))
                    || matches!(next.kind, TokenKind::Operator | TokenKind::Chain | TokenKind::Period)
            }
            TokenKind::Period => self.peek().starts_line && self.peek().touches(next),
            _ => false,
        }
    }

    /// Skips tokens and whole brackets until `is_done`, the enclosing bracket's closer or the end of the source.
    pub(super) fn skip_until(&mut self, is_done: impl Fn(&Self) -> bool) {
        let mut depth = 0;
        loop {
            match self.peek().kind {
                TokenKind::End => return,
                TokenKind::Close(_) if depth == 0 => return,
                _ if depth == 0 && is_done(self) => return,
                TokenKind::Close(_) => depth -= 1,
                TokenKind::Open(_) => depth += 1,
                _ => {}
            }
            self.take();
        }
    }
}
