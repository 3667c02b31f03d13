//! Makes, fills, copies and joins packed arrays, and converts between their kinds and Arrays.

use std::ops::Range;

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::{Array, Packed};
use harding_runtime::{Answer, ErrorKind, Fault, Value, Vm};

use super::elements::{Element, Elements, empty_instance, packed, with_elements};
use super::kernels::{self, vectorised};
use crate::primitives::expect::{count, offset, range, unfit};

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitivePackedNew:withAll:", filled),
    Primitive::writes("primitivePackedFill:", |vm, operands| {
        with_elements!(packed(vm, "atAllPut:", operands[0])?, |mut array| {
            let element = array.admit(vm, operands[1])?;
            vectorised!(kernels::fill(&mut array, element));
        });
        Ok(operands[0])
    }),
    Primitive::pure("primitivePackedCopyFrom:to:", |vm, operands| {
        let source = packed(vm, "copyFrom:to:", operands[0])?;
        let part = range(vm, "copyFrom:to:", operands[1], operands[2], source.size())?;
        let copy = vm.objects().empty_copy(source, part.len())?;
        copy.extend_from(vm.heap(), source, part)?;
        Ok(copy.into())
    }),
    Primitive::pure("primitivePackedConcatenate:", concatenate),
    Primitive::writes("primitivePackedAddAll:", |vm, operands| {
        let target = packed(vm, "addAll:", operands[0])?;
        let Some(source) = Source::of(vm, operands[1]) else { return Ok(Value::NIL) };
        source.append_to(vm, target, 0..source.size())?;
        Ok(operands[0])
    }),
    Primitive::writes("primitivePackedReplaceFrom:to:with:startingAt:", replace),
    Primitive::writes("primitivePackedBecome:", |vm, operands| {
        let target = packed(vm, "become", operands[0])?;
        let source = Source::of(vm, operands[1]).ok_or_else(|| unfit(vm, "become", "an Array", operands[1]))?;
        let source = source.of_kind(vm, target)?;
        if source != target {
            // What can fail comes first, so that no error loses the elements.
            target.reserve(vm.heap(), source.size().saturating_sub(target.size()))?;
            target.truncate(0);
            target.extend_from(vm.heap(), source, 0..source.size())?;
        }
        Ok(operands[0])
    }),
    Primitive::pure("primitivePackedAsArray", |vm, operands| {
        with_elements!(packed(vm, "asArray", operands[0])?, |source| to_array(vm, &source))
    }),
];

/// What elements can be taken from without a send.
#[derive(Clone, Copy)]
pub(super) enum Source {
    Packed(Packed),
    Array(Array),
}

impl Source {
    #[inline]
    pub(super) fn of(vm: &Vm, value: Value) -> Option<Self> {
        value.as_packed(vm.heap()).map(Self::Packed).or_else(|| value.as_plain_array().map(Self::Array))
    }

    #[inline]
    pub(super) fn size(self) -> usize {
        match self {
            Self::Packed(packed) => packed.size(),
            Self::Array(array) => array.size(),
        }
    }

    /// The elements in an array of the same kind as `model`, which is a new one unless they are so already.
    #[inline]
    pub(super) fn of_kind(self, vm: &Vm, model: Packed) -> Result<Packed, Fault> {
        match self {
            Self::Packed(packed) if packed.kind() == model.kind() => Ok(packed),
            _ => self.converted(vm, model, 0..self.size()),
        }
    }

    fn converted(self, vm: &Vm, model: Packed, part: Range<usize>) -> Result<Packed, Fault> {
        let copy = vm.objects().empty_copy(model, part.len())?;
        self.append_to(vm, copy, part)?;
        Ok(copy)
    }

    /// Appends all of a part, or nothing if an element does not fit.
    #[inline]
    fn append_to(self, vm: &Vm, target: Packed, part: Range<usize>) -> Result<(), Fault> {
        let heap = vm.heap();
        match self {
            Self::Packed(source) if source.kind() == target.kind() => target.extend_from(heap, source, part),
            Self::Packed(source) => with_elements!(source, |source| {
                append_values(vm, target, part.len(), source[part].iter().map(|element| element.to_value(heap)))
            }),
            Self::Array(source) => {
                append_values(vm, target, part.len(), part.map_while(|index| source.get(heap, index)))
            }
        }
    }
}

#[inline(never)]
fn append_values(vm: &Vm, target: Packed, count: usize, values: impl Iterator<Item = Value>) -> Result<(), Fault> {
    let size = target.size();
    target.resize(vm.heap(), size + count)?;
    with_elements!(target, |target| store_values(vm, target, size, values)).inspect_err(|_| target.truncate(size))
}

#[inline]
fn store_values<T: Element>(
    vm: &Vm,
    mut target: Elements<T>,
    start: usize,
    values: impl Iterator<Item = Value>,
) -> Result<(), Fault> {
    let judge = target;
    for (place, value) in target[start..].iter_mut().zip(values) {
        *place = judge.admit(vm, value)?;
    }
    Ok(())
}

fn filled(vm: &Vm, operands: &[Value]) -> Answer {
    let size = count(vm, "new:", operands[1])?;
    let array = empty_instance(vm, "new:", operands[0], size)?;
    with_elements!(array, |elements| array.push_copies(vm.heap(), elements.admit(vm, operands[2])?, size)?);
    Ok(array.into())
}

fn concatenate(vm: &Vm, operands: &[Value]) -> Answer {
    let head = packed(vm, ",", operands[0])?;
    let Some(tail) = Source::of(vm, operands[1]) else { return Ok(Value::NIL) };
    let joined = vm.objects().empty_copy(head, head.size() + tail.size())?;
    joined.extend_from(vm.heap(), head, 0..head.size())?;
    tail.append_to(vm, joined, 0..tail.size())?;
    Ok(joined.into())
}

fn replace(vm: &Vm, operands: &[Value]) -> Answer {
    const SELECTOR: &str = "replaceFrom:to:with:startingAt:";
    let target = packed(vm, SELECTOR, operands[0])?;
    let Some(source) = Source::of(vm, operands[3]) else { return Ok(Value::NIL) };
    let place = range(vm, SELECTOR, operands[1], operands[2], target.size())?;
    if place.is_empty() {
        return Ok(operands[0]);
    }
    let start = offset(vm, SELECTOR, operands[4], source.size())?;
    let part = start..start + place.len();
    if part.end > source.size() {
        let text = format_args!("needs the source's element at index {}, but its size is {}", part.end, source.size());
        return Err(Fault::refusal(ErrorKind::SubscriptOutOfBounds, SELECTOR, text));
    }
    match source {
        Source::Packed(source) if source.kind() == target.kind() => target.copy_from(place.start, source, part),
        _ => target.copy_from(place.start, source.converted(vm, target, part)?, 0..place.len()),
    }
    Ok(operands[0])
}

fn to_array<T: Element>(vm: &Vm, elements: &[T]) -> Answer {
    let array = Array::with_room(vm.heap(), elements.len())?;
    for element in elements {
        array.push(vm.heap(), element.to_value(vm.heap()))?;
    }
    Ok(array.into())
}
