//! The numbers that do not fit a word: boxed floats and big integers. Each number has one representation, so a big
//! integer is never in the small range and a boxed float could never be self-tagged.

use num_bigint::{BigInt, Sign};
use num_traits::ToPrimitive;

use crate::class::LayoutId;
use crate::fault::Answer;
use crate::heap::Heap;
use crate::value::{RAW_NIL, Value};

/// A big integer's second word is its signed count of 32-bit digits, which follow, least significant first.
const DIGITS_WORD: usize = 2;

impl Heap {
    /// A Float.
    #[inline]
    pub fn float(&self, number: f64) -> Value {
        Value::self_tagged(number).unwrap_or_else(|| self.boxed_float(number))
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
    pub fn wide_integer(&self, number: i128) -> Value {
        let small = i64::try_from(number).ok().and_then(Value::small_integer);
        small.unwrap_or_else(|| self.big_integer(&number.into()).expect("128 bits fit a small cell"))
    }

    /// An Integer of any size.
    pub fn big_integer(&self, number: &BigInt) -> Answer {
        if let Some(small) = number.to_i64().and_then(Value::small_integer) {
            return Ok(small);
        }
        let count = number.iter_u32_digits().len();
        let object = self.allocate_any(LayoutId::BIG_INTEGER, DIGITS_WORD * 8 + count * 4)?;
        let signed_count = if number.sign() == Sign::Minus { -(count as i64) } else { count as i64 };
        // SAFETY: the cell is fresh and has room for the count and the digits.
        unsafe {
            *object.word(1) = signed_count as u64;
            let digits = object.word(DIGITS_WORD).cast::<u32>();
            number.iter_u32_digits().enumerate().for_each(|(index, digit)| *digits.add(index) = digit);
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
            Some(number) if number.to_bits() == RAW_NIL => Some(f64::NAN.to_bits()),
            Some(number) => Some(number.to_bits()),
            None => self.is_nil().then_some(RAW_NIL),
        }
    }

    /// The number, if this is an Integer of any size.
    pub fn as_big_integer(self) -> Option<BigInt> {
        if let Some(small) = self.as_integer() {
            return Some(small.into());
        }
        let object = self.as_object().filter(|object| object.layout_id() == LayoutId::BIG_INTEGER)?;
        // SAFETY: a big integer has a count and that many digits.
        let (signed_count, digits) = unsafe {
            let signed_count = *object.word(1) as i64;
            let first = object.word(DIGITS_WORD).cast::<u32>();
            (signed_count, std::slice::from_raw_parts(first, signed_count.unsigned_abs() as usize))
        };
        Some(BigInt::from_slice(if signed_count < 0 { Sign::Minus } else { Sign::Plus }, digits))
    }

    /// `==`: identity, except that strings, and numbers of one class, compare by value.
    #[inline]
    pub fn is_identical(self, other: Self) -> bool {
        match self.layout_id() {
            LayoutId::FLOAT if !self.is_object() => self.as_self_tagged() == other.as_self_tagged(),
            _ if self == other => true,
            LayoutId::FLOAT => self.as_float() == other.as_float(),
            LayoutId::STRING => self.as_text() == other.as_text(),
            LayoutId::BIG_INTEGER => self.as_big_integer() == other.as_big_integer(),
            _ => false,
        }
    }
}
