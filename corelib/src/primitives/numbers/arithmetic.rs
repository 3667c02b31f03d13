//! Sums, products, quotients and powers. Integers never overflow, and become the nearest Float when they meet one.

use harding_runtime::primitive::{Arithmetic, Intrinsic, Primitive};
use harding_runtime::{Answer, ErrorKind, Fault, Value, Vm};
use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Pow, Signed, ToPrimitive};

use super::functions::whole_number;
use super::{Number, ensure_bits};

macro_rules! operation {
    ($name:literal, $selector:literal, $operation:ident) => {
        Primitive::pure($name, |vm, operands| apply(vm, $selector, Operation::$operation, operands[0], operands[1]))
            .intrinsic(Intrinsic::Arithmetic(Arithmetic::$operation))
    };
}

pub(super) static PRIMITIVES: &[Primitive] = &[
    operation!("primitiveAdd:", "+", Add),
    operation!("primitiveSubtract:", "-", Subtract),
    operation!("primitiveMultiply:", "*", Multiply),
    operation!("primitiveDivide:", "/", Divide),
    operation!("primitiveFloorDivide:", "//", FloorDivide),
    operation!("primitiveModulo:", "\\\\", Modulo),
    operation!("primitiveQuotient:", "quo:", Quotient),
    operation!("primitiveRemainder:", "rem:", Remainder),
    Primitive::pure("primitiveRaisedTo:", raised_to),
];

/// The part of [`Arithmetic`] that Floats have too.
#[derive(Clone, Copy)]
enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    FloorDivide,
    Modulo,
    Quotient,
    Remainder,
}

#[inline(always)]
fn apply(vm: &Vm, selector: &str, operation: Operation, receiver: Value, argument: Value) -> Answer {
    if (receiver.is_object() || argument.is_object())
        && let Some(result) = on_wide_integers(operation, receiver, argument)
    {
        return Ok(vm.heap.wide_integer(result));
    }
    let (left, right) = (Number::operand(vm, selector, receiver)?, Number::operand(vm, selector, argument)?);
    let divides = !matches!(operation, Operation::Add | Operation::Subtract | Operation::Multiply);
    if divides && matches!(right, Number::Small(0) | Number::Float(0.0)) {
        return Err(division_by_zero(vm, selector, receiver));
    }
    match (left, right) {
        (Number::Small(left), Number::Small(right)) => Ok(on_small_integers(vm, operation, left, right)),
        (Number::Small(left), Number::Big(right)) => on_big_integers(vm, operation, left.into(), right),
        (Number::Big(left), Number::Small(right)) => on_big_integers(vm, operation, left, right.into()),
        (Number::Big(left), Number::Big(right)) => on_big_integers(vm, operation, left, right),
        (left, right) => on_floats(vm, selector, operation, left.to_float(), right.to_float()),
    }
}

#[cold]
pub(super) fn division_by_zero(vm: &Vm, selector: &str, dividend: Value) -> Fault {
    Fault::new(ErrorKind::DivisionByZero, format_args!("#{selector} cannot divide {} by zero", vm.describe(dividend)))
}

/// The operands have 63 bits, so only a product can overflow 64.
#[inline(always)]
fn on_small_integers(vm: &Vm, operation: Operation, left: i64, right: i64) -> Value {
    let is_exact_as_float = |number: i64| number.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS;
    vm.heap.integer(match operation {
        Operation::Add => left + right,
        Operation::Subtract => left - right,
        Operation::Multiply => match left.checked_mul(right) {
            Some(product) => product,
            None => return vm.heap.wide_integer(i128::from(left) * i128::from(right)),
        },
        Operation::Divide if is_exact_as_float(left) && is_exact_as_float(right) => {
            return vm.heap.float(left as f64 / right as f64);
        }
        Operation::Divide => return vm.heap.float(ratio(&left.into(), &right.into())),
        Operation::FloorDivide => Integer::div_floor(&left, &right),
        Operation::Modulo => left.mod_floor(&right),
        Operation::Quotient => left / right,
        Operation::Remainder => left % right,
    })
}

