//! Functions of real numbers, and the conversions between Integers and Floats.

use harding_runtime::primitive::{Intrinsic, Primitive, Rounding};
use harding_runtime::{Answer, Fault, Value, Vm};
use num_bigint::BigInt;
use num_traits::FromPrimitive;

use super::Number;

/// Declares a primitive that compiled code calls directly on an unboxed Float.
macro_rules! function {
    ($name:literal, $selector:literal, $method:ident) => {{
        extern "C" fn function(number: f64) -> f64 {
            number.$method()
        }
        Primitive::pure($name, |vm, operands| map(vm, $selector, operands[0], f64::$method))
            .intrinsic(Intrinsic::FloatFunction(function))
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
    Primitive::pure("primitiveSquareRoot", |vm, operands| map(vm, "sqrt", operands[0], f64::sqrt))
        .intrinsic(Intrinsic::SquareRoot),
    Primitive::pure("primitiveFloatAbs", |vm, operands| map(vm, "abs", operands[0], f64::abs))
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
    function!("primitiveArcSinh", "arcSinh", asinh),
    function!("primitiveArcCosh", "arcCosh", acosh),
    function!("primitiveArcTanh", "arcTanh", atanh),
    function!("primitiveCubeRoot", "cbrt", cbrt),
    function!("primitiveExp", "exp", exp),
    function!("primitiveLn", "ln", ln),
    function!("primitiveLog2", "log2", log2),
    function!("primitiveLog10", "log", log10),
    Primitive::pure("primitiveHypot:", |vm, operands| {
        let other = Number::operand(vm, "hypot:", operands[1])?.to_float();
        map(vm, "hypot:", operands[0], |side| side.hypot(other))
    }),
    Primitive::pure("primitiveArcTan:", |vm, operands| {
        let across = Number::operand(vm, "arcTan:", operands[1])?.to_float();
        map(vm, "arcTan:", operands[0], |up| up.atan2(across))
    }),
];

#[inline]
fn map(vm: &Vm, selector: &str, receiver: Value, function: impl Fn(f64) -> f64) -> Answer {
    Ok(vm.heap.float(function(Number::operand(vm, selector, receiver)?.to_float())))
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
        return Ok(vm.heap.integer(number as i64));
    }
    match BigInt::from_f64(number) {
        Some(integer) => vm.heap.big_integer(&integer),
        None => Err(Fault::error(format_args!("#{selector} cannot make an Integer of {number}"))),
    }
}
