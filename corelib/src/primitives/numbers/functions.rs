//! Functions of real numbers, and the conversions between Integers and Floats.

use std::f64::consts::{LN_2, LOG10_2};

use dashu_int::{IBig, Sign};
use harding_runtime::bytecode::primitive::{Intrinsic, Primitive, Rounding};
use harding_runtime::{Answer, ErrorKind, Fault, Value, Vm};

use super::{Number, scale};

/// Declares a primitive that compiled code calls directly on an unboxed Float. A function that brings Integers beyond
/// the range of Floats back into it also says how to do so, as [`map_scaled`] needs.
macro_rules! function {
    ($name:literal, $selector:literal, $method:ident) => {
        function!(@ $name, $method, |vm, operands| map(vm, $selector, operands[0], f64::$method))
    };
    ($name:literal, $selector:literal, $method:ident, $rescale:expr) => {
        function!(@ $name, $method, |vm, operands| map_scaled(vm, $selector, operands[0], f64::$method, $rescale))
    };
    (@ $name:literal, $method:ident, $body:expr) => {{
        extern "C" fn function(number: f64) -> f64 {
            number.$method()
        }
        Primitive::pure($name, $body).intrinsic(Intrinsic::FloatFunction(function))
    }};
}

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveAsFloat", |vm, operands| map(vm, "asFloat", operands[0], |number| number))
        .intrinsic(Intrinsic::AsFloat),
    Primitive::pure("primitiveFloor", |vm, operands| round(vm, "floor", operands[0], f64::floor))
        .intrinsic(Intrinsic::Round(Rounding::Floor)),
    Primitive::pure("primitiveCeiling", |vm, operands| round(vm, "ceiling", operands[0], f64::ceil))
        .intrinsic(Intrinsic::Round(Rounding::Ceiling)),
    Primitive::pure("primitiveTruncated", |vm, operands| round(vm, "truncated", operands[0], f64::trunc))
        .intrinsic(Intrinsic::Round(Rounding::Truncate)),
    Primitive::pure("primitiveRounded", |vm, operands| round(vm, "rounded", operands[0], f64::round))
        .intrinsic(Intrinsic::Round(Rounding::Nearest)),
    Primitive::pure("primitiveSquareRoot", |vm, operands| {
        map_scaled(vm, "sqrt", operands[0], f64::sqrt, |root, power| scale(root, (power / 2).into()))
    })
    .intrinsic(Intrinsic::SquareRoot),
    Primitive::pure("primitiveAbs", |vm, operands| match Number::operand(vm, "abs", operands[0])? {
        Number::Small(number) => Ok(vm.heap().integer(number.abs())),
        Number::Big(number) if number.is_negative() => vm.heap().integer_of_limbs(Sign::Positive, number.limbs()),
        Number::Big(_) => Ok(operands[0]),
        Number::Float(number) => Ok(vm.heap().float(number.abs())),
    })
    .intrinsic(Intrinsic::Abs),
    Primitive::pure("primitiveFloatNegated", |vm, operands| map(vm, "negated", operands[0], |number| -number))
        .intrinsic(Intrinsic::FloatNegated),
    function!("primitiveSin", "sin", sin),
    function!("primitiveCos", "cos", cos),
    function!("primitiveTan", "tan", tan),
    function!("primitiveArcSin", "arcSin", asin),
    function!("primitiveArcCos", "arcCos", acos),
    function!("primitiveArcTan", "arcTan", atan),
    function!("primitiveSinh", "sinh", sinh),
    function!("primitiveCosh", "cosh", cosh),
    function!("primitiveTanh", "tanh", tanh),
    function!("primitiveArcSinh", "arcSinh", asinh, |angle, power| angle + (f64::from(power) * LN_2).copysign(angle)),
    function!("primitiveArcCosh", "arcCosh", acosh, |angle, power| f64::from(power).mul_add(LN_2, angle)),
    function!("primitiveArcTanh", "arcTanh", atanh),
    function!("primitiveCubeRoot", "cbrt", cbrt, |root, power| scale(root, (power / 3).into())),
    function!("primitiveExp", "exp", exp),
    function!("primitiveLn", "ln", ln, |log, power| f64::from(power).mul_add(LN_2, log)),
    function!("primitiveLog2", "log2", log2, |log, power| f64::from(power) + log),
    function!("primitiveLog10", "log", log10, |log, power| f64::from(power).mul_add(LOG10_2, log)),
    Primitive::pure("primitiveDecimalScale", |vm, operands| map(vm, "roundTo:", operands[0], |it| decimal_scale(it)))
        .intrinsic(Intrinsic::FloatFunction(decimal_scale)),
    Primitive::pure("primitiveHypot:", |vm, operands| {
        let other = Number::operand(vm, "hypot:", operands[1])?.to_float();
        map(vm, "hypot:", operands[0], |side| side.hypot(other))
    }),
    Primitive::pure("primitiveArcTan:", |vm, operands| {
        let (up, up_power) = Number::operand(vm, "arcTan:", operands[0])?.to_scaled_float();
        let (across, across_power) = Number::operand(vm, "arcTan:", operands[1])?.to_scaled_float();
        let common = up_power.max(across_power);
        let up = scale(up, (up_power - common).into());
        Ok(vm.heap().float(up.atan2(scale(across, (across_power - common).into()))))
    }),
];

