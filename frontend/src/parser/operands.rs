//! Operands: names, literals, primitives and the way in to everything in brackets.

use smol_str::SmolStr;

use super::{Parse, Parser};
use crate::ast::{Expr, ExprKind, Literal, Message, Name};
use crate::diagnostic::Diagnostic;
use crate::literal;
use crate::source::Span;
use crate::token::{Opener, Token, TokenKind};

/// What a name stands for if it is not a variable.
pub(super) fn reserved(name: &str) -> Option<ExprKind> {
    match name {
        "self" => Some(ExprKind::SelfReference),
        "super" => Some(ExprKind::Super(None)),
        "nil" => Some(ExprKind::Literal(Literal::Nil)),
        "true" => Some(ExprKind::Literal(Literal::Boolean(true))),
        "false" => Some(ExprKind::Literal(Literal::Boolean(false))),
        _ => None,
    }
}

impl Parser<'_> {
    pub(super) fn operand(&mut self) -> Parse<Expr> {
        match self.peek().kind {
            TokenKind::Identifier => self.name(),
            TokenKind::Minus | TokenKind::Number | TokenKind::String | TokenKind::Symbol => self.literal(),
            TokenKind::Open(Opener::Parenthesis) => self.parenthesised(),
            TokenKind::Open(Opener::Block) if self.at_number_list() => self.number_list(),
            TokenKind::Open(Opener::Block) => self.block(),
            TokenKind::Open(Opener::Array) => self.array(),
            TokenKind::Open(Opener::BraceArray) => self.brace_array(),
            TokenKind::Open(Opener::Table) => self.table(),
            TokenKind::PrimitiveStart => self.inline_primitive(),
            _ => Err(self.missing_operand()),
        }
    }

    #[inline(never)]
    fn name(&mut self) -> Parse<Expr> {
        let token = self.take();
        let kind = match reserved(self.text_of(token)) {
            Some(ExprKind::Super(_)) => ExprKind::Super(self.parent_of_super()),
            Some(kind) => kind,
            None => ExprKind::Variable(self.name_of(token)),
        };
        self.node(kind, token.span.start)
    }

    /// Takes the `<Parent>` after `super`, if it is there.
    fn parent_of_super(&mut self) -> Option<Name> {
        let [open, parent, close] = [0, 1, 2].map(|ahead| self.token_at(self.position + ahead));
        let is_closed =
            self.is_operator(close, ">") || (parent.touches(close) && self.operator_starts_with(close, ">"));
        if !(self.is_operator(open, "<") && parent.kind == TokenKind::Identifier && is_closed) {
            return None;
        }
        self.take();
        self.take();
        self.take_operator_prefix(">");
        Some(self.name_of(parent))
    }

    pub(super) fn literal(&mut self) -> Parse<Expr> {
        let start = self.peek().span.start;
        self.take_if(TokenKind::Minus);
        let token = self.take();
        let value = match token.kind {
            TokenKind::String => literal::string(self.text, token.span).map(Literal::String),
            TokenKind::Symbol => self.symbol(token).map(Literal::Symbol),
            _ => literal::number(self.text, self.span_from(start)),
        };
        let kind = value.map(ExprKind::Literal).unwrap_or_else(|error| {
            self.report(error);
            ExprKind::Invalid
        });
        self.node(kind, start)
    }

    fn symbol(&self, token: Token) -> Result<SmolStr, Diagnostic> {
        let spelling = &self.text_of(token)[1..];
        if spelling.starts_with('"') {
            literal::string(self.text, Span { start: token.span.start + 1, ..token.span }).map(SmolStr::from)
        } else {
            Ok(SmolStr::new(spelling))
        }
    }

    #[inline(never)]
    fn inline_primitive(&mut self) -> Parse<Expr> {
        let start = self.peek().span.start;
        let message = self.primitive()?;
        self.node(ExprKind::Primitive(message), start)
    }

    /// Parses `<primitive …>`. The lexer has seen that a name follows the opening.
    pub(super) fn primitive(&mut self) -> Parse<Message> {
        let opening = self.take();
        let message = if self.at(TokenKind::Keyword) { self.keyword_message()? } else { self.bare_message() };
        if !self.take_if(TokenKind::PrimitiveEnd) {
            return Err(self.unclosed_primitive(opening));
        }
        Ok(message)
    }
}
