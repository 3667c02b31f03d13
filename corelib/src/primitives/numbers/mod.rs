//! Integers and Floats. Every primitive here takes any mix of small Integers, big ones and Floats.

mod arithmetic;
mod comparison;
mod functions;
mod integers;
mod notation;

use harding_runtime::{Fault, Value, Vm};
use num_bigint::BigInt;
use num_traits::ToPrimitive;

pub(super) use self::comparison::order;

pub(super) fn register(vm: &Vm) {
    [arithmetic::PRIMITIVES, comparison::PRIMITIVES, functions::PRIMITIVES, integers::PRIMITIVES, notation::PRIMITIVES]
        .into_iter()
        .for_each(|primitives| vm.primitives.register(primitives));
}

/// A number out of the heap. A big one is never in the small range.
pub(super) enum Number {
    Small(i64),
    Big(BigInt),
    Float(f64),
}

impl Number {
    #[inline]
    pub(super) fn of(value: Value) -> Option<Self> {
        let small = value.as_integer().map(Self::Small);
        small.or_else(|| value.as_float().map(Self::Float)).or_else(|| value.as_big_integer().map(Self::Big))
    }

    /// An operand of `selector`.
    #[inline]
    fn operand(vm: &Vm, selector: &str, value: Value) -> Result<Self, Fault> {
        Self::of(value).ok_or_else(|| super::operands::unfit(vm, selector, "a number", value))
    }

    /// The nearest Float.
    #[inline]
    fn to_float(&self) -> f64 {
        match self {
            Self::Small(number) => *number as f64,
            Self::Big(number) => number.to_f64().unwrap_or(f64::NAN),
            Self::Float(number) => *number,
        }
    }

    fn into_integer(self) -> Option<BigInt> {
        match self {
            Self::Small(number) => Some(number.into()),
            Self::Big(number) => Some(number),
            Self::Float(_) => None,
        }
    }
}

/// An operand of `selector` that has to be an Integer, of any size.
fn integer_operand(vm: &Vm, selector: &str, value: Value) -> Result<BigInt, Fault> {
    value.as_big_integer().ok_or_else(|| super::operands::unfit(vm, selector, "an Integer", value))
}

/// Fails before any work is spent on an Integer that could never fit the heap. The estimate may be infinite.
fn ensure_bits(vm: &Vm, bits: f64) -> Result<(), Fault> {
    vm.heap.ensure_room((bits / 8.0) as usize)
}
