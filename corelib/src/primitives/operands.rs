//! Checks the operands of the primitives for numbers, strings and collections, and words their errors.

use std::ops::Range;

use harding_runtime::class::LayoutId;
use harding_runtime::object::{Array, Text};
use harding_runtime::{ErrorKind, Fault, Value, Vm};
use num_traits::Signed;

/// The error for an operand of the wrong kind.
#[cold]
pub(super) fn unfit(vm: &Vm, selector: &str, wanted: &str, value: Value) -> Fault {
    Fault::error(format_args!("#{selector} needs {wanted}, but was given {}", vm.describe(value)))
}

#[inline]
pub(super) fn text(vm: &Vm, selector: &str, value: Value) -> Result<Text, Fault> {
    value.as_text().ok_or_else(|| unfit(vm, selector, "a String", value))
}

#[inline]
pub(super) fn array(vm: &Vm, selector: &str, value: Value) -> Result<Array, Fault> {
    value.as_array(&vm.heap).ok_or_else(|| unfit(vm, selector, "an Array", value))
}

/// How many of something to make. A big Integer becomes the largest count, for which there is never room.
#[inline]
pub(super) fn count(vm: &Vm, selector: &str, value: Value) -> Result<usize, Fault> {
    match value.as_integer() {
        Some(small) => usize::try_from(small).ok(),
        None => value.as_big_integer().filter(Signed::is_positive).map(|_| usize::MAX),
    }
    .ok_or_else(|| unfit(vm, selector, "an Integer that is not negative", value))
}

/// The zero-based form of a one-based index into `size` elements.
#[inline]
pub(super) fn offset(vm: &Vm, selector: &str, index: Value, size: usize) -> Result<usize, Fault> {
    let offset = index.as_integer().map(|index| (index - 1) as usize);
    offset.filter(|&offset| offset < size).ok_or_else(|| bad_index(vm, selector, index, size))
}

/// The zero-based form of an inclusive one-based range, which is empty wherever it lies if it ends before it starts.
#[inline]
pub(super) fn range(vm: &Vm, selector: &str, first: Value, last: Value, size: usize) -> Result<Range<usize>, Fault> {
    match (first.as_integer(), last.as_integer()) {
        (Some(first), Some(last)) if last < first => Ok(0..0),
        _ => Ok(offset(vm, selector, first, size)?..offset(vm, selector, last, size)? + 1),
    }
}

#[cold]
pub(super) fn bad_index(vm: &Vm, selector: &str, index: Value, size: usize) -> Fault {
    let is_integer = matches!(index.layout_id(), LayoutId::SMALL_INTEGER | LayoutId::BIG_INTEGER);
    let reason = if is_integer { format!("the size is {size}") } else { "an index is an Integer".into() };
    let message = format!("#{selector} {GIVEN_INDEX} {}, but {reason}", vm.describe(index));
    Fault::new(ErrorKind::SubscriptOutOfBounds, message)
}

/// How the complaint of [`bad_index`] starts.
pub(super) const GIVEN_INDEX: &str = "was given the index";
