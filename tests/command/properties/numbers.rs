//! Integers against `num-bigint`, and Floats against exact arithmetic and Rust's reading of decimals.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Float, Signed, ToPrimitive, Zero};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::{Step, agree, array, config, judge};

/// The widths at which a representation, a fast path or a Float's precision ends.
const EDGES: &[u32] =
    &[0, 1, 8, 16, 30, 31, 32, 52, 53, 54, 61, 62, 63, 64, 96, 124, 126, 127, 128, 129, 192, 256, 1023, 1024, 1075];

fn integer() -> impl Strategy<Value = BigInt> {
    let near = |edges: &'static [u32]| {
        (select(edges), -2..=2, any::<bool>()).prop_map(|(bits, distance, is_negative)| {
            ((BigInt::from(1) << bits) + distance) * if is_negative { -1 } else { 1 }
        })
    };
    prop_oneof![
        2 => (-20..20).prop_map(BigInt::from),
        3 => near(&EDGES[..12]),
        2 => near(EDGES),
        2 => (any::<i64>(), 0..64).prop_map(|(bits, shift)| BigInt::from(bits >> shift)),
        1 => vec(any::<u8>(), 0..40).prop_map(|bytes| BigInt::from_signed_bytes_le(&bytes)),
    ]
}

/// An Integer of many limbs. Runs of zeros and ones make carries travel, and results cancel.
fn long_integer() -> impl Strategy<Value = BigInt> {
    let limb = prop_oneof![2 => Just(0), 2 => Just(u64::MAX), 1 => Just(1), 1 => Just(1 << 63), 3 => any::<u64>()];
    let run = (limb, prop_oneof![4 => Just(1), 1 => 1..20usize]).prop_map(|(limb, count)| vec![limb; count]);
    (vec(run, 1..7), any::<bool>()).prop_map(|(runs, is_negative)| {
        let magnitude = runs.concat().into_iter().fold(BigInt::ZERO, |high, limb| (high << 64) + limb);
        if is_negative { -magnitude } else { magnitude }
    })
}

/// Two long Integers, of which the first is often just beside a multiple of the second.
fn long_pair() -> impl Strategy<Value = (BigInt, BigInt)> {
    let near_multiple = (long_integer(), integer(), -1..=1).prop_map(|(b, times, rest)| (&b * times + rest, b));
    prop_oneof![(long_integer(), long_integer()), (long_integer(), integer()), near_multiple]
}

/// Any finite Float, and often one at or beside an Integer, a half, or a change of notation.
fn float() -> impl Strategy<Value = f64> {
    let landmark = prop_oneof![
        integer().prop_map(|number| nearest(&number)),
        (-50..50).prop_map(|quarters| f64::from(quarters) / 4.0),
        (-323..308).prop_map(|exponent| format!("1e{exponent}").parse().unwrap()),
        select(&[-0.0, 1e-4, 1e16, f64::MAX, f64::MIN_POSITIVE][..]),
    ];
    let beside = (landmark, 0..3usize)
        .prop_map(|(number, side): (f64, usize)| [number, number.next_up(), number.next_down()][side]);
    prop_oneof![3 => beside, 1 => any::<u64>().prop_map(f64::from_bits)]
        .prop_filter("finite", |number| number.is_finite())
}

fn nearest(number: &BigInt) -> f64 {
    number.to_string().parse().unwrap()
}

/// Every Float is a whole number of units of two to minus this.
const FLOAT_PLACES: i32 = 1074;

fn in_units(number: f64) -> BigInt {
    let (mantissa, exponent, sign) = number.integer_decode();
    (BigInt::from(mantissa) << (i32::from(exponent) + FLOAT_PLACES + 1) >> 1) * sign
}

/// A Float with more digits than it needs, so that the shortest form is not just handed back.
fn literal(number: f64) -> String {
    format!("{number:.20e}")
}

fn printed(number: f64) -> String {
    format!("{number:?}").replace("inf", "Infinity")
}

