//! The numbers that do not fit a word: boxed floats and big integers. Each number has one representation, so a big
//! integer is never in the small range and a boxed float could never be self-tagged.

use num_bigint::{BigInt, Sign};
use num_traits::ToPrimitive;

use crate::heap::fault::Answer;
use crate::heap::value::{RAW_NIL, Value};
use crate::heap::{Heap, LayoutId};

/// A big integer's second word is its signed count of 32-bit digits, which follow, least significant first.
const DIGITS_WORD: usize = 2;

impl Heap {
    /// A Float.
    #[inline]
    pub fn float(&self, number: f64) -> Value {
        Value::self_tagged(number).unwrap_or_else(|| self.boxed_float(number))
    }

    /// A Float whose bits come from C or from a host, where a NaN could have those of [`RAW_NIL`].
    #[inline]
    pub fn foreign_float(&self, number: f64) -> Value {
        self.float(if number.is_nan() { f64::NAN } else { number })
    }

    #[cold]
    fn boxed_float(&self, number: f64) -> Value {
        let object = self.allocate(LayoutId::FLOAT, 16);
        // SAFETY: the cell is fresh and has two words.
        unsafe { *object.word(Value::BOXED_FLOAT_WORD) = number.to_bits() };
        object.into()
    }

    /// The Float or nil that a raw word stands for.
    #[inline]
    pub(crate) fn decode_raw(&self, word: u64) -> Value {
        if word == RAW_NIL { Value::NIL } else { self.float(f64::from_bits(word)) }
    }

    /// An Integer.
    #[inline]
    pub fn integer(&self, number: i64) -> Value {
        Value::small_integer(number).unwrap_or_else(|| self.wide_integer(number.into()))
    }

    /// An Integer of up to 128 bits.
    #[inline]
    pub fn wide_integer(&self, number: i128) -> Value {
        let small = i64::try_from(number).ok().and_then(Value::small_integer);
        small.unwrap_or_else(|| {
            let magnitude = number.unsigned_abs();
            let digits = (0..magnitude.ilog2() / 32 + 1).map(|index| (magnitude >> (32 * index)) as u32);
            self.of_digits(number < 0, digits).expect("128 bits fit a small cell")
        })
    }

    /// An Integer of any size.
    pub fn big_integer(&self, number: &BigInt) -> Answer {
        if let Some(small) = number.to_i64().and_then(Value::small_integer) {
            return Ok(small);
        }
        self.of_digits(number.sign() == Sign::Minus, number.iter_u32_digits())
    }

    #[inline]
    fn of_digits(&self, is_negative: bool, digits: impl ExactSizeIterator<Item = u32>) -> Answer {
        let count = digits.len();
        let object = self.allocate_any(LayoutId::BIG_INTEGER, DIGITS_WORD * 8 + count * 4)?;
        let signed_count = if is_negative { -(count as i64) } else { count as i64 };
        // SAFETY: the cell is fresh and has room for the count and the digits.
        unsafe {
            *object.word(1) = signed_count as u64;
            let first = object.word(DIGITS_WORD).cast::<u32>();
            for (index, digit) in (0..count).zip(digits) {
                *first.add(index) = digit;
            }
        }
        Ok(object.into())
    }
}

impl Value {
    /// The word of a boxed float that holds its bits.
    pub const BOXED_FLOAT_WORD: usize = 1;

    /// The number, if this is a Float.
    #[inline]
    pub fn as_float(self) -> Option<f64> {
        self.as_self_tagged().or_else(|| {
            let object = self.as_object().filter(|object| object.layout_id() == LayoutId::FLOAT)?;
            // SAFETY: a boxed float has this word.
            Some(f64::from_bits(unsafe { *object.word(Self::BOXED_FLOAT_WORD) }))
        })
    }

    /// The raw word for this value, if it is a Float or nil.
    #[inline]
    pub(crate) fn encode_raw(self) -> Option<u64> {
        match self.as_float() {
            Some(number) => Some(number.to_bits()),
            None => self.is_nil().then_some(RAW_NIL),
        }
    }

    /// The number, if this is an Integer of any size.
    pub fn as_big_integer(self) -> Option<BigInt> {
        if let Some(small) = self.as_integer() {
            return Some(small.into());
        }
        let (sign, digits) = self.digits()?;
        Some(BigInt::from_slice(sign, digits))
    }

    /// The number, if this is an Integer that fits 128 bits. Arithmetic on those, as in hashes, needs no `BigInt`.
    #[inline]
    pub fn as_wide_integer(self) -> Option<i128> {
        self.as_integer().map(i128::from).or_else(|| {
            let (sign, digits) = self.digits().filter(|(_, digits)| digits.len() <= 4)?;
            let magnitude = digits.iter().rev().fold(0, |high, &digit| high << 32 | u128::from(digit));
            i128::try_from(magnitude).ok().map(|magnitude| if sign == Sign::Minus { -magnitude } else { magnitude })
        })
    }

    #[inline]
    fn digits(&self) -> Option<(Sign, &[u32])> {
        let object = self.as_object().filter(|object| object.layout_id() == LayoutId::BIG_INTEGER)?;
        // SAFETY: a big integer has a count and that many digits, which never change.
        unsafe {
            let signed_count = *object.word(1) as i64;
            let first = object.word(DIGITS_WORD).cast::<u32>();
            let digits = std::slice::from_raw_parts(first, signed_count.unsigned_abs() as usize);
            Some((if signed_count < 0 { Sign::Minus } else { Sign::Plus }, digits))
        }
    }

    /// `==`: identity, except that strings, and numbers of one class, compare by value.
    #[inline]
    pub fn is_identical(self, other: Self) -> bool {
        match self.layout_id() {
            LayoutId::FLOAT if !self.is_object() => self.as_self_tagged() == other.as_self_tagged(),
            _ if self == other => true,
            LayoutId::FLOAT => self.as_float() == other.as_float(),
            LayoutId::STRING => self.as_text() == other.as_text(),
            LayoutId::BIG_INTEGER => self.digits() == other.digits(),
            _ => false,
        }
    }
}
