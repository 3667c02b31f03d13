//! Closures are flat: the block's code, then a copy of each captured value or cell. The bytecode layer makes them, and
//! reads their code.

use super::view_of_cell;
use crate::heap::format::closure::{FIRST_CAPTURE_WORD, code_head};
use crate::heap::value::Value;
use crate::heap::{LayoutId, Object};

/// An instance of Block.
#[derive(Clone, Copy)]
pub struct Closure(Object);

view_of_cell!(Closure);

impl Closure {
    /// # Safety
    /// `object` must be a closure.
    #[inline]
    pub(crate) unsafe fn assume(object: Object) -> Self {
        Self(object)
    }

    #[inline]
    pub(crate) fn object(self) -> Object {
        self.0
    }

    /// How many arguments it takes.
    #[inline]
    pub fn arity(self) -> usize {
        // SAFETY: this is a closure.
        unsafe { code_head(self.0) }.arity.into()
    }

    /// A captured value or cell. Panics if there is no such capture.
    pub fn capture(self, index: usize) -> Value {
        // SAFETY: this is a closure, and the index is checked first.
        unsafe {
            assert!(index < code_head(self.0).capture_count.into());
            self.0.value(FIRST_CAPTURE_WORD + index)
        }
    }
}

impl Value {
    /// The closure, if this is a block.
    #[inline]
    pub fn as_closure(self) -> Option<Closure> {
        self.as_object().filter(|object| object.layout_id() == LayoutId::BLOCK).map(Closure)
    }
}