/// Rounds a quotient by writing out every decimal place that can matter, and then a 1 if more would follow.
fn quotient(dividend: &BigInt, divisor: &BigInt) -> f64 {
    let (digits, rest) = (dividend.abs() * BigInt::from(10).pow(1100)).div_rem(&divisor.abs());
    let sign = if dividend.is_negative() == divisor.is_negative() { "" } else { "-" };
    format!("{sign}{digits}{}e-1101", u8::from(!rest.is_zero())).parse().unwrap()
}

const COMPARISONS: &str = "#((a < b) (a <= b) (a = b) (a ~= b) (a >= b) (a > b))";

fn comparisons(order: Ordering) -> String {
    array([order.is_lt(), order.is_le(), order.is_eq(), order.is_ne(), order.is_ge(), order.is_gt()])
}

type Formula = fn(&BigInt, &BigInt) -> String;

const TOTAL: &[(&str, Formula)] = &[
    ("a + b", |a, b| (a + b).to_string()),
    ("a - b", |a, b| (a - b).to_string()),
    ("a * b", |a, b| (a * b).to_string()),
    ("a bitAnd: b", |a, b| (a & b).to_string()),
    ("a bitAnd: 16rFFFF_FFFF_FFFF_FFFF", |a, _| (a & BigInt::from(u64::MAX)).to_string()),
    ("a bitOr: b", |a, b| (a | b).to_string()),
    ("a bitXor: b", |a, b| (a ^ b).to_string()),
    ("a gcd: b", |a, b| a.gcd(b).to_string()),
    ("a lcm: b", |a, b| a.lcm(b).to_string()),
    ("a max: b", |a, b| a.max(b).to_string()),
    ("(a - b) abs negated", |a, b| (-(a - b).abs()).to_string()),
    ("a * b + a bitAnd: 16rFFFF_FFFF", |a, b| ((a * b + a) & BigInt::from(u32::MAX)).to_string()),
    ("a * b + 1 \\\\ 1_000_000_007", |a, b| (a * b + 1u8).mod_floor(&1_000_000_007.into()).to_string()),
    ("a bitShift: (b rem: 140)", |a, b| match (b % 140i32).to_i32().unwrap() {
        places @ 0.. => (a << places).to_string(),
        places => (a >> -places).to_string(),
    }),
    ("a raisedTo: b \\\\ 5", |a, b| a.pow(b.mod_floor(&5.into()).to_u32().unwrap()).to_string()),
    ("(a + b) asFloat", |a, b| printed(nearest(&(a + b)))),
    (COMPARISONS, |a, b| comparisons(a.cmp(b))),
];

const DIVISIONS: &[(&str, Formula)] = &[
    ("a // b", |a, b| a.div_floor(b).to_string()),
    ("a \\\\ b", |a, b| a.mod_floor(b).to_string()),
    ("a quo: b", |a, b| (a / b).to_string()),
    ("a rem: b", |a, b| (a % b).to_string()),
    ("a / b", |a, b| printed(quotient(a, b))),
    ("a * a + 1 \\\\ b", |a, b| (a * a + 1u8).mod_floor(b).to_string()),
    ("a roundTo: b", |a, b| {
        let rest = a % b;
        let outward = if rest.abs() * 2 >= b.abs() { b.abs() * a.signum() } else { BigInt::ZERO };
        (a - rest + outward).to_string()
    }),
];

const NUMBER_THEORY: &[(&str, Formula)] = &[
    ("a abs sqrtFloor", |a, _| a.abs().sqrt().to_string()),
    ("#((a abs highBit) (a abs bitCount))", |a, _| array([a.bits(), a.magnitude().count_ones()])),
    ("a raisedTo: 65537 modulo: b", |a, b| a.modpow(&65537.into(), b).to_string()),
    ("[ a reciprocalModulo: b abs ] on: Error do: [:e | nil ]", |a, b| {
        // For a modulus of one, the oracle can answer the modulus itself.
        a.modinv(&b.abs()).map_or("nil".into(), |reciprocal| (reciprocal % b).to_string())
    }),
    ("a printString: b \\\\ 35 + 2", |a, b| format!("{:?}", a.to_str_radix(base(b)).to_uppercase())),
    ("(a printString: b \\\\ 35 + 2) asIntegerBase: b \\\\ 35 + 2", |a, _| a.to_string()),
    ("Json parse: (Json stringify: a)", |a, _| a.to_string()),
    ("#((a + b - b == a) (a * b // b == a) ((Set with: a + b - b) includes: a))", |_, _| array([true; 3])),
];

