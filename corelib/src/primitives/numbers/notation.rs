//! Writes numbers as text, and reads them back.

use std::fmt::Write;

use dashu_int::IBig;
use dashu_int::ops::BitTest;
use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::{Scalars, Text};
use harding_runtime::{Answer, Fault, Value, Vm};
use num_traits::Float;

use super::{Number, ensure_bits, integer_operand};
use crate::primitives::budget::ensure_scratch;
use crate::primitives::expect::{text, unfit};

/// How many times the size of a number it takes at most to divide it into digits, as measured.
const WORKING_COPIES: usize = 13;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveNumberPrintString", |vm, operands| print(vm, operands[0])),
    Primitive::pure("primitivePrintInBase:", print_in_base),
    Primitive::pure("primitiveParseInteger:", parse_integer),
    Primitive::pure("primitiveParseFloat", parse_float),
];

fn base(vm: &Vm, selector: &str, value: Value) -> Result<u32, Fault> {
    match value.as_integer() {
        Some(base @ 2..=36) => Ok(base as u32),
        _ => Err(unfit(vm, selector, "a base from 2 to 36", value)),
    }
}

/// The digits of an Integer, in capitals and after any minus sign.
pub(in crate::primitives) fn digits(number: &IBig, base: u32) -> Result<String, Fault> {
    let most_digits = number.bit_len() / base.ilog2() as usize + "-0".len();
    ensure_scratch(most_digits + number.bit_len() / 8 * WORKING_COPIES)?;
    let mut digits = String::with_capacity(most_digits);
    write!(digits, "{:#}", number.in_radix(base as u8)).expect("a String takes any text");
    Ok(digits)
}

fn print_in_base(vm: &Vm, operands: &[Value]) -> Answer {
    let number = integer_operand(vm, "printString:", operands[0])?;
    let base = base(vm, "printString:", operands[1])?;
    let printed = match *number.limbs() {
        _ if base == 10 => return print(vm, operands[0]),
        [limb] => print_limb(vm, number.is_negative(), limb, base.into()),
        _ => vm.string(&digits(&number, base)?),
    };
    Ok(printed?.into())
}

/// For so few digits, Rust's formatting machinery would take most of the time.
#[inline]
fn print_limb(vm: &Vm, is_negative: bool, mut rest: u64, base: u64) -> Result<Text, Fault> {
    let mut bytes = [b'-'; 1 + u64::BITS as usize];
    let mut start = bytes.len();
    while rest != 0 {
        let quotient = if base.is_power_of_two() { rest >> base.trailing_zeros() } else { rest / base };
        start -= 1;
        bytes[start] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[(rest - quotient * base) as usize];
        rest = quotient;
    }
    ascii(vm, &bytes[start - usize::from(is_negative)..])
}

#[inline]
pub(super) fn ascii(vm: &Vm, text: impl AsRef<[u8]>) -> Result<Text, Fault> {
    vm.strings().string_of(Scalars::Narrow(text.as_ref()))
}

pub(super) fn print(vm: &Vm, receiver: Value) -> Answer {
    let printed = match Number::operand(vm, "printString", receiver)? {
        Number::Small(number) => ascii(vm, itoa::Buffer::new().format(number)),
        Number::Big(number) => match receiver.as_wide_integer() {
            Some(wide) => ascii(vm, itoa::Buffer::new().format(wide)),
            None => vm.string(&digits(&number, 10)?),
        },
        Number::Float(f64::INFINITY) => vm.string("Infinity"),
        Number::Float(f64::NEG_INFINITY) => vm.string("-Infinity"),
        Number::Float(number) => match shortest(&mut zmij::Buffer::new(), number) {
            Some(printed) => ascii(vm, printed),
            // Rust's debug form has the fewest digits that read back, and an exponent just where Harding wants one.
            None => vm.string(&format!("{number:?}")),
        },
    };
    Ok(printed?.into())
}

/// A Float's debug form, made faster where `zmij` agrees with it. They differ in how they write a large number, in
/// where they start to use an exponent, and on a number that lies halfway between two shortest forms.
fn shortest(buffer: &mut zmij::Buffer, number: f64) -> Option<&str> {
    /// With more places than this, a number has too many digits to lie halfway.
    const MOST_PLACES_OF_A_TIE: usize = 25;
    if number.abs() < 1e-5 && exact_places(number) > MOST_PLACES_OF_A_TIE {
        return Some(buffer.format_finite(number));
    }
    if number != 0.0 && !(1e-4..1e16).contains(&number.abs()) {
        return None;
    }
    let printed = buffer.format_finite(number);
    let places = printed.len() - printed.bytes().position(|byte| byte == b'.')? - 1;
    (exact_places(number) != places + 1).then_some(printed)
}

/// How many decimal places it takes to write a finite Float exactly, which is one for each binary place.
pub(super) fn exact_places(number: f64) -> usize {
    let (mantissa, exponent, _) = number.integer_decode();
    if mantissa == 0 { 0 } else { (-i32::from(exponent) - mantissa.trailing_zeros() as i32).max(0) as usize }
}

/// The Integer that digits spell, after an optional sign. They have been checked already.
pub(in crate::primitives) fn integer_of_digits(vm: &Vm, digits: &str, base: u32) -> Answer {
    ensure_bits(vm, digits.len() as f64 * f64::from(base).log2())?;
    ensure_scratch(2 * digits.len())?;
    IBig::from_str_radix(digits, base).map_or(Ok(Value::NIL), |number| vm.heap().big_integer(&number))
}

fn parse_integer(vm: &Vm, operands: &[Value]) -> Answer {
    let source = text(vm, "asInteger", operands[0])?;
    let base = base(vm, "asIntegerBase:", operands[1])?;
    let source = source.to_str();
    let source = source.trim();
    if let Ok(number) = i64::from_str_radix(source, base) {
        return Ok(vm.heap().integer(number));
    }
    let is_well_formed =
        source.strip_prefix(['+', '-']).unwrap_or(source).bytes().all(|digit| char::from(digit).is_digit(base));
    if is_well_formed { integer_of_digits(vm, source, base) } else { Ok(Value::NIL) }
}

fn parse_float(vm: &Vm, operands: &[Value]) -> Answer {
    let source = text(vm, "asFloat", operands[0])?;
    let source = source.to_str();
    // Rust would also read words such as "nan" and "infinity".
    let number = source.trim().parse().ok().filter(|_| source.contains(|scalar: char| scalar.is_ascii_digit()));
    Ok(number.map(|number| vm.heap().float(number)).into())
}
