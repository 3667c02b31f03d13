//! Converts between Strings and the system's names, which are any bytes.
//!
//! A byte that is not UTF-8 stands as one of the last 128 private-use scalars, so every name survives a round trip.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::PathBuf;

use harding_runtime::{Answer, Fault, Value, Vm};

use crate::primitives::expect;
use crate::primitives::strings::ensure_copyable;

const ESCAPES: u32 = 0x10_FF00;

fn escaped_byte(scalar: char) -> Option<u8> {
    u32::from(scalar).checked_sub(ESCAPES).and_then(|byte| u8::try_from(byte).ok()).filter(|byte| !byte.is_ascii())
}

pub(crate) fn string(vm: &Vm, name: impl AsRef<OsStr>) -> Answer {
    Ok(vm.string(&decode(name))?.into())
}

pub(super) fn decode(name: impl AsRef<OsStr>) -> String {
    let escape = |byte: u8| char::from_u32(ESCAPES + u32::from(byte));
    let mut text = String::new();
    for chunk in name.as_ref().as_bytes().utf8_chunks() {
        for scalar in chunk.valid().chars() {
            match escaped_byte(scalar) {
                Some(_) => text.extend(scalar.encode_utf8(&mut [0; 4]).bytes().filter_map(escape)),
                None => text.push(scalar),
            }
        }
        text.extend(chunk.invalid().iter().copied().filter_map(escape));
    }
    text
}

pub(super) fn name(vm: &Vm, wanted: &str, value: Value) -> Result<OsString, Fault> {
    let text = value.as_text().ok_or_else(|| expect::mismatch(vm, wanted, value))?;
    Ok(encode(&ensure_copyable(text)?.to_str()))
}

pub(super) fn encode(text: &str) -> OsString {
    let mut bytes = Vec::new();
    for scalar in text.chars() {
        match escaped_byte(scalar) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(scalar.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    OsString::from_vec(bytes)
}

pub(crate) fn path(vm: &Vm, value: Value) -> Result<PathBuf, Fault> {
    name(vm, "a path, as a String or a Path", value).map(PathBuf::from)
}