fn base(number: &BigInt) -> u32 {
    number.mod_floor(&35.into()).to_u32().unwrap() + 2
}

/// Every formula on every pair. `spell` may put the second operand into the code.
fn integer_cases(pairs: &[(BigInt, BigInt)], spell: impl Fn(&str) -> String) -> Vec<(Step, String)> {
    let formulas = TOTAL.iter().map(|it| (it, false)).chain(DIVISIONS.iter().map(|it| (it, true)));
    let case = |(&(code, formula), divides): (&(&str, Formula), bool), (a, b): &(BigInt, BigInt)| {
        (Step::new(spell(code), a, b), if divides && b.is_zero() { "DivisionByZero".into() } else { formula(a, b) })
    };
    formulas.flat_map(|formula| pairs.iter().map(move |pair| case(formula, pair))).collect()
}

/// The Integer nearest to so many units, with halves going away from zero.
fn rounded(units: &BigInt) -> BigInt {
    (((units.abs() >> (FLOAT_PLACES - 1)) + 1u8) >> 1u8) * units.signum()
}

/// A Float with so many decimal places, by exact arithmetic.
fn fixed(float: f64, places: usize) -> String {
    let units = rounded(&(in_units(float) * BigInt::from(10).pow(places as u32)));
    let digits = format!("{:0>width$}", units.abs().to_string(), width = places + 1);
    let (whole, fraction) = digits.split_at(digits.len() - places);
    format!("{}{whole}{}{fraction}", if units.is_negative() { "-" } else { "" }, if places > 0 { "." } else { "" })
}

/// A Float other than zero with one digit before the point and so many after it, by exact arithmetic.
fn scientific(float: f64, places: usize) -> String {
    let exact = (in_units(float).abs() * BigInt::from(5).pow(FLOAT_PLACES as u32)).to_string();
    let kept: BigInt = format!("{exact:0<width$}", width = places + 2)[..places + 2].parse().unwrap();
    let digits = ((kept + 5u8) / 10u8).to_string();
    let exponent = (exact.len() + digits.len() - places) as i32 - 2 - FLOAT_PLACES;
    let (sign, point) = (if float < 0.0 { "-" } else { "" }, if places > 0 { "." } else { "" });
    format!("{sign}{}{point}{}e{exponent}", &digits[..1], &digits[1..=places])
}

/// A Float of few binary places, which often lies just halfway between two decimals.
fn short_float() -> impl Strategy<Value = f64> {
    (any::<i64>(), 10..64, 0..40).prop_map(|(bits, shift, places)| (bits >> shift) as f64 / 2f64.powi(places))
}

