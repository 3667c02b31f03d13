//! Rounds numbers to so many decimal digits. It is the exact value that is rounded, and halves go away from zero as in
//! `rounded`, where Rust's formatter would round them to even.

use std::f64::consts::LOG10_2;

use harding_runtime::bytecode::primitive::{Intrinsic, Primitive};
use harding_runtime::{Answer, Fault, Value, Vm};
use num_traits::Float;
use smallvec::SmallVec;

use super::Number;
use super::notation::{ascii, digits, exact_places, print};
use crate::primitives::budget::ensure_scratch;
use crate::primitives::expect::{count, unfit};

/// No Float has more significant digits than this.
const MOST_DIGITS: usize = 767;

/// Those that fit 64 bits, all of which are Floats too.
const POWERS_OF_TEN: [u64; 20] = {
    let mut powers = [1; 20];
    let mut index = 1;
    while index < powers.len() {
        powers[index] = 10 * powers[index - 1];
        index += 1;
    }
    powers
};

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitivePrintDecimalPlaces:", print_decimal_places),
    Primitive::pure("primitivePrintScientific:", print_scientific),
    Primitive::pure("primitiveRoundToPlaces:", round_to_places),
    Primitive::pure("primitivePowerOfTen", |vm, operands| {
        Ok(vm.heap().float(power_of_ten(Number::operand(vm, "round:", operands[0])?.to_float())))
    })
    .intrinsic(Intrinsic::FloatFunction(power_of_ten)),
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
        let exact = exact_places(magnitude);
        if exact == 0 && magnitude < u128::MAX as f64 {
            result.push(itoa::Buffer::new().format(magnitude as u128));
            result.keep(result.0.len() + places);
            return result;
        }
        // Only a number with just one place more is a half. The formatter rounds any other as is wanted.
        let written = if exact <= places + 1 { exact } else { places };
        result.0.extend(format!("{magnitude:.written$}").bytes().filter(|&byte| byte != b'.'));
        result.keep(result.0.len() - written + places);
        result
    }

    /// Enough of a finite magnitude's significant digits to round to `count` of them, and the exponent of the first.
    fn significant(magnitude: f64, count: usize) -> (Self, i64) {
        let mut result = Self::default();
        let least_exponent = (f64::from(magnitude.integer_decode().1 + 52) * LOG10_2).floor() as i64;
        let places = (count as i64 - least_exponent).max(0);
        // Since a half is rounded up, the digits after the first that is dropped do not matter.
        if let Some(halves @ 2..) = halves(magnitude, places as usize) {
            result.push(itoa::Buffer::new().format(halves / 2));
            let exponent = result.0.len() as i64 - 1 - places;
            return (result, exponent);
        }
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
}

/// How many halves of the last of so many places a finite magnitude holds, if that can be worked out in registers.
#[inline]
fn halves(magnitude: f64, places: usize) -> Option<u64> {
    let (mantissa, exponent, _) = magnitude.integer_decode();
    let scaled = u128::from(mantissa) * u128::from(*POWERS_OF_TEN.get(places)?);
    u64::try_from(scaled.unbounded_shr(u32::try_from(-exponent - 1).ok()?)).ok()
}

/// Ten to a small whole power, or else NaN. As a function of one Float, it is worked out once for a whole compiled loop.
extern "C" fn power_of_ten(exponent: f64) -> f64 {
    let power = POWERS_OF_TEN.get(exponent as usize).filter(|_| exponent as usize as f64 == exponent);
    power.map_or(f64::NAN, |&power| power as f64)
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
        Number::Float(number) => match halves(number.abs(), places) {
            Some(halves) => return print_units(vm, number < 0.0, halves.div_ceil(2), places),
            None => Digits::fixed(number.abs(), places),
        },
        _ => {
            let mut digits = Digits::of_integer(&number)?;
            digits.keep(digits.0.len() + places);
            digits
        }
    };
    digits.punctuate(number.to_float() < 0.0, places);
    Ok(ascii(vm, &digits.0)?.into())
}

/// Writes so many units of the last place. There are fewer than 20 places.
#[inline]
fn print_units(vm: &Vm, is_negative: bool, units: u64, places: usize) -> Answer {
    let mut bytes = [b'-'; "-.".len() + 20];
    let mut start = bytes.len();
    let mut push = |byte| {
        start -= 1;
        bytes[start] = byte;
    };
    let (mut rest, mut place) = (units, 0);
    while rest != 0 || place <= places {
        if place == places && places > 0 {
            push(b'.');
        }
        push(b'0' + (rest % 10) as u8);
        rest /= 10;
        place += 1;
    }
    Ok(ascii(vm, &bytes[start - usize::from(is_negative && units != 0)..])?.into())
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
    Ok(ascii(vm, &digits.0)?.into())
}

/// The Float that `printShowingDecimalPlaces:` of a finite one reads back as.
fn round_to_places(vm: &Vm, operands: &[Value]) -> Answer {
    let number = operands[0].as_float().filter(|number| number.is_finite());
    let number = number.ok_or_else(|| unfit(vm, "round:", "a finite Float", operands[0]))?;
    let places = count(vm, "round:", operands[1])?;
    let magnitude = match halves(number.abs(), places).map(|halves| halves.div_ceil(2)) {
        // Both operands are exact, so the quotient is the Float nearest to the decimal.
        Some(units) if units <= 1 << f64::MANTISSA_DIGITS => units as f64 / POWERS_OF_TEN[places] as f64,
        _ if places >= exact_places(number) => number.abs(),
        _ => {
            let mut digits = Digits::fixed(number.abs(), places);
            digits.punctuate(false, places);
            String::from_utf8_lossy(&digits.0).parse().expect("these are digits and a point")
        }
    };
    Ok(vm.heap().float(if magnitude == 0.0 { 0.0 } else { magnitude.copysign(number) }))
}