/// The result, if it and the operands are Integers of up to 128 bits.
#[inline]
fn on_wide_integers(operation: Operation, left: Value, right: Value) -> Option<i128> {
    let (left, right) = (left.as_wide_integer()?, right.as_wide_integer()?);
    match operation {
        Operation::Add => left.checked_add(right),
        Operation::Subtract => left.checked_sub(right),
        Operation::Multiply => left.checked_mul(right),
        Operation::FloorDivide if right > 0 => Some(left.div_euclid(right)),
        Operation::Modulo if right > 0 => Some(left.rem_euclid(right)),
        _ => None,
    }
}

fn on_big_integers(vm: &Vm, operation: Operation, left: BigInt, right: BigInt) -> Answer {
    vm.heap.big_integer(&match operation {
        Operation::Add => left + right,
        Operation::Subtract => left - right,
        Operation::Multiply => {
            ensure_bits(vm, (left.bits() + right.bits()) as f64)?;
            left * right
        }
        Operation::Divide => return Ok(vm.heap.float(ratio(&left, &right))),
        Operation::FloorDivide => left.div_floor(&right),
        Operation::Modulo => left.mod_floor(&right),
        Operation::Quotient => left / right,
        Operation::Remainder => left % right,
    })
}

#[inline(always)]
fn on_floats(vm: &Vm, selector: &str, operation: Operation, left: f64, right: f64) -> Answer {
    Ok(vm.heap.float(match operation {
        Operation::Add => left + right,
        Operation::Subtract => left - right,
        Operation::Multiply => left * right,
        Operation::Divide => left / right,
        Operation::FloorDivide => return whole_number(vm, selector, (left / right).floor()),
        Operation::Quotient => return whole_number(vm, selector, (left / right).trunc()),
        Operation::Remainder => left % right,
        Operation::Modulo => match left % right {
            0.0 => 0f64.copysign(right),
            remainder if (remainder < 0.0) != (right < 0.0) => remainder + right,
            remainder => remainder,
        },
    }))
}

/// The Float nearest to a quotient whose operands may be too large to be Floats themselves.
fn ratio(dividend: &BigInt, divisor: &BigInt) -> f64 {
    // The scaled quotient has more bits than a Float, and its last says whether anything was left over.
    let scale = 66 + divisor.bits() as i64 - dividend.bits() as i64;
    let (top, bottom) = (dividend.magnitude() << scale.max(0), divisor.magnitude() << (-scale).max(0));
    let (mut quotient, remainder) = top.div_rem(&bottom);
    if remainder.bits() > 0 {
        quotient.set_bit(0, true);
    }
    // One power of two could overflow where the result does not, so it is applied in halves.
    let exponent = (-scale).clamp(-2000, 2000) as i32;
    let magnitude =
        quotient.to_f64().unwrap_or(f64::NAN) * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2);
    if dividend.is_negative() == divisor.is_negative() { magnitude } else { -magnitude }
}

fn raised_to(vm: &Vm, operands: &[Value]) -> Answer {
    let base = Number::operand(vm, "raisedTo:", operands[0])?;
    let exponent = Number::operand(vm, "raisedTo:", operands[1])?;
    if let (&Number::Small(base), &Number::Small(exponent)) = (&base, &exponent)
        && let Some(power) = u32::try_from(exponent).ok().and_then(|exponent| base.checked_pow(exponent))
    {
        return Ok(vm.heap.integer(power));
    }
    let (float_base, float_exponent) = (base.to_float(), exponent.to_float());
    if float_base == 0.0 && float_exponent < 0.0 {
        let message = format!("#raisedTo: cannot raise zero to the negative power {}", vm.describe(operands[1]));
        return Err(Fault::new(ErrorKind::DivisionByZero, message));
    }
    match (base.into_integer(), exponent.into_integer()) {
        (Some(base), Some(exponent)) if !exponent.is_negative() => {
            if base.bits() > 1 {
                ensure_bits(vm, base.bits() as f64 * float_exponent)?;
            }
            vm.heap.big_integer(&Pow::pow(base, exponent.magnitude()))
        }
        _ => Ok(vm.heap.float(float_base.powf(float_exponent))),
    }
}
