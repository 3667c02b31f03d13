//! Converts between ByteArrays and text.
//!
//! A ByteArray keeps its bytes in an Array of Integers, four to each and the first lowest. They pass between the
//! primitives here as a Latin-1 String, which has one byte for each character.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::{Array, Scalars, Text};
use harding_runtime::{Answer, ErrorKind, Fault, Value, Vm};

use super::budget::{Budget, ensure_scratch};
use super::expect::{array, count, text, unfit};

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitivePackBytes:", pack),
    Primitive::pure("primitiveUnpackBytes:size:", unpack),
    Primitive::pure("primitiveEncodeUtf8", |vm, operands| {
        let string = text(vm, "utf8Encoded", operands[0])?;
        ensure_scratch(4 * string.size())?;
        latin1(vm, string.to_str().as_bytes())
    }),
    Primitive::pure("primitiveDecodeUtf8:lossily:", decode_utf8),
    Primitive::pure("primitiveEncodeBase64:", |vm, operands| {
        let string = text(vm, "base64Encoded", operands[1])?;
        ensure_scratch(2 * string.size())?;
        latin1(vm, STANDARD.encode(bytes_of(vm, &string)?).as_bytes())
    }),
    Primitive::pure("primitiveDecodeBase64", decode_base64),
];

fn latin1(vm: &Vm, bytes: &[u8]) -> Answer {
    Ok(vm.strings().string_of(Scalars::Narrow(bytes))?.into())
}

fn bytes_of<'a>(vm: &Vm, string: &'a Text) -> Result<&'a [u8], Fault> {
    match string.scalars() {
        Scalars::Narrow(bytes) => Ok(bytes),
        Scalars::Wide(_) => Err(unfit(vm, "fromLatin1:", "a String with no character above U+00FF", (*string).into())),
    }
}

fn pack(vm: &Vm, operands: &[Value]) -> Answer {
    let string = text(vm, "fromLatin1:", operands[1])?;
    let words = Array::with_room(vm.heap(), string.size().div_ceil(4))?;
    for bytes in bytes_of(vm, &string)?.chunks(4) {
        words.push(vm.heap(), Value::count(bytes.iter().rfold(0, |word, &byte| word << 8 | usize::from(byte))))?;
    }
    Ok(words.into())
}

fn unpack(vm: &Vm, operands: &[Value]) -> Answer {
    let words = array(vm, "asLatin1", operands[1])?;
    let size = count(vm, "asLatin1", operands[2])?;
    ensure_scratch(4 * words.size())?;
    let mut bytes = Vec::with_capacity(4 * words.size());
    bytes.extend(words.iter(vm.heap()).flat_map(|word| (word.as_integer().unwrap_or(0) as u32).to_le_bytes()));
    bytes.truncate(size);
    latin1(vm, &bytes)
}

fn decode_utf8(vm: &Vm, operands: &[Value]) -> Answer {
    let string = text(vm, "utf8Decoded", operands[1])?;
    let bytes = bytes_of(vm, &string)?;
    match std::str::from_utf8(bytes) {
        Err(error) if operands[2] != Value::TRUE => {
            Err(Fault::new(ErrorKind::ParseError, format_args!("bad UTF-8 at byte {}", error.valid_up_to() + 1)))
        }
        _ => Budget::new(vm).string(bytes),
    }
}

/// Reads the standard alphabet and that for URLs, with or without padding and white space.
fn decode_base64(vm: &Vm, operands: &[Value]) -> Answer {
    let string = text(vm, "base64Decoded", operands[0])?;
    let bad = |cause: &str| Fault::new(ErrorKind::ParseError, format_args!("bad Base64: {cause}"));
    ensure_scratch(2 * string.size())?;
    let mut digits = Vec::with_capacity(string.size());
    let mut is_padded = false;
    for (position, scalar) in (1usize..).zip(string.scalars().chars()).filter(|(_, scalar)| !scalar.is_whitespace()) {
        match (scalar, is_padded) {
            ('=', _) => is_padded = true,
            ('-', false) => digits.push(b'+'),
            ('_', false) => digits.push(b'/'),
            ('A'..='Z' | 'a'..='z' | '0'..='9' | '+' | '/', false) => digits.push(scalar as u8),
            _ => return Err(bad(&format!("{scalar:?} does not belong at character {position}"))),
        }
    }
    latin1(vm, &STANDARD_NO_PAD.decode(digits).map_err(|_| bad("the text ends in the middle of a byte"))?)
}
