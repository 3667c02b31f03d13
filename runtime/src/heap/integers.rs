//! Integers of any size. Each has one representation: a big integer is never in the small range, and its top limb is
//! never zero. Its cell holds the limbs as `dashu` does, so that library reads an operand where it lies.

use std::mem::{ManuallyDrop, MaybeUninit};
use std::ops::Deref;
use std::slice;

use dashu_int::{IBig, Sign};

use crate::heap::fault::Answer;
use crate::heap::value::Value;
use crate::heap::{Heap, LayoutId, limbs};

/// An Integer of any size as its sign and its magnitude, which has no leading zero.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Limbs<'a> {
    sign: Sign,
    magnitude: &'a [u64],
}

impl<'a> Limbs<'a> {
    /// Whether the number is below zero or not.
    #[inline]
    pub fn sign(self) -> Sign {
        self.sign
    }

    /// The limbs, least significant first. Zero has none.
    #[inline]
    pub fn magnitude(self) -> &'a [u64] {
        self.magnitude
    }
}

/// An Integer of any size, as an operand of the library's arithmetic. It borrows the limbs of a big one, so like a
/// [`Value`] it must not be kept across a send, a poll or a wait. Cloning the `IBig` makes a copy that may be.
pub struct BigInteger(ManuallyDrop<IBig>);

impl BigInteger {
    /// The nearest Float, which may be infinite.
    #[inline]
    pub fn to_float(&self) -> f64 {
        self.to_f64().value()
    }

    /// Whether this is below zero.
    #[inline]
    pub fn is_negative(&self) -> bool {
        self.sign() == Sign::Negative
    }

    /// The magnitude, least significant limb first.
    #[inline]
    pub fn limbs(&self) -> &[u64] {
        self.as_sign_words().1
    }
}

impl From<i64> for BigInteger {
    #[inline]
    fn from(number: i64) -> Self {
        Self(ManuallyDrop::new(IBig::from_i64(number)))
    }
}

impl Deref for BigInteger {
    type Target = IBig;

    #[inline]
    fn deref(&self) -> &IBig {
        &self.0
    }
}

impl Heap {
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
            let (low, high) = (magnitude as u64, (magnitude >> u64::BITS) as u64);
            let count = if high == 0 { 1 } else { 2 };
            let object = self.allocate(LayoutId::BIG_INTEGER, cell_bytes(count));
            // SAFETY: the cell is fresh and has room for so many limbs.
            unsafe {
                *object.word(Value::LIMB_COUNT_WORD) = signed_count((number < 0).into(), count);
                *object.word(Value::FIRST_LIMB_WORD + count - 1) = high;
                *object.word(Value::FIRST_LIMB_WORD) = low;
            }
            object.into()
        })
    }

    /// An Integer of any size.
    #[inline]
    pub fn big_integer(&self, number: &IBig) -> Answer {
        let (sign, magnitude) = number.as_sign_words();
        self.integer_of_limbs(sign, magnitude)
    }

    /// The Integer with this sign and magnitude, which may have leading zeros.
    pub fn integer_of_limbs(&self, sign: Sign, magnitude: &[u64]) -> Answer {
        let magnitude = without_leading_zeros(magnitude);
        if let Some(number) = wide(sign, magnitude) {
            return Ok(self.wide_integer(number));
        }
        let object = self.allocate_any(LayoutId::BIG_INTEGER, cell_bytes(magnitude.len()))?;
        // SAFETY: the cell is fresh and has room for the count and the limbs.
        unsafe {
            *object.word(Value::LIMB_COUNT_WORD) = signed_count(sign, magnitude.len());
            object.word(Value::FIRST_LIMB_WORD).copy_from_nonoverlapping(magnitude.as_ptr(), magnitude.len());
        }
        Ok(object.into())
    }

    /// The sum of two Integers.
    #[inline]
    pub fn sum(&self, left: Limbs<'_>, right: Limbs<'_>) -> Answer {
        if left.sign == right.sign {
            let (long, short) = longer_first(left.magnitude, right.magnitude);
            // SAFETY: the addition writes every limb.
            return unsafe { self.new_integer(left.sign, long.len() + 1, |result| limbs::add(result, long, short)) };
        }
        let is_left_greater = limbs::compare(left.magnitude, right.magnitude).is_ge();
        let (greater, lesser) = if is_left_greater { (left, right) } else { (right, left) };
        let subtract = |result: &mut _| limbs::subtract(result, greater.magnitude, lesser.magnitude);
        // SAFETY: the subtraction writes every limb.
        unsafe { self.new_integer(greater.sign, greater.magnitude.len(), subtract) }
    }

    /// The difference of two Integers.
    #[inline]
    pub fn difference(&self, left: Limbs<'_>, right: Limbs<'_>) -> Answer {
        self.sum(left, Limbs { sign: -right.sign, ..right })
    }

    /// The product of two Integers by long multiplication, which is for when one of them is short.
    #[inline]
    pub fn product(&self, left: Limbs<'_>, right: Limbs<'_>) -> Answer {
        let (long, short) = longer_first(left.magnitude, right.magnitude);
        if short.is_empty() {
            return Ok(Value::count(0));
        }
        let sign = left.sign * right.sign;
        // SAFETY: the multiplication writes every limb.
        unsafe { self.new_integer(sign, long.len() + short.len(), |result| limbs::multiply(result, long, short)) }
    }

    /// The Integer whose magnitude `fill` writes, with any leading zeros, into a cell of `room` limbs.
    ///
    /// # Safety
    /// `fill` must write every limb.
    #[inline(always)]
    unsafe fn new_integer(&self, sign: Sign, room: usize, fill: impl FnOnce(&mut [MaybeUninit<u64>])) -> Answer {
        let object = self.allocate_any(LayoutId::BIG_INTEGER, cell_bytes(room))?;
        // SAFETY: the cell is fresh and has room for so many limbs, which the caller promises to write.
        let magnitude = unsafe {
            let first = object.word(Value::FIRST_LIMB_WORD);
            fill(slice::from_raw_parts_mut(first.cast(), room));
            without_leading_zeros(slice::from_raw_parts(first, room))
        };
        // SAFETY: the cell is fresh and has this word.
        unsafe { *object.word(Value::LIMB_COUNT_WORD) = signed_count(sign, magnitude.len()) };
        // What is left after much has cancelled may be small, and must not keep a large cell alive.
        if magnitude.len() < 2 || magnitude.len() < room / 2 {
            return self.integer_of_limbs(sign, magnitude);
        }
        Ok(object.into())
    }
}

