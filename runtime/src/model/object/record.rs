//! The small internal cells that hold one value: shared variables, globals, and the tokens that `^` aims at.

use super::view_of_cell;
use crate::heap::value::Value;
use crate::heap::{Heap, LayoutId, Object};

/// A cell whose first word after the header is a value. Programs never see one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Record(Object);

view_of_cell!(Record);

impl Record {
    /// The word that holds the value.
    pub const VALUE_WORD: usize = 1;

    #[inline]
    fn new(heap: &Heap, layout: LayoutId, value: Value) -> Self {
        let object = heap.allocate(layout, 16);
        // SAFETY: the cell is fresh and has two words.
        unsafe { *object.word(Self::VALUE_WORD) = value.bits() };
        Self(object)
    }

    /// The cell of a variable that closures share, or of a global.
    #[inline]
    pub fn cell(heap: &Heap, value: Value) -> Self {
        Self::new(heap, LayoutId::CELL, value)
    }

    /// The token of an activation. It holds the activation's process, and false once the activation has ended.
    #[inline]
    pub(crate) fn home(heap: &Heap, process: Value) -> Self {
        Self::new(heap, LayoutId::HOME, process)
    }

    /// # Safety
    /// `value` must be a cell or a home.
    #[inline]
    pub(crate) unsafe fn assume(value: Value) -> Self {
        debug_assert!([LayoutId::CELL, LayoutId::HOME].contains(&value.layout_id()));
        // SAFETY: the caller vouches for the value.
        Self(unsafe { value.assume_object() })
    }

    /// The value.
    #[inline]
    pub fn get(self) -> Value {
        // SAFETY: every record has this word.
        unsafe { self.0.value(Self::VALUE_WORD) }
    }

    /// Replaces the value.
    #[inline]
    pub fn set(self, heap: &Heap, value: Value) {
        // SAFETY: every record has this word, and it always holds a value.
        unsafe { heap.store(self.0, self.0.word(Self::VALUE_WORD), value) }
    }
}

impl Value {
    /// The cell, if this is a capture of a variable that closures share.
    pub fn as_cell(self) -> Option<Record> {
        // SAFETY: only cells have this layout.
        (self.layout_id() == LayoutId::CELL).then(|| unsafe { Record::assume(self) })
    }
}
