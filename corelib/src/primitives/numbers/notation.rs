//! Writes numbers as text, and reads them back.

use harding_runtime::object::Scalars;
use harding_runtime::primitive::Primitive;
use harding_runtime::{Answer, Fault, Value, Vm};
use num_bigint::{BigInt, BigUint};
use num_traits::{Float, Pow, Signed};

use super::{Number, integer_operand};
use crate::primitives::operands::{count, text, unfit};

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveNumberPrintString", |vm, operands| print(vm, operands[0])),
    Primitive::pure("primitivePrintInBase:", |vm, operands| {
        let digits =
            integer_operand(vm, "printString:", operands[0])?.to_str_radix(base(vm, "printString:", operands[1])?);
        Ok(vm.string(&digits.to_ascii_uppercase())?.into())
    }),
    Primitive::pure("primitivePrintDecimalPlaces:", print_decimal_places),
    Primitive::pure("primitivePrintScientific:", print_scientific),
    Primitive::pure("primitiveParseInteger:", parse_integer),
    Primitive::pure("primitiveParseFloat", parse_float),
];

fn base(vm: &Vm, selector: &str, value: Value) -> Result<u32, Fault> {
    match value.as_integer() {
        Some(base @ 2..=36) => Ok(base as u32),
        _ => Err(unfit(vm, selector, "a base from 2 to 36", value)),
    }
}

fn print(vm: &Vm, receiver: Value) -> Answer {
    let printed = match Number::operand(vm, "printString", receiver)? {
        Number::Small(number) => vm.string_of(Scalars::Narrow(itoa::Buffer::new().format(number).as_bytes())),
        Number::Big(number) => vm.string(&number.to_string()),
        Number::Float(f64::INFINITY) => vm.string("Infinity"),
        Number::Float(f64::NEG_INFINITY) => vm.string("-Infinity"),
        // Rust's debug form has the fewest digits that read back, and an exponent just where Harding wants one.
        Number::Float(number) => vm.string(&format!("{number:?}")),
    };
    Ok(printed?.into())
}

/// Rounds the exact value, with halves away from zero as in `rounded`. Rust's formatter would round them to even.
fn print_decimal_places(vm: &Vm, operands: &[Value]) -> Answer {
    const SELECTOR: &str = "printShowingDecimalPlaces:";
    let places = count(vm, SELECTOR, operands[1])?;
    vm.heap.ensure_room(places)?;
    let (mantissa, exponent) = match Number::operand(vm, SELECTOR, operands[0])? {
        Number::Small(number) => (number.into(), 0),
        Number::Big(number) => (number, 0),
        Number::Float(number) if !number.is_finite() => return print(vm, operands[0]),
        Number::Float(number) => {
            let (mantissa, exponent, sign) = number.integer_decode();
            (BigInt::from(mantissa) * sign, exponent)
        }
    };
    // Each binary place needs one decimal place, and all further ones are zero.
    let binary_places = usize::from(exponent.min(0).unsigned_abs());
    let exact_places = places.min(binary_places);
    let scaled = (mantissa.magnitude() << exponent.max(0)) * Pow::pow(BigUint::from(10u8), exact_places);
    let rounded = (((scaled << 1u8) >> binary_places) + 1u8) >> 1u8;
    let sign = if mantissa.is_negative() && rounded.bits() > 0 { "-" } else { "" };
    let digits = format!("{rounded:0width$}", width = exact_places + 1);
    let (whole, fraction) = digits.split_at(digits.len() - exact_places);
    let point = if places > 0 { "." } else { "" };
    Ok(vm.string(&[sign, whole, point, fraction, &"0".repeat(places - exact_places)].concat())?.into())
}

fn print_scientific(vm: &Vm, operands: &[Value]) -> Answer {
    const SELECTOR: &str = "printScientific:";
    let places = operands[1].as_integer().filter(|places| (0..=1000).contains(places));
    let places = places.ok_or_else(|| unfit(vm, SELECTOR, "from 0 to 1000 places", operands[1]))? as usize;
    match Number::operand(vm, SELECTOR, operands[0])?.to_float() {
        number if number.is_finite() => Ok(vm.string(&format!("{number:.places$e}"))?.into()),
        _ => print(vm, operands[0]),
    }
}

fn parse_integer(vm: &Vm, operands: &[Value]) -> Answer {
    let (source, base) = (text(vm, "asInteger", operands[0])?, base(vm, "asIntegerBase:", operands[1])?);
    let source = source.to_str();
    let source = source.trim();
    if let Ok(number) = i64::from_str_radix(source, base) {
        return Ok(vm.heap.integer(number));
    }
    let is_well_formed = source.strip_prefix(['+', '-']).unwrap_or(source).chars().all(|digit| digit.is_digit(base));
    let number = is_well_formed.then(|| BigInt::parse_bytes(source.as_bytes(), base)).flatten();
    number.map_or(Ok(Value::NIL), |number| vm.heap.big_integer(&number))
}

fn parse_float(vm: &Vm, operands: &[Value]) -> Answer {
    let source = text(vm, "asFloat", operands[0])?;
    let source = source.to_str();
    // Rust would also read words such as "nan" and "infinity".
    let number = source.trim().parse().ok().filter(|_| source.contains(|scalar: char| scalar.is_ascii_digit()));
    Ok(number.map(|number| vm.heap.float(number)).into())
}
