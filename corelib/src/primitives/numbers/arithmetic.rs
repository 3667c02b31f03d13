//! Sums, products, quotients and powers. Integers never overflow, and become the nearest Float when they meet one,
//! unless they are beyond the range of Floats.

use dashu_int::ops::{BitTest, DivRem, UnsignedAbs};
use dashu_int::{IBig, Sign};
use harding_runtime::bytecode::floats;
use harding_runtime::bytecode::primitive::{Arithmetic, Intrinsic, Primitive};
use harding_runtime::{Answer, ErrorKind, Fault, Value, Vm};
use num_integer::Integer;
use num_traits::Float;

use super::functions::whole_number;
use super::{MAX_BITS, Number, division, ensure_bits, ensure_working_room, scale, too_many_bits};

const DIGITS: i64 = f64::MANTISSA_DIGITS as i64;
/// The least Float is two to minus this.
const LAST_PLACE: i64 = DIGITS - f64::MIN_EXP as i64;

/// Up to this many limbs in the shorter factor, long multiplication into the cell is faster than the library and a copy.
const SHORT_FACTOR_LIMBS: usize = 4;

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
    Primitive::pure("primitiveRaisedTo:", raised_to).intrinsic(Intrinsic::Arithmetic(Arithmetic::Power)),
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
    if receiver.is_object() || argument.is_object() {
        if let Some(result) = on_wide_integers(operation, receiver, argument) {
            return Ok(vm.heap().wide_integer(result));
        }
        if let Some(result) = on_limbs(vm, operation, receiver, argument) {
            return result;
        }
    }
    let left = Number::operand(vm, selector, receiver)?;
    let right = Number::operand(vm, selector, argument)?;
    let divides = !matches!(operation, Operation::Add | Operation::Subtract | Operation::Multiply);
    if divides && matches!(right, Number::Small(0) | Number::Float(0.0)) {
        return Err(division_by_zero(vm, selector, receiver));
    }
    match (left, right) {
        (Number::Small(left), Number::Small(right)) => Ok(on_small_integers(vm, operation, left, right)),
        (Number::Small(left), Number::Big(right)) => on_big_integers(vm, operation, &left.into(), &right),
        (Number::Big(left), Number::Small(right)) => on_big_integers(vm, operation, &left, &right.into()),
        (Number::Big(left), Number::Big(right)) => on_big_integers(vm, operation, &left, &right),
        (left, right) if left.is_beyond_floats() || right.is_beyond_floats() => {
            beyond_floats(vm, selector, operation, left, right)
        }
        (left, right) => on_floats(vm, selector, operation, left.to_float(), right.to_float()),
    }
}

#[cold]
pub(super) fn division_by_zero(vm: &Vm, selector: &str, dividend: Value) -> Fault {
    Fault::refusal(
        ErrorKind::DivisionByZero,
        selector,
        format_args!("cannot divide {} by zero", vm.objects().describe(dividend)),
    )
}

