//! Which words of a cell are references. The marker, evacuation and the verifier all read cells through this.

use super::cell::{Object, flags};
use super::ephemeron;
use super::format::{PackedKind, closure, sequence};
use super::native::{Tracer, contents_of};
use crate::heap::value::Value;

/// How the cells of one layout are traced.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shape {
    /// No references.
    Leaf,
    /// `count` words, of which those with a bit in `raw` are floats unless the cell has been converted.
    Words { count: u16, raw: u64 },
    /// The words of a sequence, then `slots` values, and the elements wherever they are.
    Array { slots: u16 },
    /// The words of a sequence of numbers, then `slots` values.
    Packed { slots: u16, kind: PackedKind },
    /// The words of a sequence of characters.
    String,
    /// A block's code, then as many values as it captures.
    Closure,
    /// A key, and what lives only as long as that does. A major collection has its own way of tracing it.
    Ephemeron,
    /// A Rust structure.
    Native,
}

impl Shape {
    pub(super) fn is_sequence(self) -> bool {
        matches!(self, Self::Array { .. } | Self::Packed { .. } | Self::String)
    }

    /// Calls `visit` with each word of the cell that holds a value, apart from an array's elements and whatever a native
    /// structure holds.
    ///
    /// # Safety
    /// `object` must have this shape.
    #[inline(always)]
    pub(super) unsafe fn visit_words(self, object: Object, mut visit: impl FnMut(*mut Value)) {
        let mut visit = |index: usize| visit(object.word(index).cast());
        match self {
            Self::Leaf | Self::Native => {}
            Self::Words { count, raw } if raw == 0 || object.has(flags::CONVERTED) => {
                for word in (1..usize::from(count) + 1).rev() {
                    visit(word);
                }
            }
            Self::Words { count, raw } => {
                for slot in (0..count.into()).filter(|&slot: &usize| slot >= 64 || raw >> slot & 1 == 0) {
                    visit(slot + 1);
                }
            }
            Self::String => visit(sequence::BUFFER_WORD),
            Self::Array { slots } | Self::Packed { slots, .. } => {
                visit(sequence::BUFFER_WORD);
                for slot in 0..usize::from(slots) {
                    visit(sequence::WORDS + slot);
                }
            }
            Self::Closure => {
                // SAFETY: the caller vouches for the shape.
                let captures = unsafe { closure::code_head(object) }.capture_count;
                for word in closure::CODE_WORD..closure::FIRST_CAPTURE_WORD + usize::from(captures) {
                    visit(word);
                }
            }
            Self::Ephemeron => {
                for word in 1..=ephemeron::TRACED_WORDS {
                    visit(word);
                }
            }
        }
    }

    /// Pushes the cells that `object` refers to, except for an array's elements, which are answered so that a long
    /// array can be scanned piecemeal.
    ///
    /// # Safety
    /// `object` must have this shape, and the answer must not be used after it changes.
    #[inline(always)]
    pub(super) unsafe fn push_references<'a>(self, object: Object, stack: &mut Vec<Object>) -> &'a [Value] {
        // SAFETY: the caller vouches for the shape, which says which words hold values.
        unsafe {
            if let Self::Words { count, raw: 0 } = self {
                push_cells(std::slice::from_raw_parts(object.word(1).cast(), count.into()), stack);
                return &[];
            }
            self.visit_words(object, |word| {
                if let Some(target) = (*word).as_object() {
                    stack.push(target);
                }
            });
            match self {
                Self::Array { .. } => return sequence::tagged_elements(object),
                Self::Native => (*contents_of(object)).trace(&mut Tracer(stack)),
                _ => {}
            }
        }
        &[]
    }
}

/// Pushes the values that are cells, so that the first comes off first. Which of them are is hard to predict, so each is
/// written and only the length depends on that.
#[inline(always)]
pub(super) fn push_cells(values: &[Value], stack: &mut Vec<Object>) {
    stack.reserve(values.len());
    let mut length = stack.len();
    let entries = stack.as_mut_ptr().cast::<Value>();
    // SAFETY: there is room for all the values, and the length covers only those that are cells, which have the same bits
    // as an `Object`.
    unsafe {
        for &value in values.iter().rev() {
            // A volatile write keeps this a short loop; unrolled, it is slower for the usual few words.
            entries.add(length).write_volatile(value);
            length += usize::from(value.is_object());
        }
        stack.set_len(length);
    }
}
