//! The steps of a TextFormat that would otherwise make a String for each piece: grouping digits, and aligning.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Answer, Fault, Value, Vm};
use smallvec::SmallVec;
use unicode_width::UnicodeWidthStr;

use crate::primitives::budget::ensure_scratch;
use crate::primitives::expect::{count, text, unfit};
use crate::primitives::strings::ensure_copyable;

const SELECTOR: &str = "format:";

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
    let source = ensure_copyable(text(vm, SELECTOR, operands[0])?)?;
    let source = source.to_str();
    let alignment = character(vm, operands[1])?;
    let width = count(vm, SELECTOR, operands[2])?;
    let mut encoded = [0; 4];
    let fill = character(vm, operands[3])?.encode_utf8(&mut encoded).as_bytes();
    let is_plain = source.bytes().all(|byte| matches!(byte, b' '..=b'~'));
    let missing = width.saturating_sub(if is_plain { source.len() } else { source.width() });
    if missing == 0 {
        return Ok(operands[0]);
    }
    let before = match alignment {
        '<' => 0,
        '^' => missing / 2,
        _ => missing,
    };
    let mut result = with_room(vm, missing.saturating_mul(fill.len()).saturating_add(source.len()))?;
    repeat(&mut result, fill, before);
    result.extend_from_slice(source.as_bytes());
    repeat(&mut result, fill, missing - before);
    finish(vm, &result)
}

#[inline]
fn repeat(result: &mut Utf8, fill: &[u8], count: usize) {
    match *fill {
        [byte] => result.resize(result.len() + count, byte),
        _ => result.extend(fill.iter().copied().cycle().take(count * fill.len())),
    }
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
