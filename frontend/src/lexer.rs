//! Cuts text into tokens and comments. It works on bytes, decodes only what is not ASCII, and knows nothing of
//! nesting or newline styles.

mod foreign;

use crate::characters::{
    is_blank, is_operator, name_end, operator_end, starts_name, starts_negative_number, starts_primitive, symbol_end,
};
use crate::diagnostic::Diagnostic;
use crate::source::Span;
use crate::token::{BracketKind, Opener, Token, TokenKind, TokenStream};

/// Commented code has about this many bytes to a token; the guess saves growing the vector.
const BYTES_PER_TOKEN: usize = 5;

/// Reads from the offset `start`, which is taken to begin a line.
pub(crate) fn lex(text: &str, start: usize, diagnostics: &mut Vec<Diagnostic>) -> TokenStream {
    let tokens = Vec::with_capacity((text.len() - start) / BYTES_PER_TOKEN);
    let mut lexer = Lexer { text, offset: start, at_line_start: true, tokens, comments: Vec::new(), diagnostics };
    while let Some(byte) = lexer.byte(lexer.offset) {
        // Spaces are the commonest bytes, and this test is cheaper than the jump in `step`.
        if byte == b' ' {
            lexer.offset += 1;
        } else {
            lexer.step(byte);
        }
    }
    lexer.at_line_start = true;
    lexer.push(TokenKind::End, text.len());
    TokenStream { tokens: lexer.tokens, comments: lexer.comments }
}

