//! Tokens. One holds no text or value, only a span, so that it is twelve bytes and costs nothing to copy.

use crate::source::Span;

/// The tokens of a source, the last of which is [`TokenKind::End`], and its comments in order.
pub(crate) struct TokenStream {
    pub tokens: Vec<Token>,
    pub comments: Vec<Span>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Token {
    pub kind: TokenKind,
    /// Whether it is the first on its line. The end of the source counts as a line of its own.
    pub starts_line: bool,
    pub span: Span,
}

impl Token {
    pub fn text(self, source: &str) -> &str {
        &source[self.span.range()]
    }

    /// Whether `next` follows with nothing between.
    pub fn touches(self, next: Token) -> bool {
        self.span.end == next.span.start
    }

    /// Cuts an operator in two after `length` bytes.
    pub fn split(self, length: u32) -> (Token, Token) {
        let middle = self.span.start + length;
        let first = Token { span: Span { end: middle, ..self.span }, ..self };
        (first, Token { span: Span { start: middle, ..self.span }, starts_line: false, ..self })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum TokenKind {
    Identifier,
    /// A name and its colon.
    Keyword,
    Operator,
    /// A `-` joined to a digit: an operator after an operand, and otherwise the number's sign.
    Minus,
    Number,
    String,
    /// A symbol with its `#`, quoted or not.
    Symbol,
    Assign,
    Caret,
    Colon,
    Semicolon,
    Period,
    Open(Opener),
    Close(BracketKind),
    /// `<primitive`.
    PrimitiveStart,
    /// Text whose error is already reported, so that the parser adds none.
    Invalid,
    End,

    // The layout step makes the rest.
    /// A line break that ends a statement.
    Newline,
    /// The period that starts a chain line.
    Chain,
    /// The `>` that closes a primitive.
    PrimitiveEnd,
    /// A `,` directly inside an array or table.
    Comma,
    /// A `->` directly inside a table.
    Arrow,
}

impl TokenKind {
    pub fn starts_operand(self) -> bool {
        use TokenKind::*;
        matches!(self, Identifier | Minus | Number | String | Symbol | Open(_) | PrimitiveStart)
    }

    pub fn ends_operand(self) -> bool {
        use TokenKind::*;
        matches!(self, Identifier | Number | String | Symbol | Close(_) | PrimitiveEnd)
    }

    pub fn ends_statement(self) -> bool {
        use TokenKind::*;
        matches!(self, Period | Newline | Close(_) | End)
    }
}

/// An opening bracket.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Opener {
    Parenthesis,
    Block,
    Array,
    Table,
    BraceArray,
}

impl Opener {
    pub fn shape(self) -> BracketKind {
        match self {
            Opener::Parenthesis | Opener::Array => BracketKind::Round,
            Opener::Block => BracketKind::Square,
            Opener::Table | Opener::BraceArray => BracketKind::Curly,
        }
    }
}

/// What an opening bracket and its closing one have in common.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum BracketKind {
    Round,
    Square,
    Curly,
}

impl BracketKind {
    pub fn closer(self) -> char {
        match self {
            BracketKind::Round => ')',
            BracketKind::Square => ']',
            BracketKind::Curly => '}',
        }
    }
}
