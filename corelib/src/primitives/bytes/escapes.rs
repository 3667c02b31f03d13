//! Escapes text for a URL or for HTML, and reads a URL's escapes back.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::Scalars;
use harding_runtime::{Answer, ErrorKind, Fault, Value, Vm};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, percent_encode};

use super::{PIECE_BYTES, Pieces};
use crate::primitives::budget::Budget;
use crate::primitives::expect;
use crate::primitives::strings::{StringBuilder, ensure_copyable};

/// All but the unreserved characters of RFC 3986, so the result is safe in any part of a URL.
const ESCAPED_IN_URLS: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveUrlEncoded", url_encoded),
    Primitive::general("primitiveUrlDecoded", url_decoded),
    Primitive::general("primitiveEscapedHtml", escaped_html),
];

fn url_encoded(vm: &Vm, operands: &[Value]) -> Answer {
    let mut pieces = Pieces::of(vm, operands[0])?;
    let mut encoded = StringBuilder::new(vm);
    while let Some(piece) = pieces.next(vm)? {
        for run in percent_encode(&piece, ESCAPED_IN_URLS) {
            encoded.append(Scalars::Narrow(run.as_bytes()))?;
        }
    }
    Ok(encoded.finish()?.into())
}

fn url_decoded(vm: &Vm, operands: &[Value]) -> Answer {
    let string = ensure_copyable(expect::text(vm, "urlDecoded", operands[0])?)?;
    let text = string.to_str();
    let error = match percent_decode_str(&text).decode_utf8() {
        Ok(decoded) => return Budget::new(vm).text(&decoded),
        Err(error) => error,
    };
    let is_escape = |rest: &[u8]| rest[0] == b'%' && rest[1..].first_chunk().is_some_and(are_hexadecimal);
    let step = |offset: usize, _| offset + if is_escape(&text.as_bytes()[offset..]) { "%00".len() } else { 1 };
    let offset = (0..error.valid_up_to()).fold(0, step);
    let position = text.char_indices().take_while(|&(start, _)| start <= offset).count();
    Err(Fault::new(
        ErrorKind::ParseError,
        format_args!("bad URL escape at character {position}: its bytes are not UTF-8"),
    ))
}

fn are_hexadecimal(digits: &[u8; 2]) -> bool {
    digits.iter().all(u8::is_ascii_hexdigit)
}

fn escaped_html(vm: &Vm, operands: &[Value]) -> Answer {
    let text = expect::text(vm, "escapedHtml", operands[0])?;
    let mut escaped = StringBuilder::new(vm);
    for start in (0..text.size()).step_by(PIECE_BYTES) {
        vm.scheduler().poll()?;
        let piece = text.scalars().slice(start..text.size().min(start + PIECE_BYTES));
        let mut copied = 0;
        for (index, scalar) in piece.chars().enumerate() {
            let Some(reference) = character_reference(scalar) else { continue };
            escaped.append(piece.slice(copied..index))?;
            escaped.append(Scalars::Narrow(reference.as_bytes()))?;
            copied = index + 1;
        }
        escaped.append(piece.slice(copied..piece.len()))?;
    }
    Ok(escaped.finish()?.into())
}

fn character_reference(scalar: char) -> Option<&'static str> {
    match scalar {
        '&' => Some("&amp;"),
        '<' => Some("&lt;"),
        '>' => Some("&gt;"),
        '"' => Some("&quot;"),
        '\'' => Some("&#39;"),
        _ => None,
    }
}