proptest! {
    #![proptest_config(config(8))]

    #[test]
    fn long_integer_arithmetic_is_exact(pairs in vec(long_pair(), 2..40)) {
        agree("nil", integer_cases(&pairs, str::to_owned))?;
    }

    #[test]
    fn roots_modular_powers_and_digits_are_exact(pairs in vec(prop_oneof![long_pair(), (integer(), integer())], 2..40)) {
        let pairs = || pairs.iter().filter(|(_, b)| !b.is_zero());
        let cases = NUMBER_THEORY
            .iter()
            .flat_map(|&(code, formula)| pairs().map(move |(a, b)| (Step::new(code, a, b), formula(a, b))));
        agree("nil", cases)?;
    }

    #[test]
    fn floats_round_to_any_places_exactly(
        pairs in vec((prop_oneof![float(), short_float()], prop_oneof![8 => 0..30usize, 1 => 0..1200usize]), 2..200),
    ) {
        let cases = pairs.iter().filter(|(float, _)| *float != 0.0).flat_map(|&(float, places)| {
            [
                ("a printShowingDecimalPlaces: b", format!("{:?}", fixed(float, places))),
                ("a round: b", printed(fixed(float, places).parse().unwrap())),
                ("a printScientific: b", format!("{:?}", scientific(float, places))),
                ("a", printed(float)),
            ]
            .map(|(code, expected)| (Step::new(code, literal(float), places), expected))
        });
        agree("nil", cases)?;
    }

    #[test]
    fn integer_arithmetic_is_exact(pairs in vec((integer(), integer()), 2..40)) {
        agree("nil", integer_cases(&pairs, str::to_owned))?;
    }

    #[test]
    fn integer_arithmetic_with_a_constant_is_exact(lefts in vec(integer(), 2..30), constant in integer()) {
        let pairs: Vec<_> = lefts.into_iter().map(|left| (left, constant.clone())).collect();
        agree("nil", integer_cases(&pairs, |code| format!("b := {constant}. {code}")))?;
    }

    #[test]
    fn integers_and_floats_compare_exactly(pairs in vec((integer(), float()), 2..100)) {
        let beside = pairs.iter().map(|(integer, _)| (integer, nearest(integer))).filter(|(_, float)| float.is_finite());
        let cases = pairs.iter().map(|(integer, float)| (integer, *float)).chain(beside).flat_map(|(integer, float)| {
            let order = (integer << FLOAT_PLACES).cmp(&in_units(float));
            [
                (Step::new(COMPARISONS, integer, literal(float)), comparisons(order)),
                (Step::new(COMPARISONS, literal(float), integer), comparisons(order.reverse())),
                (Step::new("(Set with: a) includes: b", integer, literal(float)), order.is_eq().to_string()),
            ]
        });
        agree("nil", cases)?;
    }

    #[test]
    fn floats_round_exactly(floats in vec(float(), 2..100)) {
        let one = BigInt::from(1) << FLOAT_PLACES;
        let cases = floats.iter().flat_map(|&float| {
            let units = in_units(float);
            [
                ("a floor", units.div_floor(&one)),
                ("a ceiling", units.div_ceil(&one)),
                ("a truncated", &units / &one),
                ("a rounded", rounded(&units)),
                ("((a printShowingDecimalPlaces: 2) copyWithout: \".\") asInteger", rounded(&(&units * 100))),
            ]
            .map(|(code, expected)| (Step::new(code, literal(float), "nil"), expected.to_string()))
        });
        agree("nil", cases)?;
    }

    #[test]
    fn floats_print_the_fewest_digits_that_read_back(floats in vec(float(), 2..200)) {
        let code = "#((a) (a printString asFloat) (Harding eval: a printString) (Json parse: (Json stringify: a))
            ((a printScientific: 16) asFloat))";
        let steps: Vec<_> = floats.iter().map(|&float| Step::new(code, literal(float), "nil")).collect();
        judge("nil", &steps, |index, answer| {
            let (float, forms) = (floats[index], answer.trim_matches(['#', '(', ')']).split(' ').collect::<Vec<_>>());
            prop_assert_eq!(forms[0].parse().map(f64::to_bits), Ok(float.to_bits()));
            prop_assert_eq!(&forms[1..4], [forms[0]; 3]);
            prop_assert_eq!(forms[4].parse(), Ok(float));
            prop_assert_eq!(forms[0].contains('e'), float != 0.0 && !(1e-4..1e16).contains(&float.abs()));
            let digits = forms[0].split('e').next().unwrap().replace(['-', '.'], "").trim_matches('0').len();
            prop_assert!(digits < 2 || format!("{float:.*e}", digits - 2).parse() != Ok(float), "{}", answer);
            Ok(())
        })?;
    }
}
