//! Finds, compares and hashes the elements of packed arrays. Elements are equal as numbers are, so NaN is never found.

use std::hash::Hasher;

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Answer, Value, Vm};
use memchr::{memchr, memchr_iter, memmem, memrchr};
use rustc_hash::FxHasher;

use super::elements::{Element, Elements, packed, with_elements};
use crate::primitives::collections::plainly_equal;
use crate::primitives::expect::{count, offset};

/// As many bits as the hash of any other collection has.
const HASH_BITS: u32 = 40;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitivePackedIndexOf:startingAt:", index_of),
    Primitive::pure("primitivePackedLastIndexOf:", |vm, operands| {
        let found = with_elements!(packed(vm, "lastIndexOf:", operands[0])?, |array| {
            equal_element(vm, operands[1]).and_then(|element| Search::last(&array, element))
        });
        Ok(found.map(|offset| Value::count(offset + 1)).into())
    }),
    Primitive::pure("primitivePackedOccurrencesOf:", |vm, operands| {
        Ok(Value::count(with_elements!(packed(vm, "occurrencesOf:", operands[0])?, |array| {
            equal_element(vm, operands[1]).map_or(0, |element| Search::occurrences(&array, element))
        })))
    }),
    Primitive::pure("primitivePackedOffsetOf:after:", offset_of_run),
    Primitive::pure("primitivePackedHolds:at:", holds),
    Primitive::pure("primitivePackedHash", |vm, operands| {
        let mut hasher = FxHasher::default();
        with_elements!(packed(vm, "hash", operands[0])?, |array| Search::feed(array, &mut hasher));
        Ok(Value::count((hasher.finish() % (1 << HASH_BITS)) as usize))
    }),
];

/// The searches that bytes have faster ways for, and the hash that Floats need a slower one for.
trait Search: Element {
    fn first(elements: &[Self], sought: Self) -> Option<usize> {
        elements.iter().position(|&element| element == sought)
    }

    fn last(elements: &[Self], sought: Self) -> Option<usize> {
        elements.iter().rposition(|&element| element == sought)
    }

    fn occurrences(elements: &[Self], sought: Self) -> usize {
        elements.iter().filter(|&&element| element == sought).count()
    }

    fn feed(array: Elements<Self>, hasher: &mut FxHasher) {
        hasher.write(array.packed.bytes());
    }
}

impl Search for u8 {
    fn first(bytes: &[u8], sought: u8) -> Option<usize> {
        memchr(sought, bytes)
    }

    fn last(bytes: &[u8], sought: u8) -> Option<usize> {
        memrchr(sought, bytes)
    }

    fn occurrences(bytes: &[u8], sought: u8) -> usize {
        memchr_iter(sought, bytes).count()
    }
}

impl Search for i32 {}

impl Search for f64 {
    fn feed(array: Elements<Self>, hasher: &mut FxHasher) {
        for &number in array.iter() {
            // The two zeros are equal, and the bits of a NaN depend on the processor that has made it.
            let bits = if number == 0.0 || number.is_nan() { 0 } else { number.to_bits() };
            // A round Float has only high bits, and this hasher carries none of those downwards.
            hasher.write_u64(bits ^ bits >> 32);
        }
    }
}

/// The element that equals a value, if there can be one. An Integer may equal a Float, and the other way round.
#[inline]
fn equal_element<T: Element>(vm: &Vm, value: Value) -> Option<T> {
    let whole = || T::from_value(Value::small_integer(value.as_float()? as i64)?);
    let nearest = T::from_value(value).or_else(whole)?;
    plainly_equal(nearest.to_value(vm.heap()), value)?.then_some(nearest)
}

fn index_of(vm: &Vm, operands: &[Value]) -> Answer {
    const SELECTOR: &str = "indexOf:startingAt:";
    let array = packed(vm, SELECTOR, operands[0])?;
    if count(vm, SELECTOR, operands[2]).is_ok_and(|start| start > array.size()) {
        return Ok(Value::NIL);
    }
    let start = offset(vm, SELECTOR, operands[2], array.size())?;
    let found = with_elements!(array, |array| {
        equal_element(vm, operands[1]).and_then(|element| Search::first(&array[start..], element))
    });
    Ok(found.map(|offset| Value::count(start + offset + 1)).into())
}

/// How many bytes come before the first occurrence of a run that starts after so many. Answers false if there is none,
/// and nil unless both are ByteArrays.
fn offset_of_run(vm: &Vm, operands: &[Value]) -> Answer {
    let Some((bytes, run)) = Elements::<u8>::of(vm, operands[0]).zip(Elements::<u8>::of(vm, operands[1])) else {
        return Ok(Value::NIL);
    };
    let skipped = count(vm, "indexOfSubCollection:", operands[2])?;
    let found = bytes.get(skipped..).and_then(|rest| find_run(rest, &run));
    Ok(found.map_or(Value::FALSE, |offset| Value::count(skipped + offset)))
}

/// Preparing a search costs as much as scanning some hundred bytes, so the first few candidates are simply compared.
fn find_run(bytes: &[u8], run: &[u8]) -> Option<usize> {
    const CANDIDATES: usize = 8;
    let Some(&first) = run.first() else { return Some(0) };
    let mut start = 0;
    for _ in 0..CANDIDATES {
        start += memchr::memchr(first, &bytes[start..])?;
        if bytes[start..].starts_with(run) {
            return Some(start);
        }
        start += 1;
    }
    memmem::find(&bytes[start..], run).map(|offset| start + offset)
}

/// Whether the elements from an index on start with those of another array. Answers nil unless that is of the same kind.
fn holds(vm: &Vm, operands: &[Value]) -> Answer {
    let start = operands[2].as_integer().map_or(usize::MAX, |index| (index - 1) as usize);
    let verdict = with_elements!(packed(vm, "=", operands[0])?, |array| {
        array.peer(vm, operands[1]).map(|run| array.get(start..).is_some_and(|rest| rest.starts_with(&run)))
    });
    Ok(verdict.map(Value::from).into())
}
