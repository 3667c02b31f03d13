//! Rounds numbers to so many decimal digits. It is the exact value that is rounded, and halves go away from zero as in
//! `rounded`, where Rust's formatter would round them to even.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Answer, Fault, Value, Vm};
use num_traits::Float;
use smallvec::SmallVec;

use super::Number;
use super::notation::{digits, exact_places, print};
use crate::primitives::budget::ensure_scratch;
use crate::primitives::expect::{count, unfit};

/// No Float has more significant digits than this.
const MOST_DIGITS: usize = 767;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitivePrintDecimalPlaces:", print_decimal_places),
    Primitive::pure("primitivePrintScientific:", print_scientific),
    Primitive::pure("primitiveRoundToPlaces:", round_to_places),
];

/// The ASCII digits of a magnitude, without a point.
#[derive(Default)]
struct Digits(SmallVec<[u8; 64]>);

impl Digits {
    fn of_integer(number: &Number) -> Result<Self, Fault> {
        let mut result = Self::default();
        match number {
            Number::Small(number) => result.push(itoa::Buffer::new().format(number.unsigned_abs())),
            Number::Big(number) => result.push(digits(number, 10)?.trim_start_matches('-')),
            Number::Float(_) => unreachable!("the callers deal with Floats"),
        }
        Ok(result)
    }

    /// A finite magnitude rounded to so many places, with at least one digit before those.
    fn fixed(magnitude: f64, places: usize) -> Self {
        let mut result = Self::default();
        if let Some(units) = units(magnitude, places) {
            let mut buffer = itoa::Buffer::new();
            let units = buffer.format(units);
            result.0.resize((places + 1).saturating_sub(units.len()), b'0');
            result.push(units);
            return result;
        }
        let exact = exact_places(magnitude);
        // Only a number with just one place more is a half. The formatter rounds any other as is wanted.
        let written = if exact <= places + 1 { exact } else { places };
        result.0.extend(format!("{magnitude:.written$}").bytes().filter(|&byte| byte != b'.'));
        result.keep(result.0.len() - written + places);
        result
    }

    /// Enough of a finite magnitude's significant digits to round to `count` of them, and the exponent of the first.
    fn significant(magnitude: f64, count: usize) -> (Self, i64) {
        let mut result = Self::default();
        // One more digit tells which way to round, unless it is a 5, which may itself have been rounded up.
        let mut exponent = result.write_scientific(magnitude, count.min(MOST_DIGITS));
        if result.0.get(count) == Some(&b'5') {
            exponent = result.write_scientific(magnitude, MOST_DIGITS);
        }
        (result, exponent)
    }

    fn write_scientific(&mut self, magnitude: f64, places: usize) -> i64 {
        let printed = format!("{magnitude:.places$e}");
        let (digits, exponent) = printed.split_once('e').expect("this format has an exponent");
        self.0 = digits.bytes().filter(|&byte| byte != b'.').collect();
        exponent.parse().expect("an exponent is an integer")
    }

    #[inline]
    fn push(&mut self, text: &str) {
        self.0.extend_from_slice(text.as_bytes());
    }

    /// Rounds or pads to so many digits, and answers whether a carry has put one more in front of those.
    fn keep(&mut self, count: usize) -> bool {
        let rounds_up = self.0.get(count).is_some_and(|&next| next >= b'5');
        self.0.resize(count, b'0');
        if !rounds_up {
            return false;
        }
        let last = self.0.iter().rposition(|&digit| digit != b'9');
        self.0[last.map_or(0, |last| last + 1)..].fill(b'0');
        match last {
            Some(last) => self.0[last] += 1,
            None => self.0.insert(0, b'1'),
        }
        last.is_none()
    }

    /// Puts a point before the last so many digits, and the sign in front. Zero has no sign.
    fn punctuate(&mut self, is_negative: bool, places: usize) {
        if is_negative && self.0.iter().any(|&digit| digit != b'0') {
            self.0.insert(0, b'-');
        }
        if places > 0 {
            self.0.insert(self.0.len() - places, b'.');
        }
    }

    fn as_str(&self) -> &str {
        str::from_utf8(&self.0).expect("digits are ASCII")
    }
}

/// A finite magnitude times ten to the `places`, rounded, if that can be worked out in registers.
#[inline]
fn units(magnitude: f64, places: usize) -> Option<u64> {
    let (mantissa, exponent, _) = magnitude.integer_decode();
    let scaled = u128::from(mantissa) * u128::from(10u64.checked_pow(u32::try_from(places).ok()?)?);
    let halves = scaled.unbounded_shr(u32::try_from(-exponent - 1).ok()?);
    u64::try_from(halves.div_ceil(2)).ok()
}

/// How many digits are to follow the point.
#[inline]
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
    let mut digits = match number {
        Number::Float(number) if !number.is_finite() => return print(vm, operands[0]),
        Number::Float(number) => Digits::fixed(number.abs(), places),
        _ => {
            let mut digits = Digits::of_integer(&number)?;
            digits.keep(digits.0.len() + places);
            digits
        }
    };
    digits.punctuate(number.to_float() < 0.0, places);
    Ok(vm.string(digits.as_str())?.into())
}

fn print_scientific(vm: &Vm, operands: &[Value]) -> Answer {
    const SELECTOR: &str = "printScientific:";
    let number = Number::operand(vm, SELECTOR, operands[0])?;
    let places = places(vm, SELECTOR, operands[1])?;
    let (mut digits, mut exponent) = match number {
        Number::Float(number) if !number.is_finite() => return print(vm, operands[0]),
        Number::Float(number) => Digits::significant(number.abs(), 1 + places),
        _ => {
            let digits = Digits::of_integer(&number)?;
            let exponent = digits.0.len() as i64 - 1;
            (digits, exponent)
        }
    };
    exponent += i64::from(digits.keep(1 + places));
    digits.0.truncate(1 + places);
    digits.punctuate(number.to_float() < 0.0, places);
    digits.push("e");
    digits.push(itoa::Buffer::new().format(exponent));
    Ok(vm.string(digits.as_str())?.into())
}

/// The Float that `printShowingDecimalPlaces:` of a finite one reads back as.
fn round_to_places(vm: &Vm, operands: &[Value]) -> Answer {
    let number = operands[0].as_float().filter(|number| number.is_finite());
    let number = number.ok_or_else(|| unfit(vm, "round:", "a finite Float", operands[0]))?;
    let places = count(vm, "round:", operands[1])?;
    let magnitude = match units(number.abs(), places) {
        // Both operands are exact, so the quotient is the Float nearest to the decimal.
        Some(units) if units <= 1 << f64::MANTISSA_DIGITS => units as f64 / 10u64.pow(places as u32) as f64,
        _ if places >= exact_places(number) => number.abs(),
        _ => {
            let mut digits = Digits::fixed(number.abs(), places);
            digits.punctuate(false, places);
            digits.as_str().parse().expect("these are digits and a point")
        }
    };
    Ok(vm.heap().float(if magnitude == 0.0 { 0.0 } else { magnitude.copysign(number) }))
}
