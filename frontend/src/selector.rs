//! What the spelling of a selector or symbol says about it.

use crate::characters::{is_operator, name_end, starts_name, symbol_end};

/// The kinds of message, from the one that binds tightest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precedence {
    /// `size`.
    Unary,
    /// `+`.
    Binary,
    /// `at:put:`.
    Keyword,
}

/// The kind of message that has this selector.
pub fn precedence(selector: &str) -> Precedence {
    match selector.bytes().last() {
        Some(b':') => Precedence::Keyword,
        Some(byte) if is_operator(byte) => Precedence::Binary,
        _ => Precedence::Unary,
    }
}

/// The number of arguments that a message with this selector takes.
pub fn arity(selector: &str) -> usize {
    if !selector.is_empty() && selector.bytes().all(is_operator) { 1 } else { selector.matches(':').count() }
}

/// Whether `text` is spelled like a variable or a unary selector.
pub fn is_identifier(text: &str) -> bool {
    starts_name(text, 0) && name_end(text, 0) == text.len()
}

/// Whether `#text` reads back as that symbol, without quotes.
pub fn is_plain_symbol(text: &str) -> bool {
    symbol_end(text, 0) == Some(text.len())
}
