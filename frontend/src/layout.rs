//! Decides what line breaks mean. All that differs between the newline styles is here: a break that ends a statement
//! becomes a [`TokenKind::Newline`], and any other leaves no token.
//!
//! That takes knowing the innermost bracket and which tokens are really operators, so this step also picks out the
//! `>` that closes a primitive, the `,` and `->` of collections, and the strings that are comments.

use crate::NewlineStyle;
use crate::characters::indentation;
use crate::source::Span;
use crate::token::{Opener, Token, TokenKind, TokenStream};

/// Lays out tokens whose brackets balance.
pub(crate) fn lay_out(text: &str, stream: TokenStream, style: NewlineStyle) -> TokenStream {
    let TokenStream { tokens, comments } = stream;
    let mut layout = LineLayout {
        text,
        style,
        tokens: Vec::with_capacity(tokens.len() + tokens.len() / 4),
        comments,
        // The first line starts a statement, as if it came after a period.
        previous: Token { kind: TokenKind::Period, starts_line: false, span: Span::default() },
        context: Nesting::Statements,
        outer_contexts: Vec::new(),
        line_indentation: 0,
    };
    for &[token, next] in tokens.array_windows() {
        layout.step(token, next);
    }
    layout.tokens.extend(tokens.last());
    layout.comments.sort_by_key(|comment| comment.start);
    TokenStream { tokens: layout.tokens, comments: layout.comments }
}

/// What a token is directly inside.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Nesting {
    /// A script, a method, a block, or a brace array whose `{` ends its line.
    Statements,
    /// A brace array whose first element is on the line of its `{`.
    HangingElements,
    Parentheses,
    Array,
    Table,
    Primitive,
}

struct LineLayout<'a> {
    text: &'a str,
    style: NewlineStyle,
    tokens: Vec<Token>,
    comments: Vec<Span>,
    /// The last of `tokens`.
    previous: Token,
    context: Nesting,
    outer_contexts: Vec<Nesting>,
    /// That of the latest line with a token. Only the indented style keeps it.
    line_indentation: usize,
}

