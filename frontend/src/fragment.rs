//! What a prompt has to know of text that is still being typed: whether more must follow, and how to colour it.

use crate::brackets::{Repair, pair_up};
use crate::characters::indentation;
use crate::source::Span;
use crate::token::{BracketKind, Token, TokenKind};
use crate::{NewlineStyle, lexer};

/// Whether the text stops inside a string or brackets, or after something that needs an operand.
pub fn is_unfinished(text: &str, style: NewlineStyle) -> bool {
    let tokens = lexer::lex(text, 0, &mut Vec::new()).tokens;
    let [.., last, _] = tokens[..] else { return false };
    let mut open = Vec::new();
    // No further line could put a wrong closer right.
    if !pair_up(&tokens, &mut open) {
        return false;
    }
    !open.is_empty()
        || match last.kind {
            TokenKind::Keyword | TokenKind::Assign | TokenKind::Semicolon => true,
            TokenKind::Operator => style == NewlineStyle::Trailing && last.text(text) != "|",
            _ => is_open_string(text, last),
        }
}

/// A statement that grows by lines. It lexes each once, where [`is_unfinished`] after each would take quadratic time.
#[derive(Default)]
pub struct Lines {
    text: String,
    /// How much of the text has been lexed. Any more is in a string.
    lexed: usize,
    open: Vec<BracketKind>,
    /// The indentation of the first line, once a closer has not matched.
    broken_margin: Option<usize>,
}

impl Lines {
    /// Adds a line, and answers false if the statement surely does not end with it.
    pub fn push(&mut self, line: &str) -> bool {
        let is_in_string = self.lexed < self.text.len();
        self.text += line;
        if is_in_string && !line.contains('"') {
            return false;
        }
        let fresh = &self.text[self.lexed..];
        let tokens = lexer::lex(fresh, 0, &mut Vec::new()).tokens;
        if tokens.iter().any(|&token| is_open_string(fresh, token)) {
            return false;
        }
        self.lexed = self.text.len();
        if !pair_up(&tokens, &mut self.open) && !self.has_wrong_closer() {
            self.broken_margin = Some(margin(&self.text));
        }
        tokens.len() > 1 && (self.has_wrong_closer() || self.open.is_empty())
    }

    /// Whether a closer has not matched, which no further line could put right.
    pub fn has_wrong_closer(&self) -> bool {
        self.broken_margin.is_some()
    }

    /// Whether brackets that have gone wrong were meant to hold this line, as only its layout can tell.
    pub fn was_meant_to_hold(&self, line: &str) -> bool {
        self.broken_margin.is_some_and(|first| line.trim_start().starts_with([')', ']', '}']) || margin(line) > first)
    }

    /// Whether this line, which has code on it, goes on with the statement.
    pub fn is_continued_by(&self, line: &str, style: NewlineStyle) -> bool {
        continues_at(&[&self.text, line].concat(), self.text.len(), style)
    }

    /// The lines so far.
    pub fn text(&self) -> &str {
        &self.text
    }
}

/// How many tokens the text has, and how many of those open a block.
pub fn count_tokens_and_blocks(text: &str) -> (usize, usize) {
    let tokens = lexer::lex(text, 0, &mut Vec::new()).tokens;
    (tokens.len(), tokens.iter().filter(|token| token.text(text) == "[").count())
}

/// The style that a comment before the first statement names.
pub fn declared_style(text: &str) -> Option<NewlineStyle> {
    NewlineStyle::declared_in(text, &lexer::lex(text, 0, &mut Vec::new()), &mut Vec::new())
}

/// The indentation of the first line that has code on it.
fn margin(text: &str) -> usize {
    indentation(text, lexer::lex(text, 0, &mut Vec::new()).tokens[0].span.start)
}

fn is_open_string(text: &str, token: Token) -> bool {
    token.kind == TokenKind::Invalid
        && token.span.end as usize == text.len()
        && token.text(text).trim_start_matches('#').starts_with('"')
}

/// Whether the text has nothing but space and comments.
pub fn is_blank(text: &str) -> bool {
    lexer::lex(text, 0, &mut Vec::new()).tokens.len() == 1
}

/// Whether the line that starts at `offset` goes on with the statement before it.
fn continues_at(text: &str, offset: usize, style: NewlineStyle) -> bool {
    let (stream, _) = crate::tokenise(text, 0, style, Repair::Close, &mut Vec::new());
    let before = stream.tokens.iter().take_while(|token| (token.span.start as usize) < offset).last();
    before.is_some_and(|token| !matches!(token.kind, TokenKind::Newline | TokenKind::Period))
}

/// A kind of text that has a colour of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Category {
    /// A comment.
    Comment,
    /// A string, even one that is still open.
    String,
    /// A number, a symbol, or a reserved name such as `nil`.
    Constant,
    /// A capitalised name.
    Global,
    /// A part of a keyword message.
    Keyword,
}

/// The parts of the text that have a category, in order.
pub fn categories(text: &str) -> Vec<(Span, Category)> {
    let stream = lexer::lex(text, 0, &mut Vec::new());
    let category = |token: Token| match (token.kind, token.text(text)) {
        (TokenKind::String, _) => Some(Category::String),
        (TokenKind::Number | TokenKind::Symbol, _) => Some(Category::Constant),
        (TokenKind::Identifier, name) if crate::RESERVED.contains(&name) => Some(Category::Constant),
        (TokenKind::Identifier, name) if name.starts_with(char::is_uppercase) => Some(Category::Global),
        (TokenKind::Keyword, _) => Some(Category::Keyword),
        _ => is_open_string(text, token).then_some(Category::String),
    };
    let mut parts: Vec<_> = stream.tokens.iter().filter_map(|&token| Some((token.span, category(token)?))).collect();
    parts.extend(stream.comments.iter().map(|&span| (span, Category::Comment)));
    parts.sort_by_key(|(span, _)| span.start);
    parts
}
