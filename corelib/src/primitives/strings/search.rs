//! Finds one string in another, and splits and replaces around what it finds.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::{Array, Scalars};
use harding_runtime::{Answer, Value, Vm};

use super::builder::{StringBuilder, ensure_size};
use super::wide_search;
use crate::primitives::expect::{count, text};

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveStringIndexOf:startingAt:", |vm, operands| {
        let string = text(vm, "indexOf:", operands[0])?;
        let pattern = text(vm, "indexOf:", operands[1])?;
        let start = count(vm, "indexOf:startingAt:", operands[2])?.saturating_sub(1);
        Ok(Value::count(find(string.scalars(), pattern.scalars(), start).map_or(0, |found| found + 1)))
    }),
    Primitive::pure("primitiveStringLastIndexOf:", |vm, operands| {
        let string = text(vm, "lastIndexOf:", operands[0])?;
        let pattern = text(vm, "lastIndexOf:", operands[1])?;
        let found = match (string.scalars(), pattern.scalars()) {
            (_, pattern) if pattern.is_empty() => None,
            (Scalars::Narrow(bytes), Scalars::Narrow(pattern)) => memchr::memmem::rfind(bytes, pattern),
            (Scalars::Narrow(_), Scalars::Wide(_)) => None,
            (Scalars::Wide(chars), pattern) => wide_search::find_last(chars, pattern),
        };
        Ok(Value::count(found.map_or(0, |found| found + 1)))
    }),
    Primitive::pure("primitiveStringIncludes:", |vm, operands| {
        let string = text(vm, "includesSubString:", operands[0])?;
        let pattern = text(vm, "includesSubString:", operands[1])?;
        Ok((pattern.size() == 0 || find(string.scalars(), pattern.scalars(), 0).is_some()).into())
    }),
    Primitive::pure("primitiveStringStartsWith:", |vm, operands| {
        let string = text(vm, "startsWith:", operands[0])?;
        let prefix = text(vm, "startsWith:", operands[1])?;
        Ok(occurs_at(string.scalars(), prefix.scalars(), 0).into())
    }),
    Primitive::pure("primitiveStringEndsWith:", |vm, operands| {
        let string = text(vm, "endsWith:", operands[0])?;
        let suffix = text(vm, "endsWith:", operands[1])?;
        Ok(occurs_at(string.scalars(), suffix.scalars(), string.size().saturating_sub(suffix.size())).into())
    }),
    Primitive::pure("primitiveStringSplit:", split),
    Primitive::pure("primitiveStringReplace:with:", replace),
];

#[inline]
fn occurs_at(string: Scalars<'_>, pattern: Scalars<'_>, start: usize) -> bool {
    let end = start + pattern.len();
    end <= string.len()
        && match (string.slice(start..end), pattern) {
            (Scalars::Narrow(part), Scalars::Narrow(pattern)) => part == pattern,
            (part, pattern) => part.chars().eq(pattern.chars()),
        }
}

/// The first offset from `start` on at which the pattern occurs. An empty pattern occurs nowhere.
#[inline]
fn find(string: Scalars<'_>, pattern: Scalars<'_>, start: usize) -> Option<usize> {
    pattern.get(0)?;
    match (string, pattern) {
        (Scalars::Narrow(bytes), Scalars::Narrow(&[byte])) => Some(start + memchr::memchr(byte, bytes.get(start..)?)?),
        (Scalars::Narrow(bytes), Scalars::Narrow(pattern)) => {
            Some(start + memchr::memmem::find(bytes.get(start..)?, pattern)?)
        }
        // A string is wide only if it has a scalar that no narrow one can hold.
        (Scalars::Narrow(_), Scalars::Wide(_)) => None,
        (Scalars::Wide(chars), _) => Some(start + wide_search::find(chars.get(start..)?, pattern)?),
    }
}

/// What lies before, between and after the occurrences of a separator.
fn pieces<'a>(string: Scalars<'a>, separator: Scalars<'a>) -> impl Iterator<Item = Scalars<'a>> {
    let mut next = Some(0);
    std::iter::from_fn(move || {
        let start = next?;
        let end = find(string, separator, start);
        next = end.map(|end| end + separator.len());
        Some(string.slice(start..end.unwrap_or(string.len())))
    })
}

fn split(vm: &Vm, operands: &[Value]) -> Answer {
    let string = text(vm, "split:", operands[0])?;
    let separator = text(vm, "split:", operands[1])?;
    let result = Array::with_room(vm.heap(), 0)?;
    if separator.size() == 0 {
        for scalar in string.scalars().chars() {
            result.push(vm.heap(), vm.strings().character(scalar).into())?;
        }
    } else {
        for piece in pieces(string.scalars(), separator.scalars()) {
            result.push(vm.heap(), vm.strings().string_of(piece)?.into())?;
        }
    }
    Ok(result.into())
}

fn replace(vm: &Vm, operands: &[Value]) -> Answer {
    let [string, old, new] = [0, 1, 2].map(|index| text(vm, "replace:with:", operands[index]));
    let string = string?;
    let old = old?;
    let new = new?;
    let mut size = string.size();
    if new.size() > old.size() {
        let growth = (pieces(string.scalars(), old.scalars()).count() - 1).saturating_mul(new.size() - old.size());
        size = size.saturating_add(growth);
    }
    ensure_size(vm, size, [string.scalars(), new.scalars()])?;
    let mut replaced = StringBuilder::default();
    for (index, piece) in pieces(string.scalars(), old.scalars()).enumerate() {
        if index > 0 {
            replaced.append(new.scalars());
        }
        replaced.append(piece);
    }
    replaced.finish(vm)
}
