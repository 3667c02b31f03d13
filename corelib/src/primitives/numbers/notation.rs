//! Writes numbers as text, and reads them back.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::Scalars;
use harding_runtime::{Answer, Fault, Value, Vm};
use num_bigint::BigInt;
use num_traits::{Float, Pow, Signed};

use super::{Number, ensure_bits, integer_operand};
use crate::primitives::budget::ensure_scratch;
use crate::primitives::expect::{count, text, unfit};

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveNumberPrintString", |vm, operands| print(vm, operands[0])),
    Primitive::pure("primitivePrintInBase:", |vm, operands| {
        let number = integer_operand(vm, "printString:", operands[0])?;
        let base = base(vm, "printString:", operands[1])?;
        Ok(vm.string(&digits(&number, base)?)?.into())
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

/// The digits of an Integer, in capitals and after any minus sign.
pub(in crate::primitives) fn digits(number: &BigInt, base: u32) -> Result<String, Fault> {
    // That is room for the digits, and for the parts that the number is divided into.
    ensure_scratch(2 * number.bits() as usize)?;
    let mut digits = number.to_str_radix(base);
    digits.make_ascii_uppercase();
    Ok(digits)
}

fn print(vm: &Vm, receiver: Value) -> Answer {
    let printed = match Number::operand(vm, "printString", receiver)? {
        Number::Small(number) => vm.strings().string_of(Scalars::Narrow(itoa::Buffer::new().format(number).as_bytes())),
        Number::Big(number) => vm.string(&digits(&number, 10)?),
        Number::Float(f64::INFINITY) => vm.string("Infinity"),
        Number::Float(f64::NEG_INFINITY) => vm.string("-Infinity"),
        // Rust's debug form has the fewest digits that read back, and an exponent just where Harding wants one.
        Number::Float(number) => vm.string(&format!("{number:?}")),
    };
    Ok(printed?.into())
}

/// The exact value of a finite number in decimal, which is rounded with halves away from zero as in `rounded`. Rust's
/// formatter would round them to even.
struct Decimal {
    is_negative: bool,
    digits: Vec<u8>,
    /// How many of the digits come after the point. At least one comes before it.
    places: usize,
}

impl Decimal {
    fn of(number: Number) -> Result<Option<Self>, Fault> {
        let (is_negative, scaled, places) = match number {
            Number::Small(number) => (number < 0, BigInt::from(number).abs(), 0),
            Number::Big(number) => (number.is_negative(), number.abs(), 0),
            Number::Float(number) if !number.is_finite() => return Ok(None),
            Number::Float(number) => {
                let (mantissa, exponent, sign) = number.integer_decode();
                // Each binary place needs one decimal place.
                let places = exponent.min(0).unsigned_abs();
                (
                    sign < 0,
                    (BigInt::from(mantissa) << exponent.max(0)) * Pow::pow(BigInt::from(5), places),
                    usize::from(places),
                )
            }
        };
        let digits = digits(&scaled, 10)?;
        let zeros = "0".repeat((places + 1).saturating_sub(digits.len()));
        Ok(Some(Self { is_negative, digits: (zeros + &digits).into_bytes(), places }))
    }

    /// Rounds or pads to so many digits, and answers whether a carry has put one more in front of those.
    fn keep(&mut self, count: usize) -> bool {
        let rounds_up = self.digits.get(count).is_some_and(|&next| next >= b'5');
        self.digits.resize(count, b'0');
        if !rounds_up {
            return false;
        }
        let last = self.digits.iter().rposition(|&digit| digit != b'9');
        self.digits[last.map_or(0, |last| last + 1)..].fill(b'0');
        match last {
            Some(last) => self.digits[last] += 1,
            None => self.digits.insert(0, b'1'),
        }
        last.is_none()
    }

    /// The digits with a point before the last so many, and then the suffix. Zero has no sign.
    fn finish(mut self, vm: &Vm, places: usize, suffix: &str) -> Answer {
        let has_sign = self.is_negative && self.digits.iter().any(|&digit| digit != b'0');
        if places > 0 {
            self.digits.insert(self.digits.len() - places, b'.');
        }
        let sign: &[u8] = if has_sign { b"-" } else { b"" };
        Ok(vm.strings().string_of(Scalars::Narrow(&[sign, &self.digits, suffix.as_bytes()].concat()))?.into())
    }
}

/// How many digits are to follow the point.
fn places(vm: &Vm, selector: &str, value: Value) -> Result<usize, Fault> {
    let places = count(vm, selector, value)?;
    vm.heap().ensure_room(places)?;
    ensure_scratch(places.saturating_mul(4))?;
    Ok(places)
}

fn print_decimal_places(vm: &Vm, operands: &[Value]) -> Answer {
    const SELECTOR: &str = "printShowingDecimalPlaces:";
    let number = Number::operand(vm, SELECTOR, operands[0])?;
    let places = places(vm, SELECTOR, operands[1])?;
    let Some(mut decimal) = Decimal::of(number)? else { return print(vm, operands[0]) };
    decimal.keep(decimal.digits.len() - decimal.places + places);
    decimal.finish(vm, places, "")
}

fn print_scientific(vm: &Vm, operands: &[Value]) -> Answer {
    const SELECTOR: &str = "printScientific:";
    let number = Number::operand(vm, SELECTOR, operands[0])?;
    let places = places(vm, SELECTOR, operands[1])?;
    let Some(mut decimal) = Decimal::of(number)? else { return print(vm, operands[0]) };
    let units = decimal.digits.len() - decimal.places - 1;
    let first = decimal.digits.iter().position(|&digit| digit != b'0').unwrap_or(units);
    decimal.digits.drain(..first);
    let exponent = units as i64 - first as i64 + i64::from(decimal.keep(1 + places));
    decimal.digits.truncate(1 + places);
    decimal.finish(vm, places, &format!("e{exponent}"))
}

/// The Integer that digits spell, after an optional sign. They have been checked already.
pub(in crate::primitives) fn integer_of_digits(vm: &Vm, digits: &str, base: u32) -> Answer {
    ensure_bits(vm, digits.len() as f64 * f64::from(base).log2())?;
    ensure_scratch(2 * digits.len())?;
    BigInt::parse_bytes(digits.as_bytes(), base).map_or(Ok(Value::NIL), |number| vm.heap().big_integer(&number))
}

fn parse_integer(vm: &Vm, operands: &[Value]) -> Answer {
    let source = text(vm, "asInteger", operands[0])?;
    let base = base(vm, "asIntegerBase:", operands[1])?;
    let source = source.to_str();
    let source = source.trim();
    if let Ok(number) = i64::from_str_radix(source, base) {
        return Ok(vm.heap().integer(number));
    }
    let is_well_formed = source.strip_prefix(['+', '-']).unwrap_or(source).chars().all(|digit| digit.is_digit(base));
    if is_well_formed { integer_of_digits(vm, source, base) } else { Ok(Value::NIL) }
}

fn parse_float(vm: &Vm, operands: &[Value]) -> Answer {
    let source = text(vm, "asFloat", operands[0])?;
    let source = source.to_str();
    // Rust would also read words such as "nan" and "infinity".
    let number = source.trim().parse().ok().filter(|_| source.contains(|scalar: char| scalar.is_ascii_digit()));
    Ok(number.map(|number| vm.heap().float(number)).into())
}
