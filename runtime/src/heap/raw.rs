//! Raw words: how a slot or an Array of Floats is stored.
//!
//! A Float is stored as its own bits. Such a place often starts as nil or as `0`, so it can also hold an *immediate*:
//! nil, or an Integer of up to 47 bits. That is stored as a signalling NaN, which no arithmetic produces and no Float
//! is, with the value's low bits as its payload.

use super::Heap;
use super::value::Value;

/// How many bits of an immediate's word are kept.
pub const PAYLOAD_BITS: u32 = 48;
/// The bits above the payload.
pub const PREFIX: u64 = 0x7FF4;
/// The raw word for nil.
pub const NIL: u64 = PREFIX << PAYLOAD_BITS | Value::NIL.bits();

/// A payload's word, with its sign extended.
#[inline]
fn extended(word: u64) -> u64 {
    ((word << (64 - PAYLOAD_BITS)) as i64 >> (64 - PAYLOAD_BITS)) as u64
}

/// The immediate that a raw word stands for, unless it is a Float.
#[inline]
pub fn immediate(word: u64) -> Option<Value> {
    let bits = extended(word);
    // SAFETY: an even word is a small integer.
    let integer = unsafe { Value::from_bits(bits & !1) };
    (word >> PAYLOAD_BITS == PREFIX).then_some(if word == NIL { Value::NIL } else { integer })
}

impl Value {
    /// The raw word for this value, if it is an immediate.
    #[inline]
    pub fn as_raw_immediate(self) -> Option<u64> {
        let fits = self.is_nil() || self.as_integer().is_some() && extended(self.bits()) == self.bits();
        fits.then(|| PREFIX << PAYLOAD_BITS | self.bits() & ((1 << PAYLOAD_BITS) - 1))
    }

    /// The raw word for this value, if it has one.
    #[inline]
    pub(crate) fn encode_raw(self) -> Option<u64> {
        self.as_float().map(f64::to_bits).or_else(|| self.as_raw_immediate())
    }
}

impl Heap {
    /// The value that a raw word stands for.
    #[inline]
    pub(crate) fn decode_raw(&self, word: u64) -> Value {
        immediate(word).unwrap_or_else(|| self.float(f64::from_bits(word)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn immediates_end_at_47_bits() {
        let raw = |number: i64| Value::small_integer(number).and_then(Value::as_raw_immediate);
        for number in [-(1 << 46), -1, 0, 1, (1 << 46) - 1] {
            assert_eq!(raw(number).and_then(immediate).and_then(Value::as_integer), Some(number));
            assert!(raw(number).is_some_and(|word| f64::from_bits(word).is_nan()));
        }
        assert_eq!([raw(1 << 46), raw(-(1 << 46) - 1), Value::TRUE.as_raw_immediate()], [None; 3]);
        assert_eq!([f64::NAN, -f64::NAN, 0.0].map(|number| immediate(number.to_bits())), [None; 3]);
    }
}
