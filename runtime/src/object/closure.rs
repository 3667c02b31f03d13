//! Closures are flat: the block's code, then a copy of each captured value or cell.

use super::view_of_cell;
use crate::bytecode::Code;
use crate::class::LayoutId;
use crate::heap::{Gc, Heap, Object};
use crate::value::Value;

/// An instance of Block.
#[derive(Clone, Copy)]
pub struct Closure(Object);

view_of_cell!(Closure);

impl Closure {
    /// The word that refers to the code.
    pub const CODE_WORD: usize = 1;
    /// The word of the first capture.
    pub const FIRST_CAPTURE_WORD: usize = 2;

    /// `capture` supplies each value that the code's declaration lists.
    #[inline]
    pub(crate) fn new(heap: &Heap, code: Gc<Code>, mut capture: impl FnMut(usize) -> Value) -> Self {
        let count = code.capture_count();
        let object = heap.allocate(LayoutId::BLOCK, (Self::FIRST_CAPTURE_WORD + count) * 8);
        // SAFETY: the cell is fresh and has room for these words.
        unsafe {
            *object.word(Self::CODE_WORD) = code.value().bits();
            (0..count).for_each(|index| *object.word(Self::FIRST_CAPTURE_WORD + index) = capture(index).bits());
        }
        Self(object)
    }

    /// # Safety
    /// `object` must be a closure.
    #[inline]
    pub(crate) unsafe fn assume(object: Object) -> Self {
        Self(object)
    }

    /// The block's code.
    #[inline]
    pub fn code(self) -> Gc<Code> {
        // SAFETY: this word is set once, to the code.
        unsafe { Gc::assume_value(self.0.value(Self::CODE_WORD)) }
    }

    /// A captured value or cell. It panics if there is no such capture.
    pub fn capture(self, index: usize) -> Value {
        assert!(index < self.code().capture_count());
        // SAFETY: the index has just been checked.
        unsafe { self.0.value(Self::FIRST_CAPTURE_WORD + index) }
    }

    #[inline]
    pub(crate) fn words(self) -> usize {
        Self::FIRST_CAPTURE_WORD + self.code().capture_count()
    }
}

impl Value {
    /// The closure, if this is a block.
    #[inline]
    pub fn as_closure(self) -> Option<Closure> {
        self.as_object().filter(|object| object.layout_id() == LayoutId::BLOCK).map(Closure)
    }
}
