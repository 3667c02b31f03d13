//! What only Integers have: bits, in two's complement of unbounded width, and divisors.

use dashu_int::ops::{BitTest, Gcd, SquareRoot};
use dashu_int::{IBig, Sign, UBig};
use harding_runtime::bytecode::primitive::{Arithmetic, BitCount, Intrinsic, Primitive};
use harding_runtime::{Answer, Value, Vm};

use super::{ensure_bits, integer_operand, natural_operand};
use crate::primitives::expect::count;

/// Declares a primitive whose formula reads the same for small and big Integers.
macro_rules! binary {
    ($name:literal, $selector:literal, |$left:ident, $right:ident| $formula:expr $(, $short_cut:ident)?) => {
        Primitive::pure($name, |vm, operands| {
            if let (Some($left), Some($right)) = (operands[0].as_integer(), operands[1].as_integer()) {
                return Ok(vm.heap().integer($formula));
            }
            if let (Some($left), Some($right)) = (operands[0].as_wide_integer(), operands[1].as_wide_integer()) {
                return Ok(vm.heap().wide_integer($formula));
            }
            $(if let Some(result) = $short_cut(operands[0], operands[1]) {
                return Ok(vm.heap().wide_integer(result.into()));
            })?
            let $left = &*integer_operand(vm, $selector, operands[0])?;
            let $right = &*integer_operand(vm, $selector, operands[1])?;
            vm.heap().big_integer(&$formula)
        })
    };
}

pub(super) static PRIMITIVES: &[Primitive] = &[
    binary!("primitiveBitAnd:", "bitAnd:", |a, b| a & b, masked).intrinsic(Intrinsic::Arithmetic(Arithmetic::BitAnd)),
    binary!("primitiveBitOr:", "bitOr:", |a, b| a | b).intrinsic(Intrinsic::Arithmetic(Arithmetic::BitOr)),
    binary!("primitiveBitXor:", "bitXor:", |a, b| a ^ b).intrinsic(Intrinsic::Arithmetic(Arithmetic::BitXor)),
    Primitive::pure("primitiveGcd:", gcd),
    Primitive::pure("primitiveBitShift:", |vm, operands| shift(vm, "bitShift:", operands, Direction::Left))
        .intrinsic(Intrinsic::Arithmetic(Arithmetic::BitShift)),
    Primitive::pure("primitiveShiftRight:", |vm, operands| shift(vm, ">>", operands, Direction::Right))
        .intrinsic(Intrinsic::Arithmetic(Arithmetic::ShiftRight)),
    Primitive::pure("primitiveHighBit", |vm, operands| {
        Ok(Value::count(natural_operand(vm, "highBit", operands[0])?.bit_len()))
    })
    .intrinsic(Intrinsic::CountBits(BitCount::Length)),
    Primitive::pure("primitiveBitCount", |vm, operands| {
        let number = natural_operand(vm, "bitCount", operands[0])?;
        Ok(Value::count(number.limbs().iter().map(|limb| limb.count_ones() as usize).sum()))
    })
    .intrinsic(Intrinsic::CountBits(BitCount::Ones)),
    Primitive::pure("primitiveSquareRootFloor", |vm, operands| {
        vm.heap().big_integer(natural_operand(vm, "sqrtFloor", operands[0])?.sqrt().as_ibig())
    }),
    Primitive::pure("primitiveFactorial", factorial),
];

/// The bits that a mask of one limb keeps. Only the number's lowest limb matters.
#[inline]
fn masked(number: Value, mask: Value) -> Option<u64> {
    let mask = u64::try_from(mask.as_wide_integer()?).ok()?;
    let spare = &mut 0;
    let number = number.as_limbs(spare)?;
    let low = *number.magnitude().first()?;
    Some(mask & if number.sign() == Sign::Negative { low.wrapping_neg() } else { low })
}

/// Which way a positive count shifts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    Left,
    Right,
}

#[inline]
fn shift(vm: &Vm, selector: &str, operands: &[Value], direction: Direction) -> Answer {
    let leftwards = operands[1].as_integer().map(|places| if direction == Direction::Left { places } else { -places });
    match (operands[0].as_wide_integer(), leftwards) {
        (Some(number), Some(places @ ..=0)) => return Ok(vm.heap().wide_integer(number >> (-places).min(127))),
        (Some(number), Some(places @ ..128)) if (number << places) >> places == number => {
            return Ok(vm.heap().wide_integer(number << places));
        }
        _ => {}
    }
    let number = integer_operand(vm, selector, operands[0])?;
    let places = integer_operand(vm, selector, operands[1])?;
    let distance = match *places.limbs() {
        [] => 0,
        [distance] => distance as usize,
        _ => usize::MAX,
    };
    if places.is_negative() == (direction == Direction::Left) || number.is_zero() {
        return vm.heap().big_integer(&(&*number >> distance.min(number.bit_len())));
    }
    ensure_bits(vm, number.bit_len() as f64 + distance as f64)?;
    vm.heap().big_integer(&(&*number << distance))
}

fn gcd(vm: &Vm, operands: &[Value]) -> Answer {
    // The library has no answer for two zeros.
    if let (Some(left), Some(right)) = (operands[0].as_integer(), operands[1].as_integer()) {
        let divisor = if left == 0 && right == 0 { 0 } else { left.unsigned_abs().gcd(right.unsigned_abs()) };
        return Ok(vm.heap().integer(divisor as i64));
    }
    let left = integer_operand(vm, "gcd:", operands[0])?;
    let right = integer_operand(vm, "gcd:", operands[1])?;
    vm.heap().big_integer((&*left).gcd(&*right).as_ibig())
}

fn factorial(vm: &Vm, operands: &[Value]) -> Answer {
    let last = count(vm, "factorial", operands[0])?;
    if let Some(small) = (2..=last as u64).try_fold(1, u64::checked_mul) {
        return Ok(vm.heap().wide_integer(small.into()));
    }
    // By Stirling's formula.
    ensure_bits(vm, last as f64 * (last as f64 / std::f64::consts::E).max(1.0).log2())?;
    vm.heap().big_integer(&IBig::from(product(1, last)))
}

/// Halving the range keeps the factors of each multiplication alike in size, which is where it is fastest.
fn product(first: usize, last: usize) -> UBig {
    if last < first + 16 {
        return (first..=last).fold(UBig::ONE, |product, factor| product * factor);
    }
    let middle = first.midpoint(last);
    product(first, middle) * product(middle + 1, last)
}
