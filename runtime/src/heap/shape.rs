//! Which words of a cell are references. The marker and the verifier both read cells through this.

use super::cell::Object;
use super::format::{closure, sequence};
use super::native::{Tracer, contents_of};
use crate::heap::value::Value;

/// How the cells of one layout are traced.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shape {
    /// No references.
    Leaf,
    /// `count` words, of which those with a bit in `raw` are floats.
    Words { count: u16, raw: u64 },
    /// The words of a sequence, then `slots` values, and the elements wherever they are.
    Array { slots: u16 },
    /// The words of a sequence of characters.
    String,
    /// A block's code, then as many values as it captures.
    Closure,
    /// A Rust structure.
    Native,
}

impl Shape {
    /// Pushes the cells that `object` refers to, except for an array's elements, which are answered so that a long
    /// array can be scanned piecemeal.
    ///
    /// # Safety
    /// `object` must have this shape, and the answer must not outlive it.
    #[inline(always)]
    pub(super) unsafe fn push_references<'a>(self, object: Object, stack: &mut Vec<Object>) -> &'a [Value] {
        // SAFETY: each arm reads only the words that its shape declares to be values.
        unsafe {
            let mut push = |index: usize| stack.extend(object.value(index).as_object());
            match self {
                Self::Leaf => {}
                Self::Words { count, raw: 0 } => (1..=count as usize).rev().for_each(push),
                Self::Words { count, raw } => {
                    (0..count as usize)
                        .filter(|&slot| slot >= 64 || raw >> slot & 1 == 0)
                        .for_each(|slot| push(slot + 1));
                }
                Self::String => push(sequence::BUFFER_WORD),
                Self::Array { slots } => {
                    push(sequence::BUFFER_WORD);
                    (0..slots as usize).for_each(|slot| push(sequence::WORDS + slot));
                    return sequence::tagged_elements(object);
                }
                Self::Closure => {
                    let end = closure::FIRST_CAPTURE_WORD + usize::from(closure::code_head(object).capture_count);
                    (closure::CODE_WORD..end).for_each(push);
                }
                Self::Native => (*contents_of(object)).trace(&mut Tracer(stack)),
            }
        }
        &[]
    }
}