#[inline]
fn cell_bytes(limbs: usize) -> usize {
    (Value::FIRST_LIMB_WORD + limbs) * size_of::<u64>()
}

#[inline]
fn signed_count(sign: Sign, limbs: usize) -> u64 {
    if sign == Sign::Negative { (limbs as u64).wrapping_neg() } else { limbs as u64 }
}

#[inline]
fn without_leading_zeros(mut magnitude: &[u64]) -> &[u64] {
    while let [rest @ .., 0] = magnitude {
        magnitude = rest;
    }
    magnitude
}

#[inline]
fn longer_first<'a>(left: &'a [u64], right: &'a [u64]) -> (&'a [u64], &'a [u64]) {
    if left.len() >= right.len() { (left, right) } else { (right, left) }
}

/// The number, if its magnitude fits 127 bits.
#[inline]
fn wide(sign: Sign, magnitude: &[u64]) -> Option<i128> {
    let magnitude = match *magnitude {
        [] => 0,
        [low] => i128::from(low),
        [low, high] => i128::from(i64::try_from(high).ok()?) << u64::BITS | i128::from(low),
        _ => return None,
    };
    Some(if sign == Sign::Negative { -magnitude } else { magnitude })
}

impl Value {
    /// The word of a big integer that counts its limbs of 64 bits. It is negative for a negative number.
    pub const LIMB_COUNT_WORD: usize = 1;
    /// The word of a big integer that holds the least significant limb of its magnitude. The others follow.
    pub const FIRST_LIMB_WORD: usize = 2;

    /// The number, if this is an Integer of any size.
    #[inline]
    pub fn as_big_integer(self) -> Option<BigInteger> {
        if let Some(small) = self.as_integer() {
            return Some(small.into());
        }
        let Limbs { sign, magnitude } = self.limbs()?;
        // SAFETY: the top limb is not zero, and the `IBig` is never dropped or changed. The limbs last as long as the
        // cell, which whoever holds a value has to keep alive.
        let number =
            unsafe { IBig::from_static_words(sign, slice::from_raw_parts(magnitude.as_ptr(), magnitude.len())) };
        Some(BigInteger(ManuallyDrop::new(number)))
    }

    /// The number, if this is an Integer of any size. A small one's limb is put in `spare`.
    #[inline]
    pub fn as_limbs<'a>(&'a self, spare: &'a mut u64) -> Option<Limbs<'a>> {
        let Some(small) = self.as_integer() else { return self.limbs() };
        *spare = small.unsigned_abs();
        Some(Limbs { sign: (small < 0).into(), magnitude: &slice::from_ref(spare)[..usize::from(small != 0)] })
    }

    /// The number, if this is an Integer whose magnitude fits 127 bits. Arithmetic on those stays in registers.
    #[inline]
    pub fn as_wide_integer(self) -> Option<i128> {
        self.as_integer().map(i128::from).or_else(|| self.limbs().and_then(|it| wide(it.sign, it.magnitude)))
    }

    /// The number, if this is an Integer from zero to below two to the 64th.
    #[inline]
    pub fn as_unsigned(self) -> Option<u64> {
        self.as_wide_integer()?.try_into().ok()
    }

    #[inline]
    pub(super) fn limbs(&self) -> Option<Limbs<'_>> {
        let object = self.as_object().filter(|object| object.layout_id() == LayoutId::BIG_INTEGER)?;
        // SAFETY: a big integer has a count and that many limbs, which never change.
        unsafe {
            let count = *object.word(Self::LIMB_COUNT_WORD) as i64;
            let magnitude = slice::from_raw_parts(object.word(Self::FIRST_LIMB_WORD), count.unsigned_abs() as usize);
            Some(Limbs { sign: (count < 0).into(), magnitude })
        }
    }
}
