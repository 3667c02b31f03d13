//! The steps of a TextFormat that would otherwise make a String for each piece: grouping digits, and aligning.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::Scalars;
use harding_runtime::{Answer, Fault, Value, Vm};
use smallvec::SmallVec;
use unicode_width::UnicodeWidthStr;

use crate::primitives::budget::ensure_scratch;
use crate::primitives::expect::{count, text, unfit};
use crate::primitives::strings::ensure_copyable;

const SELECTOR: &str = "format:";

/// Plain text that is aligned to at most this width is put together on the stack.
const SHORT_COLUMNS: usize = 64;

pub(super) static PRIMITIVES: &[Primitive] =
    &[Primitive::pure("primitiveAlign:width:fill:", align), Primitive::pure("primitiveGroupDigits:by:", group)];

type Utf8 = SmallVec<[u8; 128]>;

fn with_room(vm: &Vm, bytes: usize) -> Result<Utf8, Fault> {
    vm.heap().ensure_room(bytes)?;
    // Text that is not ASCII is decoded on its way into the heap.
    ensure_scratch(bytes.saturating_mul(1 + size_of::<char>()))?;
    Ok(Utf8::with_capacity(bytes))
}

fn finish(vm: &Vm, bytes: &[u8]) -> Answer {
    Ok(vm.string(str::from_utf8(bytes).expect("it is made of whole characters"))?.into())
}

#[inline]
fn character(vm: &Vm, value: Value) -> Result<char, Fault> {
    let character = value.as_text().filter(|text| text.size() == 1).and_then(|text| text.scalars().get(0));
    character.ok_or_else(|| unfit(vm, SELECTOR, "one character", value))
}

/// Fills a String to so many columns of a terminal. It goes to the left for `<`, the middle for `^`, and else the right.
fn align(vm: &Vm, operands: &[Value]) -> Answer {
    let source = text(vm, SELECTOR, operands[0])?;
    let alignment = character(vm, operands[1])?;
    let width = count(vm, SELECTOR, operands[2])?;
    let fill = character(vm, operands[3])?;
    let plain = match source.scalars() {
        Scalars::Narrow(bytes) if bytes.iter().all(|byte| matches!(byte, b' '..=b'~')) => Some(bytes),
        _ => None,
    };
    let columns = match plain {
        Some(bytes) => bytes.len(),
        None => ensure_copyable(source)?.to_str().width(),
    };
    let missing = width.saturating_sub(columns);
    if missing == 0 {
        return Ok(operands[0]);
    }
    let before = match alignment {
        '<' => 0,
        '^' => missing / 2,
        _ => missing,
    };
    if let (Some(bytes), Ok(fill), ..=SHORT_COLUMNS) = (plain, u8::try_from(fill), width) {
        let mut line = [fill; SHORT_COLUMNS];
        line[before..before + columns].copy_from_slice(bytes);
        return Ok(vm.strings().string_of(Scalars::Narrow(&line[..width]))?.into());
    }
    let source = source.to_str();
    let mut encoded = [0; 4];
    let fill = fill.encode_utf8(&mut encoded).as_bytes();
    let mut result = with_room(vm, missing.saturating_mul(fill.len()).saturating_add(source.len()))?;
    result.extend(fill.iter().copied().cycle().take(before * fill.len()));
    result.extend_from_slice(source.as_bytes());
    result.extend(fill.iter().copied().cycle().take((missing - before) * fill.len()));
    finish(vm, &result)
}

/// Puts a separator between groups of the digits that a number starts with, after any minus sign. Groups of three are of
/// decimal digits, and others of the digits of any base.
fn group(vm: &Vm, operands: &[Value]) -> Answer {
    let source = ensure_copyable(text(vm, SELECTOR, operands[0])?)?;
    let source = source.to_str();
    let mut encoded = [0; 4];
    let separator = character(vm, operands[1])?.encode_utf8(&mut encoded).as_bytes();
    let size = count(vm, SELECTOR, operands[2])?.max(1);
    let (sign, rest) = source.as_bytes().split_at(source.starts_with('-').into());
    let is_digit = if size == 3 { u8::is_ascii_digit } else { u8::is_ascii_alphanumeric };
    let (digits, rest) = rest.split_at(rest.iter().take_while(|byte| is_digit(byte)).count());
    if digits.len() <= size {
        return Ok(operands[0]);
    }
    let mut result = with_room(vm, source.len() + digits.len() / size * separator.len())?;
    result.extend_from_slice(sign);
    for (index, group) in digits.rchunks(size).rev().enumerate() {
        if index > 0 {
            result.extend_from_slice(separator);
        }
        result.extend_from_slice(group);
    }
    result.extend_from_slice(rest);
    finish(vm, &result)
}
