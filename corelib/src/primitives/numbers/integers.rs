//! What only Integers have: bits, in two's complement of unbounded width, and divisors.

use harding_runtime::bytecode::primitive::{Arithmetic, Intrinsic, Primitive};
use harding_runtime::{Answer, Fault, Value, Vm};
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, ToPrimitive, Zero};

use super::{ensure_bits, ensure_working_room, integer_operand};
use crate::primitives::expect::{count, unfit};

/// Declares a primitive whose formula reads the same for small and big Integers.
macro_rules! binary {
    ($name:literal, $selector:literal, |$left:ident, $right:ident| $formula:expr) => {
        Primitive::pure($name, |vm, operands| {
            if let (Some($left), Some($right)) = (operands[0].as_integer(), operands[1].as_integer()) {
                return Ok(vm.heap().integer($formula));
            }
            if let (Some($left), Some($right)) = (operands[0].as_wide_integer(), operands[1].as_wide_integer()) {
                return Ok(vm.heap().wide_integer($formula));
            }
            let $left = integer_operand(vm, $selector, operands[0])?;
            let $right = integer_operand(vm, $selector, operands[1])?;
            vm.heap().big_integer(&$formula)
        })
    };
}

pub(super) static PRIMITIVES: &[Primitive] = &[
    binary!("primitiveBitAnd:", "bitAnd:", |a, b| a & b).intrinsic(Intrinsic::Arithmetic(Arithmetic::BitAnd)),
    binary!("primitiveBitOr:", "bitOr:", |a, b| a | b).intrinsic(Intrinsic::Arithmetic(Arithmetic::BitOr)),
    binary!("primitiveBitXor:", "bitXor:", |a, b| a ^ b).intrinsic(Intrinsic::Arithmetic(Arithmetic::BitXor)),
    binary!("primitiveGcd:", "gcd:", |a, b| a.gcd(&b)),
    Primitive::pure("primitiveBitShift:", shift).intrinsic(Intrinsic::Arithmetic(Arithmetic::BitShift)),
    Primitive::pure("primitiveHighBit", |vm, operands| {
        Ok(Value::count(natural(vm, "highBit", operands[0])?.bits() as usize))
    }),
    Primitive::pure("primitiveBitCount", |vm, operands| {
        Ok(Value::count(natural(vm, "bitCount", operands[0])?.magnitude().count_ones() as usize))
    }),
    Primitive::pure("primitiveSquareRootFloor", |vm, operands| {
        vm.heap().big_integer(&natural(vm, "sqrtFloor", operands[0])?.sqrt())
    }),
    Primitive::pure("primitiveRaisedTo:modulo:", modular_power),
    Primitive::pure("primitiveFactorial", factorial),
];

fn natural(vm: &Vm, selector: &str, value: Value) -> Result<BigInt, Fault> {
    let number = value.as_big_integer().filter(|number| !number.is_negative());
    let number = number.ok_or_else(|| unfit(vm, selector, "an Integer that is not negative", value))?;
    ensure_working_room(number.bits())?;
    Ok(number)
}

fn shift(vm: &Vm, operands: &[Value]) -> Answer {
    match (operands[0].as_wide_integer(), operands[1].as_integer()) {
        (Some(number), Some(places @ ..=0)) => return Ok(vm.heap().wide_integer(number >> (-places).min(127))),
        (Some(number), Some(places @ ..128)) if (number << places) >> places == number => {
            return Ok(vm.heap().wide_integer(number << places));
        }
        _ => {}
    }
    let number = integer_operand(vm, "bitShift:", operands[0])?;
    let places = integer_operand(vm, "bitShift:", operands[1])?;
    let distance = places.magnitude().to_u64().unwrap_or(u64::MAX);
    if places.is_negative() || number.is_zero() {
        return vm.heap().big_integer(&(&number >> distance.min(number.bits())));
    }
    ensure_bits(vm, number.bits() as f64 + distance as f64)?;
    vm.heap().big_integer(&(number << distance))
}

fn modular_power(vm: &Vm, operands: &[Value]) -> Answer {
    const SELECTOR: &str = "raisedTo:modulo:";
    let base = integer_operand(vm, SELECTOR, operands[0])?;
    let exponent = natural(vm, SELECTOR, operands[1])?;
    let modulus = integer_operand(vm, SELECTOR, operands[2])?;
    if modulus.is_zero() {
        return Err(super::arithmetic::division_by_zero(vm, SELECTOR, operands[0]));
    }
    vm.heap().big_integer(&base.modpow(&exponent, &modulus))
}

fn factorial(vm: &Vm, operands: &[Value]) -> Answer {
    let last = count(vm, "factorial", operands[0])?;
    // By Stirling's formula.
    ensure_bits(vm, last as f64 * (last as f64 / std::f64::consts::E).max(1.0).log2())?;
    vm.heap().big_integer(&product(1, last))
}

/// Halving the range keeps the factors of each multiplication alike in size, which is where it is fastest.
fn product(first: usize, last: usize) -> BigInt {
    if last < first + 16 {
        return (first..=last).product();
    }
    let middle = first.midpoint(last);
    product(first, middle) * product(middle + 1, last)
}
