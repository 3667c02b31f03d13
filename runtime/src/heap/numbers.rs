//! The Floats that do not fit a word, and the identity of numbers. A boxed float could never be self-tagged.

use crate::heap::value::Value;
use crate::heap::{Heap, LayoutId};

impl Heap {
    /// A Float.
    #[inline]
    pub fn float(&self, number: f64) -> Value {
        Value::self_tagged(number).unwrap_or_else(|| self.boxed_float(number))
    }

    /// A Float whose bits come from C or from a host, where a NaN could look like [an immediate](super::raw).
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

    /// `==`: identity, except that strings, and numbers of one class, compare by value.
    #[inline]
    pub fn is_identical(self, other: Self) -> bool {
        match self.layout_id() {
            LayoutId::FLOAT if !self.is_object() => self.as_self_tagged() == other.as_self_tagged(),
            _ if self == other => true,
            LayoutId::FLOAT => self.as_float() == other.as_float(),
            LayoutId::STRING => self.as_text() == other.as_text(),
            LayoutId::BIG_INTEGER => self.limbs() == other.limbs(),
            _ => false,
        }
    }
}
