//! Compares numbers exactly: an Integer is never rounded to a Float first.

use std::cmp::Ordering;

use dashu_int::IBig;
use harding_runtime::bytecode::primitive::{Comparison, Intrinsic, Primitive};
use harding_runtime::{Answer, Value, Vm};

use super::Number;

macro_rules! comparison {
    ($name:literal, $selector:literal, $comparison:ident) => {
        Primitive::pure($name, |vm, operands| compare(vm, $selector, Comparison::$comparison, operands))
            .intrinsic(Intrinsic::Compare(Comparison::$comparison))
    };
}

pub(super) static PRIMITIVES: &[Primitive] = &[
    comparison!("primitiveLess:", "<", Less),
    comparison!("primitiveLessOrEqual:", "<=", LessOrEqual),
    comparison!("primitiveGreater:", ">", Greater),
    comparison!("primitiveGreaterOrEqual:", ">=", GreaterOrEqual),
    comparison!("primitiveNumberEqual:", "=", Equal),
    comparison!("primitiveNumberNotEqual:", "~=", NotEqual),
];

#[inline(always)]
fn compare(vm: &Vm, selector: &str, comparison: Comparison, operands: &[Value]) -> Answer {
    let left = Number::operand(vm, selector, operands[0])?;
    let order = match comparison {
        Comparison::Equal | Comparison::NotEqual => Number::of(operands[1]).and_then(|right| order(&left, &right)),
        _ => order(&left, &Number::operand(vm, selector, operands[1])?),
    };
    Ok(order.map_or(comparison == Comparison::NotEqual, |order| comparison.holds(order, Ordering::Equal)).into())
}

/// How two numbers are ordered, unless one is NaN.
#[inline]
pub(in crate::primitives) fn order(left: &Number, right: &Number) -> Option<Ordering> {
    match (left, right) {
        (Number::Small(left), Number::Small(right)) => left.partial_cmp(right),
        (Number::Float(left), Number::Float(right)) => left.partial_cmp(right),
        (Number::Big(left), Number::Big(right)) => IBig::partial_cmp(left, right),
        (Number::Big(left), Number::Small(_)) => {
            Some(if left.is_negative() { Ordering::Less } else { Ordering::Greater })
        }
        (Number::Small(_), Number::Big(right)) => {
            Some(if right.is_negative() { Ordering::Greater } else { Ordering::Less })
        }
        _ => mixed_order(left, right),
    }
}

fn mixed_order(left: &Number, right: &Number) -> Option<Ordering> {
    // Rounding keeps order, so only a tie needs a closer look, and a Float in a tie is whole or infinite.
    match (left.to_float().partial_cmp(&right.to_float())?, left, right) {
        (Ordering::Equal, Number::Small(left), &Number::Float(right)) => Some(left.cmp(&(right as i64))),
        (Ordering::Equal, Number::Big(left), &Number::Float(right)) => {
            IBig::try_from(right).map_or(0.0.partial_cmp(&right), |right| Some(IBig::cmp(left, &right)))
        }
        (Ordering::Equal, ..) => order(right, left).map(Ordering::reverse),
        (order, ..) => Some(order),
    }
}
