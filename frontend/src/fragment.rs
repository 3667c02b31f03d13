//! What a prompt has to know of text that is still being typed: whether more must follow, and how to colour it.

use crate::brackets::{Repair, open_brackets};
use crate::source::Span;
use crate::token::{Token, TokenKind};
use crate::{NewlineStyle, lexer};

/// Whether the text stops inside a string or brackets, or after something that needs an operand.
pub fn is_unfinished(text: &str, style: NewlineStyle) -> bool {
    let tokens = lexer::lex(text, 0, &mut Vec::new()).tokens;
    let [.., last, _] = tokens[..] else { return false };
    // No further line could put a wrong closer right.
    let Some(open) = open_brackets(&tokens) else { return false };
    open > 0
        || match last.kind {
            TokenKind::Keyword | TokenKind::Assign | TokenKind::Semicolon => true,
            TokenKind::Operator => style == NewlineStyle::Trailing && last.text(text) != "|",
            _ => is_open_string(text, last),
        }
}

/// How many more brackets the text opens than it closes, unless it stops inside a string.
pub fn brackets_opened(text: &str) -> Option<isize> {
    let change = |&token: &Token| match token.kind {
        TokenKind::Open(_) => Some(1),
        TokenKind::Close(_) => Some(-1),
        _ => (!is_open_string(text, token)).then_some(0),
    };
    lexer::lex(text, 0, &mut Vec::new()).tokens.iter().map(change).sum()
}

/// The style that a comment before the first statement names.
pub fn declared_style(text: &str) -> Option<NewlineStyle> {
    NewlineStyle::declared_in(text, &lexer::lex(text, 0, &mut Vec::new()), &mut Vec::new())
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
pub fn continues_at(text: &str, offset: usize, style: NewlineStyle) -> bool {
    let tokens = crate::tokenise(text, 0, style, Repair::Close, &mut Vec::new()).0.tokens;
    let before = tokens.iter().take_while(|token| (token.span.start as usize) < offset).last();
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
