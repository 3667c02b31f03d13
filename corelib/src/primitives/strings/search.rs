//! Finds one string in another, and splits and replaces around what it finds.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::{Array, Scalars, with_units};
use harding_runtime::{Answer, Fault, Value, Vm};
use smallvec::SmallVec;

use super::finder::Finder;
use crate::primitives::budget::ensure_scratch;
use crate::primitives::expect::{count, text};

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveStringIndexOf:startingAt:", |vm, operands| {
        let string = text(vm, "indexOf:", operands[0])?;
        let pattern = text(vm, "indexOf:", operands[1])?;
        let start = count(vm, "indexOf:startingAt:", operands[2])?.saturating_sub(1);
        Ok(Value::count(find(string.scalars(), pattern.scalars(), start)?.map_or(0, |found| found + 1)))
    }),
    Primitive::pure("primitiveStringLastIndexOf:", |vm, operands| {
        let string = text(vm, "lastIndexOf:", operands[0])?;
        let pattern = text(vm, "lastIndexOf:", operands[1])?;
        let found = match (string.scalars(), pattern.scalars()) {
            (_, pattern) if pattern.is_empty() => None,
            (Scalars::Narrow(bytes), Scalars::Narrow(pattern)) => memchr::memmem::rfind(bytes, pattern),
            (scalars, pattern) => {
                with_units!(scalars, |units| Finder::new(units, pattern)?.and_then(|it| it.find_last()))
            }
        };
        Ok(Value::count(found.map_or(0, |found| found + 1)))
    }),
    Primitive::pure("primitiveStringIncludes:", |vm, operands| {
        let string = text(vm, "includesSubString:", operands[0])?;
        let pattern = text(vm, "includesSubString:", operands[1])?;
        Ok((pattern.size() == 0 || find(string.scalars(), pattern.scalars(), 0)?.is_some()).into())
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
    end <= string.len() && string.slice(start..end) == pattern
}

/// The first offset from `start` on at which the pattern occurs. An empty pattern occurs nowhere.
#[inline]
fn find(string: Scalars<'_>, pattern: Scalars<'_>, start: usize) -> Result<Option<usize>, Fault> {
    let rest = string.slice(start.min(string.len())..string.len());
    let found = match (rest, pattern) {
        (Scalars::Narrow(bytes), Scalars::Narrow(&[byte])) => memchr::memchr(byte, bytes),
        (Scalars::Narrow(bytes), Scalars::Narrow(pattern @ [_, ..])) => memchr::memmem::find(bytes, pattern),
        _ => with_units!(rest, |units| Finder::new(units, pattern)?.and_then(|finder| finder.find(0))),
    };
    Ok(found.map(|found| start + found))
}

/// Visits the offset of each occurrence. They do not overlap.
#[inline]
fn each_occurrence(
    string: Scalars<'_>,
    pattern: Scalars<'_>,
    mut visit: impl FnMut(usize) -> Result<(), Fault>,
) -> Result<(), Fault> {
    with_units!(string, |units| {
        let Some(finder) = Finder::new(units, pattern)? else { return Ok(()) };
        let mut start = 0;
        while let Some(found) = finder.find(start) {
            visit(found)?;
            start = found + pattern.len();
        }
        Ok(())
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
        let scalars = string.scalars();
        let mut start = 0;
        let mut add_up_to = |end: usize| {
            let piece = vm.strings().string_of(scalars.slice(start..end))?;
            start = end + separator.size();
            result.push(vm.heap(), piece.into())
        };
        each_occurrence(scalars, separator.scalars(), &mut add_up_to)?;
        add_up_to(scalars.len())?;
    }
    Ok(result.into())
}

fn replace(vm: &Vm, operands: &[Value]) -> Answer {
    let string = text(vm, "replace:with:", operands[0])?;
    let old = text(vm, "replace:with:", operands[1])?;
    let new = text(vm, "replace:with:", operands[2])?;
    let scalars = string.scalars();
    let mut offsets = SmallVec::<[u32; 32]>::new();
    each_occurrence(scalars, old.scalars(), |offset| {
        if offsets.len() == offsets.capacity() {
            ensure_scratch(2 * size_of_val(&offsets[..]))?;
        }
        offsets.push(offset as u32);
        Ok(())
    })?;
    if offsets.is_empty() {
        return Ok(string.into());
    }
    let size = (string.size() - offsets.len() * old.size()).saturating_add(offsets.len().saturating_mul(new.size()));
    let mut replaced = vm.strings().draft(size, string.width().max(new.width()))?;
    let mut start = 0;
    for offset in offsets.into_iter().map(|offset| offset as usize) {
        replaced.append(scalars.slice(start..offset));
        replaced.append(new.scalars());
        start = offset + old.size();
    }
    replaced.append(scalars.slice(start..scalars.len()));
    Ok(replaced.finish().into())
}
