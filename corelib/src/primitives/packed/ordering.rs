//! Reverses and sorts packed arrays in place.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Answer, Value, Vm};

use super::elements::{packed, with_elements};
use crate::primitives::expect::range;

/// A longer range is sorted in several steps, between which the program can be interrupted.
const MAX_SORTED_AT_ONCE: usize = 1 << 20;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::writes("primitivePackedReverse", |vm, operands| {
        with_elements!(packed(vm, "reverseInPlace", operands[0])?, |mut array| array.reverse());
        Ok(operands[0])
    }),
    Primitive::writes("primitivePackedSortFrom:to:", sort),
];

/// An element's place in an order in which no two that a program can tell apart are tied.
trait Ranked: Copy {
    fn rank(&self) -> i64;
}

impl Ranked for u8 {
    fn rank(&self) -> i64 {
        (*self).into()
    }
}

impl Ranked for i32 {
    fn rank(&self) -> i64 {
        (*self).into()
    }
}

impl Ranked for f64 {
    /// The bits of a Float are in order, once those of a negative one are inverted. A NaN of either sign comes last.
    fn rank(&self) -> i64 {
        let bits = self.to_bits() as i64;
        if self.is_nan() { i64::MAX } else { bits ^ (bits >> 63 & i64::MAX) }
    }
}

/// Sorts a range and answers nil. A long one is only parted around its median, whose index is the answer.
fn sort(vm: &Vm, operands: &[Value]) -> Answer {
    let array = packed(vm, "sort", operands[0])?;
    let part = range(vm, "sort", operands[1], operands[2], array.size())?;
    if part.len() <= MAX_SORTED_AT_ONCE {
        with_elements!(array, |mut array| array[part].sort_unstable_by_key(Ranked::rank));
        return Ok(Value::NIL);
    }
    let half = part.len() / 2;
    let middle = part.start + half;
    with_elements!(array, |mut array| {
        array[part].select_nth_unstable_by_key(half, Ranked::rank);
    });
    Ok(Value::count(middle + 1))
}
