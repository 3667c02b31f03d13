//! Turns bytes into text, for sources, streams and the REPL. Only a byte order mark or a name chooses the encoding.

use std::fmt;

use encoding_rs::{Decoder, DecoderResult, UTF_8};

use super::{MAX_LENGTH, Source, TOO_LARGE};

/// A byte that UTF-8 never has.
const MALFORMED: u8 = 0xFF;

/// Appends the next bytes of an input to `text` as UTF-8. Whatever is malformed stays so, as one invalid byte, which
/// lets the reader say where it is.
pub fn transcode(decoder: &mut Decoder, mut bytes: &[u8], is_last: bool, text: &mut Vec<u8>) {
    let mut piece = [0; 1024];
    loop {
        let (stop, read, written) = decoder.decode_to_utf8_without_replacement(bytes, &mut piece, is_last);
        text.extend_from_slice(&piece[..written]);
        bytes = &bytes[read..];
        match stop {
            DecoderResult::InputEmpty => return,
            DecoderResult::OutputFull => {}
            DecoderResult::Malformed(..) => text.push(MALFORMED),
        }
    }
}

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
    NotUtf16,
    LeadingZero,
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
            Cause::NotUtf16 => {
                f.write_str("the UTF-16 text has an unpaired surrogate, or ends in the middle of a character")
            }
            Cause::LeadingZero => f.write_str(
                "there is a zero byte at the start, as in UTF-32 or UTF-16 without a byte order mark; save it as UTF-8",
            ),
            Cause::TooLarge => f.write_str(TOO_LARGE),
        }
    }
}

impl std::error::Error for DecodeError {}

pub(super) fn decode(name: &str, bytes: &[u8]) -> Result<String, DecodeError> {
    let error = |cause, before: &[u8]| {
        let line = Source::new(name, String::from_utf8_lossy(before)).position(u32::MAX).line;
        DecodeError { name: name.to_owned(), line, cause }
    };
    if bytes.len() > MAX_LENGTH {
        return Err(error(Cause::TooLarge, b""));
    }
    let mut decoder = UTF_8.new_decoder();
    let mut text = Vec::with_capacity(bytes.len());
    transcode(&mut decoder, bytes, true, &mut text);
    if text.len() > MAX_LENGTH {
        return Err(error(Cause::TooLarge, b""));
    }
    // No program starts so, and the lexer would report each zero without naming the cause.
    if text.iter().take(2).any(|&byte| byte == 0) {
        return Err(error(Cause::LeadingZero, b""));
    }
    String::from_utf8(text).map_err(|flaw| {
        let cause = match str::from_utf8(bytes) {
            Err(original) if decoder.encoding() == UTF_8 => Cause::NotUtf8(bytes[original.valid_up_to()]),
            _ => Cause::NotUtf16,
        };
        error(cause, &flaw.as_bytes()[..flaw.utf8_error().valid_up_to()])
    })
}