impl LineLayout<'_> {
    fn step(&mut self, mut token: Token, next: Token) {
        // Names in the middle of a line are about half of all tokens, and need nothing.
        if !token.starts_line && matches!(token.kind, TokenKind::Identifier | TokenKind::Keyword) {
            return self.push(token);
        }
        if token.kind == TokenKind::Operator {
            token.kind = self.operator_kind(token, next);
        }
        if token.starts_line {
            if self.is_chain(token, next) {
                token.kind = TokenKind::Chain;
            }
            self.break_line(token);
        }
        match token.kind {
            TokenKind::String if self.is_comment(token, next) => return self.comments.push(token.span),
            TokenKind::PrimitiveEnd => return self.end_primitive(token, next),
            TokenKind::PrimitiveStart => self.enter(Nesting::Primitive),
            TokenKind::Open(Opener::BraceArray) if !next.starts_line => self.enter(Nesting::HangingElements),
            TokenKind::Open(Opener::Block | Opener::BraceArray) => self.enter(Nesting::Statements),
            TokenKind::Open(Opener::Parenthesis) => self.enter(Nesting::Parentheses),
            TokenKind::Open(Opener::Array) => self.enter(Nesting::Array),
            TokenKind::Open(Opener::Table) => self.enter(Nesting::Table),
            TokenKind::Close(_) => {
                self.abandon_primitives();
                self.leave();
            }
            TokenKind::Period => self.abandon_primitives(),
            _ => {}
        }
        self.push(token);
    }

    fn push(&mut self, token: Token) {
        self.tokens.push(token);
        self.previous = token;
    }

    fn enter(&mut self, context: Nesting) {
        self.outer_contexts.push(std::mem::replace(&mut self.context, context));
    }

    fn leave(&mut self) {
        self.context = self.outer_contexts.pop().expect("brackets balance");
    }

    /// Handles the line break before `first`.
    fn break_line(&mut self, first: Token) {
        let mut is_further_in = false;
        if self.style == NewlineStyle::Indented {
            let indentation = indentation(self.text, first.span.start);
            is_further_in = indentation > std::mem::replace(&mut self.line_indentation, indentation);
        }
        if self.ends_statement(first.kind, is_further_in) {
            self.abandon_primitives();
            let end = self.previous.span.end;
            self.push(Token { kind: TokenKind::Newline, starts_line: false, span: Span { start: end, end } });
        }
    }

    fn ends_statement(&self, first: TokenKind, is_further_in: bool) -> bool {
        use TokenKind::*;
        let last = self.previous.kind;
        match (last, first) {
            (Caret, _) => return true,
            // There is no statement to end, which is also why a block's first statement may be indented.
            (Period | Open(_), _) => return false,
            (Keyword | Assign | Semicolon, _) | (_, Keyword | Semicolon | PrimitiveEnd) => return false,
            _ if matches!(self.context, Nesting::Parentheses | Nesting::Array) => return false,
            _ => {}
        }
        let ends_with_operator = matches!(last, Operator | Arrow);
        match self.style {
            NewlineStyle::Harding => true,
            NewlineStyle::Trailing => !(ends_with_operator || first == Chain),
            NewlineStyle::Indented => {
                // Items that line up under a first one on the line of their bracket are still items.
                let has_aligned_items = matches!(self.context, Nesting::Table | Nesting::HangingElements);
                let may_continue = !has_aligned_items || ends_with_operator;
                !(matches!(first, Operator | Arrow | Assign | Chain) || (is_further_in && may_continue))
            }
        }
    }

    /// Whether `first`, which starts a line, makes it a chain line.
    fn is_chain(&self, first: Token, next: Token) -> bool {
        first.kind == TokenKind::Period
            && first.touches(next)
            && match next.kind {
                // The default style reads `.name` as a period and a statement. The other two forms can only be
                // chain lines, which the parser then explains.
                TokenKind::Identifier => self.style != NewlineStyle::Harding,
                TokenKind::Keyword | TokenKind::Operator => true,
                _ => false,
            }
    }

    /// Whether a string is a remark after a statement, as in `total "Returns 15"`.
    fn is_comment(&self, string: Token, next: Token) -> bool {
        next.starts_line
            && !string.starts_line
            && matches!(self.context, Nesting::Statements | Nesting::HangingElements)
            && self.previous.kind.ends_operand()
            && !string.text(self.text).contains('\n')
    }

    fn operator_kind(&self, operator: Token, next: Token) -> TokenKind {
        match (self.context, operator.text(self.text)) {
            (Nesting::Array | Nesting::Table, ",") => TokenKind::Comma,
            (Nesting::Table, "->") => TokenKind::Arrow,
            (Nesting::Primitive, text) if text.starts_with('>') && !self.compares(operator, next) => {
                TokenKind::PrimitiveEnd
            }
            _ => TokenKind::Operator,
        }
    }

    /// Whether an operator that starts with `>` is part of a primitive's argument. It needs an operand after it, and
    /// spacing settles the rest: `a > b` and `a>b` compare, and `a> size` closes the primitive.
    fn compares(&self, operator: Token, next: Token) -> bool {
        let [.., before, previous] = self.tokens[..] else { return false };
        let follows_unary_selector = before.kind == TokenKind::PrimitiveStart && previous.kind == TokenKind::Identifier;
        !follows_unary_selector
            && matches!(operator.text(self.text), ">" | ">=" | ">>")
            && next.kind.starts_operand()
            && !next.starts_line
            && (!previous.touches(operator) || operator.touches(next))
    }

    /// The lexer joins the `>` to an operator straight after it, as in `<primitive name>, "!"`.
    fn end_primitive(&mut self, mut token: Token, next: Token) {
        while token.kind == TokenKind::PrimitiveEnd {
            let (end, rest) = token.split(1);
            self.push(end);
            self.leave();
            if rest.span.range().is_empty() {
                return;
            }
            token = Token { kind: self.operator_kind(rest, next), ..rest };
        }
        self.push(token);
    }

    /// A primitive that lacks its `>` ends with its statement. The parser reports it.
    fn abandon_primitives(&mut self) {
        while self.context == Nesting::Primitive {
            self.leave();
        }
    }
}
