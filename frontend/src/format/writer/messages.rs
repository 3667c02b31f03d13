//! Expressions and their messages. All that differs between the newline styles is here.

use super::{Enclosure, SourceWriter};
use crate::NewlineStyle;
use crate::ast::{Expr, ExprKind, Message};
use crate::selector::{Precedence, precedence};
use crate::source::Span;
use crate::token::TokenKind;

impl SourceWriter<'_> {
    pub(super) fn expression(&mut self, expr: &Expr) {
        match self.parenthesis_before(expr) {
            Some(opening) => self.parentheses(opening, std::slice::from_ref(expr)),
            None if self.needs_parentheses_to_break(expr) => self.parenthesise(expr),
            None => self.bare_expression(expr),
        }
        self.operand_end = Some(self.next());
    }

    /// Adds parentheses that the source does not have.
    fn parenthesise(&mut self, expr: &Expr) {
        self.insert("(");
        self.nested(Enclosure::Parentheses, |writer| writer.bare_expression(expr));
        self.insert(")");
    }

    fn bare_expression(&mut self, expr: &Expr) {
        let first = self.next();
        match &expr.kind {
            ExprKind::Literal(_) | ExprKind::SelfReference | ExprKind::Variable(_) | ExprKind::Invalid => {
                self.copy(expr.span);
            }
            ExprKind::Super(None) | ExprKind::Return(None) => self.copy(expr.span),
            ExprKind::Super(Some(parent)) => {
                self.insert("super<");
                self.copy(parent.span);
                self.insert(">");
                self.pass(expr.span.end);
            }
            ExprKind::Assign(name, value) => {
                self.copy(name.span);
                self.gap.joint = " ";
                self.insert(":=");
                self.argument(value, first);
            }
            ExprKind::Return(Some(value)) => {
                self.copy(Span { end: expr.span.start + 1, ..expr.span });
                self.gap.joint = " ";
                self.expression(value);
            }
            ExprKind::Send(receiver, message) => {
                self.receiver(receiver, message);
                self.message(message, first);
            }
            ExprKind::Cascade(receiver, parts) => self.cascade(receiver, parts),
            ExprKind::Array(elements) if self.text[expr.span.range()].starts_with('{') => {
                self.brace_array(expr.span, elements);
            }
            ExprKind::Array(elements) => self.array(expr.span, elements),
            ExprKind::Table(entries) => self.table(expr.span, entries),
            ExprKind::Block(block) => self.block(block),
            ExprKind::Sequence(statements) => self.parentheses(expr.span, statements),
            ExprKind::Define(target, side, method) => {
                self.expression(target);
                self.definition(*side, method);
            }
            ExprKind::Primitive(message) => self.primitive(message, expr.span.end),
        }
    }

    /// Writes what follows `:=` or a keyword, where every style allows a break.
    fn argument(&mut self, argument: &Expr, anchor: usize) {
        let start = self.start_of(argument);
        self.continue_line(start, " ", anchor, self.has_break_before(start));
        self.expression(argument);
    }

    /// Without chain lines, a receiver that binds more loosely than its message needs parentheses.
    fn receiver(&mut self, receiver: &Expr, message: &Message) {
        let outer = precedence(&message.selector);
        let is_loose = match &receiver.kind {
            ExprKind::Send(_, inner) => precedence(&inner.selector) > outer.min(Precedence::Binary),
            ExprKind::Cascade(..) => true,
            _ => false,
        };
        if is_loose && self.target == NewlineStyle::Harding && self.parenthesis_before(receiver).is_none() {
            self.parenthesise(receiver);
        } else if outer == Precedence::Keyword {
            self.nested(self.context, |writer| writer.expression(receiver));
        } else {
            self.expression(receiver);
        }
    }

    /// Whether a run of binary messages is broken over lines in a way that the target style does not allow.
    fn needs_parentheses_to_break(&self, mut expr: &Expr) -> bool {
        if self.target == self.style || self.context == Enclosure::Parentheses {
            return false;
        }
        while let ExprKind::Send(receiver, message) = &expr.kind
            && precedence(&message.selector) == Precedence::Binary
        {
            let between = &self.text[receiver.span.end as usize..message.arguments[0].span.start as usize];
            // The parentheses of an operand may hold a break of their own.
            let around_operator = between.rsplit(')').next().and_then(|it| it.split('(').next()).unwrap_or_default();
            if around_operator.contains('\n') && !self.may_break_at(&message.selector) {
                return true;
            }
            if receiver.span.start != expr.span.start {
                break;
            }
            expr = receiver;
        }
        false
    }

    fn may_break_at(&self, operator: &str) -> bool {
        match self.target {
            _ if self.context == Enclosure::Parentheses => true,
            NewlineStyle::Harding => false,
            // A bar at the end of a line may read as the end of temporaries.
            NewlineStyle::Trailing => operator != "|" || self.style == NewlineStyle::Trailing,
            NewlineStyle::Indented => true,
        }
    }

    /// Writes a message to the receiver that starts with the piece `anchor`.
    fn message(&mut self, message: &Message, anchor: usize) {
        let start = message.selector_span.start;
        let is_chained = self.tokens_before(start).any(|token| token.kind == TokenKind::Chain);
        let is_broken = self.has_break_before(start);
        if is_chained && self.target != NewlineStyle::Harding {
            self.continue_line(start, "", anchor, true);
            self.insert(".");
            return self.placed_message(message, self.next() - 1);
        }
        match precedence(&message.selector) {
            Precedence::Binary => return self.binary_message(message, anchor),
            Precedence::Keyword => self.continue_line(start, " ", anchor, is_broken),
            Precedence::Unary if self.context == Enclosure::Statements && self.target == NewlineStyle::Indented => {
                // Only a line that is further in than the one before continues it.
                self.continue_line(start, " ", self.next() - 1, is_broken);
            }
            Precedence::Unary => {
                self.continue_line(start, " ", anchor, is_broken && self.context == Enclosure::Parentheses);
            }
        }
        let keywords = self.selector_and_arguments(message, anchor);
        self.allow_keyword_wrap(message, keywords);
    }

    /// Writes a message that comes straight after a `.`, `;` or `<primitive`.
    fn placed_message(&mut self, message: &Message, anchor: usize) {
        let mut keywords = self.selector_and_arguments(message, anchor);
        keywords.drain(..keywords.len().min(1));
        self.allow_keyword_wrap(message, keywords);
    }

    /// Writes a message whose first gap has been read, and answers the indices of its keywords.
    fn selector_and_arguments(&mut self, message: &Message, anchor: usize) -> Vec<usize> {
        let mut keywords = Vec::new();
        self.copy(message.selector_span);
        self.nested(self.context, |writer| {
            for (index, argument) in message.arguments.iter().enumerate() {
                if precedence(&message.selector) == Precedence::Binary {
                    writer.gap.joint = " ";
                    writer.expression(argument);
                    continue;
                }
                if index > 0 {
                    let keyword = writer.find(|kind| kind == TokenKind::Keyword);
                    writer.continue_line(keyword.start, " ", anchor, writer.has_break_before(keyword.start));
                    writer.copy(keyword);
                }
                keywords.push(writer.next() - 1);
                writer.argument(argument, writer.next() - 1);
            }
        });
        self.operand_end = Some(self.next());
        keywords
    }

    /// Keywords go on lines of their own, unless opening the only brackets, at the end, is enough.
    fn allow_keyword_wrap(&mut self, message: &Message, keywords: Vec<usize>) {
        let opens = |it: &Expr| matches!(it.kind, ExprKind::Block(_) | ExprKind::Array(_) | ExprKind::Table(_));
        let Some((last, others)) = message.arguments.split_last() else { return };
        if !keywords.is_empty() {
            let after_brackets = if opens(last) && !others.iter().any(opens) { 3 } else { 0 };
            self.allow_wrap(keywords, self.rank() + after_brackets, others.is_empty());
        }
    }

    /// A break goes to the side of the operator that the target style needs, and in parentheses stays where it is.
    fn binary_message(&mut self, message: &Message, anchor: usize) {
        let operator = message.selector_span;
        let argument = &message.arguments[0];
        let earlier = std::mem::replace(&mut self.cursor, operator.end);
        let start = self.start_of(argument);
        let may_break = self.may_break_at(&message.selector);
        let is_broken_after = self.has_break_before(start);
        self.cursor = earlier;
        let is_broken = may_break && self.has_break_before(start);
        let trails = match self.context {
            Enclosure::Parentheses => is_broken_after,
            _ => self.target == NewlineStyle::Trailing,
        };
        let spelling = &self.text[operator.range()];
        if trails {
            self.gap.joint = " ";
            self.insert(spelling);
        }
        self.continue_line(start, " ", anchor, is_broken);
        let after_gap = self.next();
        if !trails {
            self.insert(spelling);
            self.gap.joint = " ";
        }
        self.nested(self.context, |writer| writer.expression(argument));
        if may_break && spelling != "|" {
            self.allow_wrap(vec![after_gap], self.rank() + 1, false);
        }
    }

    fn cascade(&mut self, receiver: &Expr, parts: &[Vec<Message>]) {
        let first = self.next();
        let mut starts = Vec::new();
        self.nested(self.context, |writer| {
            writer.receiver(receiver, &parts[0][0]);
            if precedence(&parts[0][0].selector) == Precedence::Keyword {
                starts.push(writer.next());
            }
            writer.message(&parts[0][0], first);
            for part in &parts[1..] {
                writer.insert(";");
                let start = part[0].selector_span.start;
                writer.continue_line(start, " ", first, writer.has_break_before(start));
                let anchor = writer.next();
                starts.push(anchor);
                writer.placed_message(&part[0], anchor);
                for message in &part[1..] {
                    writer.message(message, anchor);
                }
            }
        });
        self.allow_wrap(starts, self.rank(), false);
    }

    /// Writes `<primitive …>`, which ends at `end`. It is never wrapped at its own keywords.
    pub(super) fn primitive(&mut self, message: &Message, end: u32) {
        let opener = self.next();
        self.insert("<primitive");
        self.gap.joint = " ";
        self.nested(Enclosure::Other, |writer| drop(writer.selector_and_arguments(message, opener)));
        self.insert_mark(">");
        self.pass(end);
    }
}
