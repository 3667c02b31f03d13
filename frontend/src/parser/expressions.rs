//! Assignments, messages, cascades and chain lines.

use smol_str::{SmolStr, SmolStrBuilder};

use super::{Failed, Parse, Parser};
use crate::MAX_PARAMETERS;
use crate::ast::{Expr, ExprKind, Message};
use crate::diagnostic::Diagnostic;
use crate::selector::Precedence;
use crate::source::Span;
use crate::token::TokenKind;

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parse<Expr> {
        if self.at(TokenKind::Identifier) && self.tokens[self.position + 1].kind == TokenKind::Assign {
            return self.assignment();
        }
        let start = self.peek().span.start;
        let mut expression = self.operand();
        if let Ok(receiver) = &mut expression {
            self.sends_and_cascades(receiver, start)?;
        }
        expression
    }

    #[inline(never)]
    fn assignment(&mut self) -> Parse<Expr> {
        let target = self.take();
        self.refuse_reserved(target, "assigned");
        self.take();
        let value = Box::new(self.child(Self::expression)?);
        self.node(ExprKind::Assign(self.name_of(target), value), target.span.start)
    }

    /// Parses all that follows the operand of an expression. Like the rules under it, it grows the expression in
    /// place, which keeps copies of it out of the frames that recursion piles up.
    fn sends_and_cascades(&mut self, expression: &mut Expr, start: u32) -> Parse<()> {
        loop {
            let before = self.position;
            self.sends(expression, start, Precedence::Keyword)?;
            if self.at(TokenKind::Semicolon) && self.position > before {
                self.cascade(expression, start)?;
            }
            if !self.take_if(TokenKind::Chain) {
                return Ok(());
            }
        }
    }

    /// Parses the messages that bind at least as tightly as `loosest`. Each argument takes the tighter messages that
    /// follow it, so one loop serves all three kinds.
    fn sends(&mut self, receiver: &mut Expr, start: u32, loosest: Precedence) -> Parse<()> {
        while let Some(precedence) = self.next_message() {
            if precedence == Precedence::Binary && self.at_definition() {
                self.definition(receiver, start)?;
            } else if precedence <= loosest {
                let message = self.message(precedence)?;
                self.wrap(receiver, start, |receiver| ExprKind::Send(receiver, message))?;
            } else {
                break;
            }
        }
        Ok(())
    }

    /// Replaces an expression with a node that holds it.
    pub(super) fn wrap(&mut self, inner: &mut Expr, start: u32, kind: impl FnOnce(Box<Expr>) -> ExprKind) -> Parse<()> {
        let taken = std::mem::replace(inner, Expr { kind: ExprKind::Invalid, span: Span::default() });
        *inner = self.node(kind(Box::new(taken)), start)?;
        Ok(())
    }

    fn next_message(&self) -> Option<Precedence> {
        match self.peek().kind {
            TokenKind::Identifier => Some(Precedence::Unary),
            TokenKind::Operator | TokenKind::Minus => Some(Precedence::Binary),
            TokenKind::Keyword => Some(Precedence::Keyword),
            _ => None,
        }
    }

    fn message(&mut self, precedence: Precedence) -> Parse<Message> {
        match precedence {
            Precedence::Unary => Ok(self.bare_message()),
            Precedence::Binary => self.binary_message(),
            Precedence::Keyword => self.keyword_message(),
        }
    }

    /// Takes a selector of one token, and makes a message of it that has no arguments yet.
    pub(super) fn bare_message(&mut self) -> Message {
        let token = self.take();
        Message { selector: SmolStr::new(self.text_of(token)), selector_span: token.span, arguments: Vec::new() }
    }

    fn binary_message(&mut self) -> Parse<Message> {
        let mut message = self.bare_message();
        message.arguments = Vec::with_capacity(1);
        self.argument(&mut message.arguments, Precedence::Unary)?;
        Ok(message)
    }

    pub(super) fn keyword_message(&mut self) -> Parse<Message> {
        let selector_span = self.peek().span;
        let mut selector = SmolStrBuilder::new();
        let mut arguments = Vec::with_capacity(2);
        while self.at(TokenKind::Keyword) {
            if arguments.len() == MAX_PARAMETERS {
                return Err(self.too_many_keywords());
            }
            let keyword = self.take();
            selector.push_str(self.text_of(keyword));
            self.argument(&mut arguments, Precedence::Binary)?;
        }
        Ok(Message { selector: selector.finish(), selector_span, arguments })
    }

    fn argument(&mut self, arguments: &mut Vec<Expr>, loosest: Precedence) -> Parse<()> {
        let argument = self.child(|parser| {
            let start = parser.peek().span.start;
            let mut argument = parser.operand();
            if let Ok(receiver) = &mut argument {
                parser.sends(receiver, start, loosest)?;
            }
            argument
        })?;
        arguments.push(argument);
        Ok(())
    }

    /// Turns a send into the first part of a cascade, and parses the other parts.
    #[inline(never)]
    fn cascade(&mut self, expression: &mut Expr, start: u32) -> Parse<()> {
        let ExprKind::Send(receiver, first) = std::mem::replace(&mut expression.kind, ExprKind::Invalid) else {
            return Err(self.bad_statement_end());
        };
        // The cascade takes the place of the send, and not one above it.
        self.height -= 1;
        let mut parts = vec![vec![first]];
        while self.take_if(TokenKind::Semicolon) {
            parts.push(self.cascade_part()?);
        }
        *expression = self.node(ExprKind::Cascade(receiver, parts), start)?;
        Ok(())
    }

    fn cascade_part(&mut self) -> Parse<Vec<Message>> {
        let mut messages = Vec::with_capacity(1);
        while let Some(precedence) = self.next_message() {
            messages.push(self.message(precedence)?);
        }
        if messages.is_empty() || self.at(TokenKind::Assign) {
            return Err(self.bad_cascade_part());
        }
        Ok(messages)
    }

    #[cold]
    fn too_many_keywords(&mut self) -> Failed {
        let message = format!("a message may have at most {MAX_PARAMETERS} keywords");
        self.report(Diagnostic::new(self.peek().span, message))
    }
}
