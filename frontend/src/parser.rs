//! Builds the tree by recursive descent. This file holds the parser's state, its cursor and the depth limit; the
//! grammar is in the modules below it.
//!
//! A rule that cannot go on reports why and answers [`Failed`], and the innermost list of statements or elements
//! skips to its next one. Brackets balance, and a rule that takes an opener takes its closer too, even after an
//! error, so skipping never loses its place.
//!
//! The deepest tree must parse on a 2 MB stack, which leaves about 2 KB to a level. Rules with large locals are
//! therefore `#[inline(never)]`, so that they do not swell the frames of the rules that every level passes through.

mod block_heads;
mod collections;
mod definitions;
mod expressions;
mod mistakes;
mod operands;
mod statements;

use std::cell::OnceCell;

use smol_str::SmolStr;

use crate::ast::{Expr, ExprKind, Name, ScriptTree};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::token::{Token, TokenKind, TokenStream};
use crate::{MAX_DEPTH, NewlineStyle};

pub(crate) fn parse(
    text: &str,
    stream: TokenStream,
    style: NewlineStyle,
    diagnostics: &mut Vec<Diagnostic>,
) -> ScriptTree {
    let TokenStream { tokens, comments } = stream;
    let mut parser = Parser {
        text,
        style,
        tokens,
        comments: &comments,
        position: 0,
        taken_end: 0,
        depth: 0,
        height: 0,
        has_reported_depth: false,
        assignments: OnceCell::new(),
        diagnostics,
    };
    let body = parser.script();
    ScriptTree { body, comments }
}

/// Says that a rule gave up, and that its error is already reported.
struct Failed;

type Parse<T> = Result<T, Failed>;

struct Parser<'a> {
    text: &'a str,
    style: NewlineStyle,
    tokens: Vec<Token>,
    comments: &'a [Span],
    /// The index of the next token, which never passes [`TokenKind::End`].
    position: usize,
    /// Where the last token taken ends.
    taken_end: u32,
    /// How many expressions enclose the present one. It bounds the parser's own recursion.
    depth: usize,
    /// The height of the tallest finished child of the node being parsed. It bounds the tree, which a chain of sends
    /// makes deeper without any recursion here.
    height: usize,
    has_reported_depth: bool,
    assignments: OnceCell<block_heads::Assignments<'a>>,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token {
        self.tokens[self.position]
    }

    /// The token at an index, or the last one.
    fn token_at(&self, index: usize) -> Token {
        self.tokens[index.min(self.tokens.len() - 1)]
    }

    /// The token before the next one. At the start of the source, that is the next one itself.
    fn previous(&self) -> Token {
        self.tokens[self.position.saturating_sub(1)]
    }

    /// The index of the first token from `index` on that is not a newline.
    fn past_newlines(&self, index: usize) -> usize {
        index + usize::from(self.token_at(index).kind == TokenKind::Newline)
    }

    fn at(&self, kind: TokenKind) -> bool {
        self.peek().kind == kind
    }

    fn take(&mut self) -> Token {
        let token = self.peek();
        if token.kind != TokenKind::End {
            self.position += 1;
            self.taken_end = token.span.end;
        }
        token
    }

    fn take_if(&mut self, kind: TokenKind) -> bool {
        let is_there = self.at(kind);
        if is_there {
            self.take();
        }
        is_there
    }

    /// Takes `prefix` from the front of an operator, which the lexer may have joined to another, as in `[:a||t|`.
    fn take_operator_prefix(&mut self, prefix: &str) -> bool {
        let token = self.peek();
        if !self.operator_starts_with(token, prefix) {
            return false;
        }
        let (first, rest) = token.split(prefix.len() as u32);
        if rest.span.range().is_empty() {
            self.take();
        } else {
            self.tokens[self.position] = rest;
            self.taken_end = first.span.end;
        }
        true
    }

    fn operator_starts_with(&self, token: Token, prefix: &str) -> bool {
        token.kind == TokenKind::Operator && self.text_of(token).starts_with(prefix)
    }

    fn is_operator(&self, token: Token, text: &str) -> bool {
        token.kind == TokenKind::Operator && self.text_of(token) == text
    }

    fn text_of(&self, token: Token) -> &'a str {
        token.text(self.text)
    }

    fn name_of(&self, token: Token) -> Name {
        Name { text: SmolStr::new(self.text_of(token)), span: token.span }
    }

    /// The span from `start` to the end of the last token taken.
    fn span_from(&self, start: u32) -> Span {
        Span { start, end: self.taken_end.max(start) }
    }

    #[cold]
    fn report(&mut self, diagnostic: Diagnostic) -> Failed {
        self.diagnostics.push(diagnostic);
        Failed
    }

    /// Parses a child of the node being parsed. Every cycle in the grammar passes through here.
    fn child(&mut self, rule: impl FnOnce(&mut Self) -> Parse<Expr>) -> Parse<Expr> {
        if self.depth == MAX_DEPTH {
            return Err(self.too_deep(self.peek().span));
        }
        let siblings = std::mem::take(&mut self.height);
        self.depth += 1;
        let child = rule(self);
        self.depth -= 1;
        match &child {
            Ok(child) => {
                self.height = self.height.max(siblings);
                self.refuse_super(child);
            }
            // An invalid node may take its place.
            Err(Failed) => self.height = siblings.max(1),
        }
        child
    }

    /// Makes the node that began at `start`, over the children parsed since.
    #[inline]
    fn node(&mut self, kind: ExprKind, start: u32) -> Parse<Expr> {
        if self.height >= MAX_DEPTH {
            return Err(self.too_deep(self.previous().span));
        }
        self.height += 1;
        Ok(Expr { kind, span: self.span_from(start) })
    }

    /// Reports only once, because the expressions around one that is too deep tend to be too deep as well.
    #[cold]
    fn too_deep(&mut self, span: Span) -> Failed {
        if std::mem::replace(&mut self.has_reported_depth, true) {
            return Failed;
        }
        let error = Diagnostic::new(span, format!("this expression is more than {MAX_DEPTH} levels deep"));
        self.report(error.with_help("each bracket and each message in a chain is a level; put parts in variables"))
    }
}