/// The least power of ten that makes a number whole, or zero if that takes more digits than the 15 that any Float keeps.
/// As a function of one Float, it is worked out once for a whole compiled loop.
extern "C" fn decimal_scale(number: f64) -> f64 {
    /// The greatest power of ten that is a Float.
    const LAST_EXACT_SCALE: f64 = 1e22;
    let magnitude = number.abs();
    let mut scale = 1.0;
    while magnitude * scale < 1e15 {
        if scale > LAST_EXACT_SCALE {
            return printed_scale(magnitude);
        }
        let units = (magnitude * scale + 0.5) as i64 as f64;
        // The first test spares most of the divisions.
        if (magnitude * scale - units).abs() <= units * 1e-15 && units / scale == magnitude {
            return scale;
        }
        scale *= 10.0;
    }
    0.0
}

/// About the [`decimal_scale`] of a tiny number, or zero if that is beyond the range of Floats.
#[cold]
fn printed_scale(magnitude: f64) -> f64 {
    let printed = format!("{magnitude:e}");
    let (digits, exponent) = printed.split_once('e').expect("this format has an exponent");
    let places = digits.len().saturating_sub("0.".len()) as i32;
    let scale = 10f64.powi(places - exponent.parse::<i32>().expect("an exponent is an integer"));
    if places < 15 && scale.is_finite() { scale } else { 0.0 }
}

#[inline]
fn map(vm: &Vm, selector: &str, receiver: Value, function: impl Fn(f64) -> f64) -> Answer {
    Ok(vm.heap().float(function(Number::operand(vm, selector, receiver)?.to_float())))
}

/// For an Integer that no Float is near, applies the function to its leading bits, and lets `rescale` correct the
/// result for the power of two that was left out.
#[inline]
fn map_scaled(
    vm: &Vm,
    selector: &str,
    receiver: Value,
    function: impl Fn(f64) -> f64,
    rescale: impl Fn(f64, i32) -> f64,
) -> Answer {
    let (number, power) = Number::operand(vm, selector, receiver)?.to_scaled_float();
    Ok(vm.heap().float(if power == 0 { function(number) } else { rescale(function(number), power) }))
}

#[inline]
fn round(vm: &Vm, selector: &str, receiver: Value, rounding: impl Fn(f64) -> f64) -> Answer {
    match Number::operand(vm, selector, receiver)? {
        Number::Float(number) => whole_number(vm, selector, rounding(number)),
        _ => Ok(receiver),
    }
}

/// The Integer that equals a Float without a fraction.
#[inline]
pub(super) fn whole_number(vm: &Vm, selector: &str, number: f64) -> Answer {
    if number.abs() < i64::MAX as f64 {
        return Ok(vm.heap().integer(number as i64));
    }
    match IBig::try_from(number) {
        Ok(integer) => vm.heap().big_integer(&integer),
        Err(_) => {
            let number = if number.is_nan() { "NaN" } else { "an infinity" };
            Err(Fault::refusal(ErrorKind::Error, selector, format_args!("cannot make an Integer of {number}")))
        }
    }
}
