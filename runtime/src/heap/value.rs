//! The value representation: everything a Harding program can hold is one 64-bit word.
//!
//! | Low bits | Meaning |
//! |---|---|
//! | `0` | A 63-bit integer, shifted left by one. Addition, comparison and bit operations work on the word as it is. |
//! | `11` | A self-tagged float. |
//! | `001` | The address of a heap cell, plus one. |
//! | `101` | nil, false, true, or a marker that programs never see. |
//!
//! A float is self-tagged by adding [`FLOAT_BIAS`] to its bits and rotating the sum left by four, which brings two
//! exponent bits to the bottom. They are `11` for zero, for magnitudes from about 1e-38 to 1e38, and for the infinities
//! and NaN. The few other floats are boxed. nil and the Booleans are small constants and not addresses, so that machine
//! code compares against them without loading anything.
//!
//! The collector runs only where Harding code runs. A value in a Rust container has to be held through
//! [`Rooted`](crate::heap::Rooted) to outlast a send, even if something else keeps it alive, since its cell could
//! move. To outlive a wait, every value but an operand has to be.

use std::fmt;

use crate::heap::{LayoutId, Object};

/// The bits that tell a heap reference from everything else.
pub const OBJECT_TAG_MASK: u64 = 0b111;
/// What a heap reference adds to its cell's address.
pub const OBJECT_TAG: u64 = 0b001;
/// The low bits of a self-tagged float.
pub const FLOAT_TAG: u64 = 0b11;
/// What is added to a float's bits before they are rotated.
pub const FLOAT_BIAS: u64 = (1 << 59) + (3 << 60);
/// How far a float's biased bits are rotated left.
pub const FLOAT_ROTATION: u32 = 4;

/// Any Harding object. Equality is identity of the word.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Value(u64);

impl Value {
    /// `nil`.
    pub const NIL: Self = Self::special(0);
    /// `false`.
    pub const FALSE: Self = Self::special(1);
    /// `true`.
    pub const TRUE: Self = Self::special(2);
    /// What a call answers in place of a result while the stack unwinds.
    pub const UNWINDING: Self = Self::special(3);
    /// What a compiled loop answers when it has handed its state back to the interpreter.
    pub(crate) const RESUMING: Self = Self::special(4);

    /// The least small integer.
    pub const MIN_INTEGER: i64 = i64::MIN >> 1;
    /// The greatest small integer.
    pub const MAX_INTEGER: i64 = i64::MAX >> 1;

    const fn special(index: u64) -> Self {
        Self(index << 3 | 0b101)
    }

    /// The word itself.
    #[inline]
    pub const fn bits(self) -> u64 {
        self.0
    }

    /// # Safety
    /// If `bits` has the tag of a heap reference, it must refer to a live cell.
    #[inline]
    pub(crate) const unsafe fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    /// A small integer, or `None` if `number` needs 64 bits.
    #[inline]
    pub const fn small_integer(number: i64) -> Option<Self> {
        if (number << 1) >> 1 == number { Some(Self((number << 1) as u64)) } else { None }
    }

    /// A size or an index. Nothing in memory is large enough to overflow it.
    #[inline]
    pub const fn count(number: usize) -> Self {
        Self((number as u64) << 1)
    }

    /// A self-tagged float, or `None` if `number` needs a box.
    #[inline]
    pub const fn self_tagged(number: f64) -> Option<Self> {
        let word = number.to_bits().wrapping_add(FLOAT_BIAS).rotate_left(FLOAT_ROTATION);
        if word & FLOAT_TAG == FLOAT_TAG { Some(Self(word)) } else { None }
    }

    /// Whether this is nil.
    #[inline]
    pub const fn is_nil(self) -> bool {
        self.0 == Self::NIL.0
    }

    /// The number, if this is a small integer.
    #[inline]
    pub const fn as_integer(self) -> Option<i64> {
        if self.0 & 1 == 0 { Some(self.0 as i64 >> 1) } else { None }
    }

    /// The truth value, if this is a Boolean.
    #[inline]
    pub const fn as_boolean(self) -> Option<bool> {
        match self {
            Self::TRUE => Some(true),
            Self::FALSE => Some(false),
            _ => None,
        }
    }

    /// The number, if this is a self-tagged float. Unlike [`Self::as_float`], this never reads the heap.
    #[inline]
    pub const fn as_self_tagged(self) -> Option<f64> {
        if self.0 & FLOAT_TAG != FLOAT_TAG {
            return None;
        }
        Some(f64::from_bits(self.0.rotate_right(FLOAT_ROTATION).wrapping_sub(FLOAT_BIAS)))
    }

    /// Whether this refers to a heap cell.
    #[inline]
    pub const fn is_object(self) -> bool {
        self.0 & OBJECT_TAG_MASK == OBJECT_TAG
    }

    #[inline]
    pub(crate) fn as_object(self) -> Option<Object> {
        // SAFETY: a value with this tag refers to a live cell.
        self.is_object().then(|| unsafe { self.assume_object() })
    }

    /// # Safety
    /// This must refer to a heap cell.
    #[inline(always)]
    pub(crate) unsafe fn assume_object(self) -> Object {
        debug_assert!(self.is_object());
        // SAFETY: the caller vouches for the value.
        unsafe { Object::at(self.0.wrapping_sub(OBJECT_TAG) as usize) }
    }

    /// The layout, which decides the class and where the slots are.
    #[inline]
    pub fn layout_id(self) -> LayoutId {
        match self.as_object() {
            Some(object) => object.layout_id(),
            None if self.0 & 1 == 0 => LayoutId::SMALL_INTEGER,
            None if self.0 & FLOAT_TAG == FLOAT_TAG => LayoutId::FLOAT,
            None => LayoutId((self.0 >> 3) as u32),
        }
    }
}

impl From<bool> for Value {
    #[inline]
    fn from(truth: bool) -> Self {
        if truth { Self::TRUE } else { Self::FALSE }
    }
}

impl From<i32> for Value {
    #[inline]
    fn from(number: i32) -> Self {
        Self((i64::from(number) << 1) as u64)
    }
}

impl From<Object> for Value {
    #[inline]
    fn from(object: Object) -> Self {
        Self(object.address() as u64 + OBJECT_TAG)
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    #[inline]
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::NIL, Into::into)
    }
}

/// Shows the word without reading the heap, so that it is safe on any thread.
impl fmt::Debug for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.as_integer(), self.as_self_tagged(), self.as_boolean()) {
            (Some(number), ..) => write!(out, "{number}"),
            (_, Some(number), _) => write!(out, "{number:?}"),
            (.., Some(truth)) => write!(out, "{truth}"),
            _ if self.is_nil() => out.write_str("nil"),
            _ if self.is_object() => out.write_str("object"),
            _ => out.write_str("marker"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_integers_end_at_63_bits() {
        for number in [Value::MIN_INTEGER, -1, 0, Value::MAX_INTEGER] {
            assert_eq!(Value::small_integer(number).and_then(Value::as_integer), Some(number));
        }
        assert_eq!(Value::small_integer(Value::MAX_INTEGER + 1), None);
        assert_eq!(Value::small_integer(Value::MIN_INTEGER - 1), None);
    }

    #[test]
    fn everyday_floats_need_no_box() {
        for number in [0.0, -0.0, 1.0, -2.5, 1e-37, 1e38, f64::INFINITY, f64::NAN, f64::MIN_POSITIVE] {
            let back = Value::self_tagged(number).and_then(Value::as_self_tagged);
            assert_eq!(back.map(f64::to_bits), Some(number.to_bits()));
        }
        assert_eq!(Value::self_tagged(1e100), None);
    }
}
