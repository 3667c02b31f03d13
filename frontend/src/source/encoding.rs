//! Turns the bytes of a file into text, or says which encoding is in the way.

use std::fmt;

use super::{MAX_LENGTH, Source, TOO_LARGE};

/// Why the bytes of a file are not a source.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DecodeError {
    name: String,
    line: u32,
    cause: Cause,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Cause {
    NotUtf8(u8),
    UnmarkedUtf16,
    UnpairedSurrogate(u16),
    TruncatedUtf16,
    Utf32,
    TooLarge,
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}: ", self.name, self.line)?;
        match self.cause {
            Cause::NotUtf8(byte) => write!(
                f,
                "byte 0x{byte:02X} is not valid UTF-8; if the file's encoding is Latin-1 or another, save it as UTF-8"
            ),
            Cause::UnmarkedUtf16 => f.write_str("the encoding is UTF-16 without a byte order mark; save it as UTF-8"),
            Cause::UnpairedSurrogate(unit) => write!(f, "the UTF-16 text has an unpaired surrogate, 0x{unit:04X}"),
            Cause::TruncatedUtf16 => f.write_str("the UTF-16 text ends in the middle of a character"),
            Cause::Utf32 => f.write_str("the encoding is UTF-32; save it as UTF-8"),
            Cause::TooLarge => f.write_str(TOO_LARGE),
        }
    }
}

impl std::error::Error for DecodeError {}

/// A cause, and the text that was read before it.
type Failure = (Cause, String);

pub(super) fn decode(name: &str, bytes: &[u8]) -> Result<String, DecodeError> {
    decode_by_prefix(bytes).map_err(|(cause, before)| DecodeError {
        name: name.to_owned(),
        line: Source::new(name, before).position(u32::MAX).line,
        cause,
    })
}

/// Without a mark, the zero bytes around a first character give a wide encoding away: no program starts with NUL.
fn decode_by_prefix(bytes: &[u8]) -> Result<String, Failure> {
    let refuse = |cause| Err((cause, String::new()));
    let text = match bytes {
        _ if bytes.len() > MAX_LENGTH => return refuse(Cause::TooLarge),
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] | [1..=0xFF, 0, 0, 0, ..] | [0, 0, 0, 1..=0xFF, ..] => {
            return refuse(Cause::Utf32);
        }
        [0xFF, 0xFE, rest @ ..] => decode_utf16(rest, u16::from_le_bytes)?,
        [0xFE, 0xFF, rest @ ..] => decode_utf16(rest, u16::from_be_bytes)?,
        [1..=0xFF, 0, ..] | [0, 1..=0xFF, ..] => return refuse(Cause::UnmarkedUtf16),
        _ => decode_utf8(bytes)?,
    };
    if text.len() > MAX_LENGTH { refuse(Cause::TooLarge) } else { Ok(text) }
}

fn decode_utf8(bytes: &[u8]) -> Result<String, Failure> {
    str::from_utf8(bytes).map(str::to_owned).map_err(|error| {
        let (before, after) = bytes.split_at(error.valid_up_to());
        (Cause::NotUtf8(after[0]), String::from_utf8_lossy(before).into_owned())
    })
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Failure> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        match decoded {
            Ok(character) => text.push(character),
            Err(error) => return Err((Cause::UnpairedSurrogate(error.unpaired_surrogate()), text)),
        }
    }
    if odd_byte.is_empty() { Ok(text) } else { Err((Cause::TruncatedUtf16, text)) }
}
