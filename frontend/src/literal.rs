//! The values of number and string tokens.

use std::borrow::Cow;

use dashu_int::IBig;

use crate::ast::Literal;
use crate::diagnostic::Diagnostic;
use crate::source::Span;

/// The value of the number at `span`, which includes any sign.
pub(crate) fn number(text: &str, span: Span) -> Result<Literal, Diagnostic> {
    let spelling = &text[span.range()];
    if let Ok(value) = spelling.parse() {
        return Ok(Literal::Integer(value));
    }
    let error = |message: &str| Diagnostic::new(span, message);
    let spelling = without_separators(spelling).ok_or_else(|| error("a `_` in a number must be between digits"))?;
    let magnitude = spelling.trim_start_matches('-');

    let (radix, digits) = match (magnitude.split_once('r'), magnitude.as_bytes()) {
        (_, [b'0', b'x' | b'X' | b'b' | b'o', ..]) => {
            return Err(error("a radix is written with `r`").with_help("for example `16rFF`, `8r17` or `2r101`"));
        }
        (Some((radix, digits)), _) => match radix.parse() {
            Ok(radix @ 2..=36) => (radix, digits),
            _ => return Err(error("a radix must be from 2 to 36")),
        },
        (None, _) if magnitude.contains(['.', 'e', 'E']) => {
            return spelling.parse().map(Literal::Float).map_err(|_| error("this number is malformed"));
        }
        (None, _) => (10, magnitude),
    };
    match digits.chars().find(|digit| !digit.is_digit(radix)) {
        Some('.') => Err(error("a number with a radix cannot have a fraction")),
        Some(digit) => Err(error(&format!("`{digit}` is not a digit in base {radix}"))),
        None => {
            let value = IBig::from_str_radix(digits, radix).map_err(|_| error("this number is malformed"))?;
            let value = if spelling.starts_with('-') { -value } else { value };
            Ok(i64::try_from(&value).map_or(Literal::BigInteger(value), Literal::Integer))
        }
    }
}

fn without_separators(spelling: &str) -> Option<Cow<'_, str>> {
    if !spelling.contains('_') {
        return Some(Cow::Borrowed(spelling));
    }
    let (radix, digits) = spelling.split_once('r').unwrap_or(("", spelling));
    if radix.contains('_') {
        return None;
    }
    let has_radix = !radix.is_empty();
    let is_digit = |character: char| if has_radix { character.is_alphanumeric() } else { character.is_ascii_digit() };
    let is_between_digits = |at: usize| digits[..at].ends_with(is_digit) && digits[at + 1..].starts_with(is_digit);
    digits.match_indices('_').all(|(at, _)| is_between_digits(at)).then(|| Cow::Owned(spelling.replace('_', "")))
}

/// The contents of the string at `span`, which includes its quotes.
pub(crate) fn string(text: &str, span: Span) -> Result<String, Diagnostic> {
    let end = span.end as usize - 1;
    let mut rest = &text[span.start as usize + 1..end];
    let mut value = String::with_capacity(rest.len());
    while let Some(backslash) = rest.find('\\') {
        value.push_str(&rest[..backslash]);
        rest = &rest[backslash..];
        let (character, length) = escape(rest).ok_or_else(|| malformed_escape(end - rest.len()))?;
        value.push(character);
        rest = &rest[length..];
    }
    value.push_str(rest);
    Ok(value)
}

/// The character that the escape at the start of `text` stands for, and the escape's length.
fn escape(text: &str) -> Option<(char, usize)> {
    match text.as_bytes()[1..] {
        [b'n', ..] => Some(('\n', 2)),
        [b't', ..] => Some(('\t', 2)),
        [b'r', ..] => Some(('\r', 2)),
        [b'0', ..] => Some(('\0', 2)),
        [itself @ (b'"' | b'\'' | b'\\'), ..] => Some((char::from(itself), 2)),
        [b'u', b'{', ..] => {
            let (digits, _) = text[3..].split_once('}').filter(|(digits, _)| !digits.starts_with('+'))?;
            Some((char::from_u32(u32::from_str_radix(digits, 16).ok()?)?, digits.len() + 4))
        }
        // Keeping the backslash lets a regular expression be written as it is.
        _ => Some(('\\', 1)),
    }
}

fn malformed_escape(start: usize) -> Diagnostic {
    Diagnostic::new(Span::of(start..start + 3), "this escape does not name a Unicode character")
        .with_help(r"write a code point in hexadecimal, such as `\u{1F600}`: at most 10FFFF, and not a surrogate")
}
