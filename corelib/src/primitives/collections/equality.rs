//! Decides `=` without sending it, for the plain values: numbers, Strings, Symbols, nil and the Booleans.

use std::cmp::Ordering;

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::heap::LayoutId;
use harding_runtime::model::object::Array;
use harding_runtime::{Answer, Fault, Value, Vm};
use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};

use crate::primitives::expect::array;
use crate::primitives::numbers::{Number, order};

/// How many nested Arrays a comparison enters before it starts to watch for cycles, which costs an allocation.
const UNWATCHED_ARRAYS: usize = 64;

pub(super) static PRIMITIVES: &[Primitive] = &[Primitive::pure("primitiveArrayCompare:", compare_arrays)];

#[inline]
pub(super) fn is_plain(layout: LayoutId) -> bool {
    use LayoutId as L;
    matches!(layout, L::NIL | L::FALSE | L::TRUE | L::SMALL_INTEGER | L::FLOAT | L::BIG_INTEGER | L::STRING | L::SYMBOL)
}

/// Whether two values are equal, if both are plain.
#[inline(always)]
pub(in crate::primitives) fn plainly_equal(left: Value, right: Value) -> Option<bool> {
    if left == right && left.as_integer().is_some() {
        return Some(true);
    }
    match (left.layout_id(), right.layout_id()) {
        (LayoutId::STRING, LayoutId::STRING) => Some(left.as_text() == right.as_text()),
        (one, other) if !is_plain(one) || !is_plain(other) => None,
        (LayoutId::FLOAT | LayoutId::BIG_INTEGER, _) | (_, LayoutId::FLOAT) => Some(are_equal_numbers(left, right)),
        _ => Some(left == right),
    }
}

fn are_equal_numbers(left: Value, right: Value) -> bool {
    Number::of(left).zip(Number::of(right)).and_then(|(left, right)| order(&left, &right)) == Some(Ordering::Equal)
}

/// Compares two arrays and the Arrays within them, to any depth. It answers false if they differ, nil if they are
/// equal, and otherwise an Array of the pairs of elements, side by side, that only sending `=` can decide.
fn compare_arrays(vm: &Vm, operands: &[Value]) -> Answer {
    let heap = vm.heap();
    let mut pending: SmallVec<[(Value, Value); 8]> = smallvec![(operands[0], operands[1])];
    let mut entered = 0;
    let mut watched = FxHashSet::default();
    let mut undecided = Vec::new();
    while let Some(pair) = pending.pop() {
        entered += 1;
        if entered > UNWATCHED_ARRAYS && !watched.insert(pair) {
            continue;
        }
        let (left, right) = (array(vm, "=", pair.0)?, array(vm, "=", pair.1)?);
        if left.size() != right.size() {
            return Ok(Value::FALSE);
        }
        for (one, other) in left.iter(heap).zip(right.iter(heap)) {
            match plainly_equal(one, other) {
                Some(true) => {}
                Some(false) => return Ok(Value::FALSE),
                None if one == other => {}
                None if [one, other].map(Value::layout_id) == [LayoutId::ARRAY; 2] => pending.push((one, other)),
                None => {
                    undecided.try_reserve(2).map_err(|_| Fault::out_of_memory(size_of_val(&undecided[..])))?;
                    undecided.extend([one, other]);
                }
            }
        }
    }
    if undecided.is_empty() { Ok(Value::NIL) } else { Ok(Array::from_values(heap, &undecided)?.into()) }
}