/// The operands have 63 bits, so only a product can overflow 64.
#[inline(always)]
fn on_small_integers(vm: &Vm, operation: Operation, left: i64, right: i64) -> Value {
    let is_exact_as_float = |number: i64| number.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS;
    vm.heap().integer(match operation {
        Operation::Add => left + right,
        Operation::Subtract => left - right,
        Operation::Multiply => match left.checked_mul(right) {
            Some(product) => product,
            None => return vm.heap().wide_integer(i128::from(left) * i128::from(right)),
        },
        Operation::Divide if is_exact_as_float(left) && is_exact_as_float(right) => {
            return vm.heap().float(left as f64 / right as f64);
        }
        Operation::Divide => return vm.heap().float(ratio(&left.into(), &right.into())),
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

/// The result, if the operands are Integers on which calling the library would cost more than the operation.
#[inline(always)]
fn on_limbs(vm: &Vm, operation: Operation, left: Value, right: Value) -> Option<Answer> {
    let [left_spare, right_spare] = &mut [0; 2];
    let (left, right) = (left.as_limbs(left_spare)?, right.as_limbs(right_spare)?);
    let (first, second) = (left.magnitude(), right.magnitude());
    // Only the general route checks the limit.
    if first.len() + second.len() >= MAX_BITS / 64 {
        return None;
    }
    let heap = vm.heap();
    let of = |sign, magnitude: u128| heap.integer_of_limbs(sign, &[magnitude as u64, (magnitude >> 64) as u64]);
    let signs_agree = left.sign() == right.sign();
    Some(match operation {
        Operation::Add => heap.sum(left, right),
        Operation::Subtract => heap.difference(left, right),
        Operation::Multiply if first.len().min(second.len()) <= SHORT_FACTOR_LIMBS => heap.product(left, right),
        Operation::FloorDivide if signs_agree => of(Sign::Positive, division::short_quotient(first, second)?),
        Operation::Quotient => of(left.sign() * right.sign(), division::short_quotient(first, second)?),
        Operation::Modulo if signs_agree => of(left.sign(), division::short_remainder(first, second)?),
        Operation::Remainder => of(left.sign(), division::short_remainder(first, second)?),
        _ => return None,
    })
}

#[inline(always)]
fn on_big_integers(vm: &Vm, operation: Operation, left: &IBig, right: &IBig) -> Answer {
    ensure_working_room(left.bit_len().max(right.bit_len()))?;
    let result = match operation {
        Operation::Add => left + right,
        Operation::Subtract => left - right,
        Operation::Multiply => {
            ensure_bits(vm, (left.bit_len() + right.bit_len()) as f64 - 1.0)?;
            left * right
        }
        Operation::Divide => return Ok(vm.heap().float(ratio(left, right))),
        Operation::FloorDivide => division::floor(left, right),
        Operation::Modulo => division::modulo(left, right),
        Operation::Quotient => left / right,
        Operation::Remainder => left % right,
    };
    if result.bit_len() > MAX_BITS { Err(too_many_bits()) } else { vm.heap().big_integer(&result) }
}

#[inline(always)]
fn on_floats(vm: &Vm, selector: &str, operation: Operation, left: f64, right: f64) -> Answer {
    Ok(vm.heap().float(match operation {
        Operation::Add => left + right,
        Operation::Subtract => left - right,
        Operation::Multiply => left * right,
        Operation::Divide => left / right,
        Operation::FloorDivide => return whole_number(vm, selector, (left / right).floor()),
        Operation::Quotient => return whole_number(vm, selector, (left / right).trunc()),
        Operation::Remainder => floats::remainder(left, right),
        Operation::Modulo => floats::modulo(left, right),
    }))
}

/// One operand is a Float, and the other an Integer that would round to an infinity. The exact result is rounded once.
#[cold]
fn beyond_floats(vm: &Vm, selector: &str, operation: Operation, left: Number, right: Number) -> Answer {
    let scales = matches!(operation, Operation::Multiply | Operation::Divide);
    let decides_alone = |it: &Number| matches!(*it, Number::Float(it) if !it.is_finite() || scales && it == 0.0);
    if decides_alone(&left) || decides_alone(&right) {
        let finite = |it: &Number| if it.is_beyond_floats() { f64::MAX.copysign(it.to_float()) } else { it.to_float() };
        return on_floats(vm, selector, operation, finite(&left), finite(&right));
    }
    let (left, right) = (in_last_places(left)?, in_last_places(right)?);
    let one = IBig::ONE << LAST_PLACE as usize;
    Ok(vm.heap().float(match operation {
        Operation::Add => ratio(&(left + right), &one),
        Operation::Subtract => ratio(&(left - right), &one),
        Operation::Multiply => ratio(&(left * right), &(one << LAST_PLACE as usize)),
        Operation::Divide => ratio(&left, &right),
        Operation::FloorDivide | Operation::Quotient => return on_big_integers(vm, operation, &left, &right),
        Operation::Modulo => ratio(&division::modulo(&left, &right), &one),
        Operation::Remainder => ratio(&(left % right), &one),
    }))
}

/// How many times a finite number holds the least Float.
fn in_last_places(number: Number) -> Result<IBig, Fault> {
    if let Number::Float(number) = number {
        let (mantissa, exponent, sign) = number.integer_decode();
        // The mantissa of a subnormal comes doubled, with an exponent one below the last place.
        return Ok(((IBig::from(mantissa) << (i64::from(exponent) + LAST_PLACE + 1) as usize) >> 1) * sign);
    }
    let integer = number.into_integer().expect("it is no Float");
    ensure_working_room(integer.bit_len())?;
    Ok(&*integer << LAST_PLACE as usize)
}

/// The Float nearest to a quotient whose operands may be too large to be Floats themselves.
fn ratio(dividend: &IBig, divisor: &IBig) -> f64 {
    // The quotient gets at least two bits more than a Float of its size has, and so can be rounded just once.
    let places = (DIGITS + 2 + divisor.bit_len() as i64 - dividend.bit_len() as i64).min(LAST_PLACE + 2);
    let top = dividend.unsigned_abs() << places.max(0) as usize;
    let bottom = divisor.unsigned_abs() << (-places).max(0) as usize;
    let (quotient, remainder) = top.div_rem(&bottom);
    let spare = (quotient.bit_len() as i64 - DIGITS).max(2);
    let quotient = u64::try_from(quotient).unwrap_or_default() | u64::from(!remainder.is_zero());
    let kept = quotient >> spare;
    let dropped = quotient % (1 << spare);
    let half = 1 << (spare - 1);
    let rounds_up = dropped > half || (dropped == half && kept.is_odd());
    let magnitude = scale((kept + u64::from(rounds_up)) as f64, spare - places);
    if dividend.sign() == divisor.sign() { magnitude } else { -magnitude }
}

fn raised_to(vm: &Vm, operands: &[Value]) -> Answer {
    let base = Number::operand(vm, "raisedTo:", operands[0])?;
    let exponent = Number::operand(vm, "raisedTo:", operands[1])?;
    if let (&Number::Small(base), &Number::Small(exponent)) = (&base, &exponent)
        && let Some(power) = u32::try_from(exponent).ok().and_then(|exponent| base.checked_pow(exponent))
    {
        return Ok(vm.heap().integer(power));
    }
    let (float_base, power) = base.to_scaled_float();
    let float_exponent = exponent.to_float();
    if float_base == 0.0 && float_exponent < 0.0 {
        let message = format!("cannot raise zero to the negative power {}", vm.objects().describe(operands[1]));
        return Err(Fault::refusal(ErrorKind::DivisionByZero, "raisedTo:", message));
    }
    let exponent = exponent.into_integer();
    if let (Some(base), Some(exponent)) = (base.into_integer(), exponent.as_ref().filter(|it| !it.is_negative())) {
        if base.bit_len() > 1 {
            ensure_bits(vm, (float_base.abs().log2() + f64::from(power)) * float_exponent + 1.0)?;
        }
        // Only 0, 1 and -1 get here with a huge exponent, of which just the parity matters.
        let exponent = usize::try_from(&**exponent).unwrap_or(2 + usize::from(exponent.bit(0)));
        return vm.heap().big_integer(&base.pow(exponent));
    }
    let mut result = floats::power(float_base, float_exponent);
    if power != 0 {
        result *= (f64::from(power) * float_exponent).exp2();
    }
    // As a Float, a large odd exponent is even.
    Ok(vm.heap().float(if exponent.is_some_and(|it| it.bit(0)) { result.copysign(float_base) } else { result }))
}