struct Lexer<'a> {
    text: &'a str,
    /// The start of the next token, always on a character boundary.
    offset: usize,
    at_line_start: bool,
    tokens: Vec<Token>,
    comments: Vec<Span>,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl Lexer<'_> {
    fn byte(&self, offset: usize) -> Option<u8> {
        self.text.as_bytes().get(offset).copied()
    }

    /// Makes a token of the text up to `end`.
    fn push(&mut self, kind: TokenKind, end: usize) {
        self.tokens.push(Token { kind, starts_line: self.at_line_start, span: Span::of(self.offset..end) });
        self.at_line_start = false;
        self.offset = end;
    }

    fn step(&mut self, byte: u8) {
        let next = self.offset + 1;
        match byte {
            b'\t' => self.offset = next,
            b'\n' => {
                self.at_line_start = true;
                self.offset = next;
            }
            b'a'..=b'z' | b'A'..=b'Z' | b'_' => self.name(),
            b'0'..=b'9' => self.number(),
            b'"' => self.quoted(TokenKind::String, next),
            b'#' => self.hash(),
            b':' if self.byte(next) == Some(b'=') => self.push(TokenKind::Assign, next + 1),
            b':' => self.push(TokenKind::Colon, next),
            b'^' => self.push(TokenKind::Caret, next),
            b';' => self.push(TokenKind::Semicolon, next),
            b'.' if self.at_bare_fraction() => self.bare_fraction(),
            b'.' => self.push(TokenKind::Period, next),
            b'(' => self.push(TokenKind::Open(Opener::Parenthesis), next),
            b'[' => self.push(TokenKind::Open(Opener::Block), next),
            b'{' => self.push(TokenKind::Open(Opener::BraceArray), next),
            b')' => self.push(TokenKind::Close(BracketKind::Round), next),
            b']' => self.push(TokenKind::Close(BracketKind::Square), next),
            b'}' => self.push(TokenKind::Close(BracketKind::Curly), next),
            _ if is_operator(byte) => self.operator(),
            _ => self.other(),
        }
    }

    fn name(&mut self) {
        let end = name_end(self.text, self.offset);
        if self.byte(end) == Some(b':') && self.byte(end + 1) != Some(b'=') && !self.follows_colon() {
            self.push(TokenKind::Keyword, end + 1);
        } else {
            self.push(TokenKind::Identifier, end);
        }
    }

    /// In `[:a:b | …]` the `a` is a parameter, not a keyword.
    fn follows_colon(&self) -> bool {
        self.tokens.last().is_some_and(|token| token.kind == TokenKind::Colon)
    }

    /// Finds only where a number ends; `literal` checks its digits.
    fn number(&mut self) {
        let bytes = self.text.as_bytes();
        let mut end = self.digits_end(self.offset);
        let has_radix = matches!(bytes[end..], [b'r', digit, ..] if digit.is_ascii_alphanumeric());
        if has_radix || matches!(bytes[self.offset..], [b'0', b'x' | b'X', ..] | [b'0', b'b' | b'o', b'0'..=b'9', ..]) {
            end = name_end(self.text, end);
        }
        if let [b'.', b'0'..=b'9', ..] = bytes[end..] {
            end = self.digits_end(end + 1);
        }
        match bytes[end..] {
            [b'e' | b'E', b'0'..=b'9', ..] => end = self.digits_end(end + 1),
            [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => end = self.digits_end(end + 2),
            _ => {}
        }
        self.push(TokenKind::Number, end);
    }

    /// Whether the period here is joined to a digit and to no operand, as in `.5`, which would otherwise be read as 5.
    fn at_bare_fraction(&self) -> bool {
        let ends_here = |token: &Token| token.span.end as usize == self.offset && token.kind.ends_operand();
        self.byte(self.offset + 1).is_some_and(|byte| byte.is_ascii_digit())
            && !self.tokens.last().is_some_and(ends_here)
    }

    #[cold]
    fn bare_fraction(&mut self) {
        let end = self.digits_end(self.offset + 1);
        let error = Diagnostic::new(Span::of(self.offset..end), "a number needs a digit before its point");
        self.diagnostics.push(error.with_help("for example `0.5`"));
        self.push(TokenKind::Invalid, end);
    }

    fn digits_end(&self, start: usize) -> usize {
        start + self.text.as_bytes()[start..].iter().take_while(|byte| matches!(byte, b'0'..=b'9' | b'_')).count()
    }

    fn operator(&mut self) {
        if starts_negative_number(self.text, self.offset) {
            self.push(TokenKind::Minus, self.offset + 1);
        } else if starts_primitive(self.text, self.offset) {
            self.push(TokenKind::PrimitiveStart, name_end(self.text, self.offset + 1));
        } else {
            self.push(TokenKind::Operator, operator_end(self.text, self.offset + 1));
        }
    }

    fn hash(&mut self) {
        let next = self.offset + 1;
        match self.byte(next) {
            Some(b'(') => self.push(TokenKind::Open(Opener::Array), next + 1),
            Some(b'{') => self.push(TokenKind::Open(Opener::Table), next + 1),
            Some(b'"') => self.quoted(TokenKind::Symbol, next + 1),
            _ => match symbol_end(self.text, next) {
                Some(end) => self.push(TokenKind::Symbol, end),
                None => self.comment(),
            },
        }
    }

    fn comment(&mut self) {
        let end = self.text[self.offset..].find('\n').map_or(self.text.len(), |length| self.offset + length);
        self.comments.push(Span::of(self.offset..end));
        self.offset = end;
    }

    /// Reads a string or quoted symbol whose contents begin at `contents`.
    fn quoted(&mut self, kind: TokenKind, contents: usize) {
        let mut end = contents;
        loop {
            match self.byte(end) {
                Some(b'"') => return self.push(kind, end + 1),
                Some(b'\\') => end += 2,
                Some(_) => end += 1,
                None => return self.unclosed_string(),
            }
        }
    }

    /// One missing quote turns every later string inside out, so the lexer notices only at the last. This goes back
    /// to the first string that runs on to what looks like an opening quote, and discards everything from there.
    fn unclosed_string(&mut self) {
        if let Some(index) = self.tokens.iter().position(|&token| self.is_runaway_string(token)) {
            let Token { span, starts_line, .. } = self.tokens[index];
            self.tokens.truncate(index);
            self.comments.retain(|comment| comment.start < span.start);
            self.diagnostics.retain(|diagnostic| diagnostic.span.start < span.start);
            self.offset = span.start as usize;
            self.at_line_start = starts_line;
        }
        let error = Diagnostic::new(Span::of(self.offset..self.offset + 1), "this string is never closed");
        self.diagnostics.push(error.with_help(r#"end it with `"`; a quote inside a string is written `\"`"#));
        self.push(TokenKind::Invalid, self.text.len());
    }

    fn is_runaway_string(&self, token: Token) -> bool {
        let text = token.text(self.text);
        token.kind == TokenKind::String
            && text.contains('\n')
            && (text.ends_with(" \"") || text.ends_with("(\"") || starts_name(self.text, token.span.end as usize))
    }

    /// Reads a character that is not ASCII, or that has no place in Harding.
    #[cold]
    fn other(&mut self) {
        let rest = &self.text[self.offset..];
        let blanks = rest.len() - rest.trim_start_matches(is_blank).len();
        if blanks > 0 {
            self.offset += blanks;
        } else if starts_name(rest, 0) {
            self.name();
        } else {
            let error = foreign::explain(self.text, self.offset);
            self.push(TokenKind::Invalid, error.span.end as usize);
            self.diagnostics.push(error);
        }
    }
}
