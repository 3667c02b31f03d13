//! Explains characters that are not Harding, most of which come from another language or a word processor.

use crate::diagnostic::Diagnostic;
use crate::source::Span;

const CURLY_QUOTES: [char; 6] = ['“', '”', '„', '‘', '’', '‚'];

/// The error for the character at `start`. Its span is the text to skip, which is never empty.
pub(super) fn explain(text: &str, start: usize) -> Diagnostic {
    let rest = &text[start..];
    let error = |length: usize, message: &str| Diagnostic::new(Span::of(start..start + length), message);
    let mut characters = rest.chars();
    let first = characters.next().expect("the lexer stops at the end of the text");
    match (first, characters.next()) {
        ('\'', _) => error(quotation_length(rest, |quote| quote == '\''), "single quotes do not make a string")
            .with_help(r#"use double quotes: "text""#),
        _ if CURLY_QUOTES.contains(&first) => {
            let length = quotation_length(rest, |quote| quote == '"' || CURLY_QUOTES.contains(&quote));
            error(length, "curly quotes do not make a string").with_help(r#"use straight double quotes: "text""#)
        }
        ('$', Some(character)) if !character.is_whitespace() => {
            error(1 + character.len_utf8(), "there are no character literals")
                .with_help(format!("use a string of one character: {:?}", character.to_string()))
        }
        ('!', Some('=')) => error(2, "`!=` is not an operator").with_help("use `~=`"),
        ('!', Some(next)) if next.is_alphabetic() || next == '(' => {
            error(1, "`!` is not an operator").with_help("to negate a Boolean, send it `not`")
        }
        _ => {
            let length = rest.len() - rest.trim_start_matches(first).len();
            error(length, &format!("unexpected character {}", describe(first)))
        }
    }
}

/// The length of a quotation that closes on its line, or else of its opening quote.
fn quotation_length(text: &str, is_quote: impl Fn(char) -> bool) -> usize {
    let opening = text.ceil_char_boundary(1);
    match text[opening..].match_indices(|character| character == '\n' || is_quote(character)).next() {
        Some((offset, closing)) if closing != "\n" => opening + offset + closing.len(),
        _ => opening,
    }
}

/// Gives the code point of anything that may be invisible or look like another character.
fn describe(character: char) -> String {
    let code = u32::from(character);
    if character.is_ascii_graphic() {
        format!("`{character}`")
    } else if character.escape_debug().len() == 1 {
        format!("`{character}` (U+{code:04X})")
    } else {
        format!("U+{code:04X}")
    }
}
