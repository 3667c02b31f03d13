//! Gives an array that has been drained a smaller buffer, as a major collection marks it.
//!
//! Removing an element then needs no test, in compiled code or anywhere else, and an array that is filled and drained
//! again and again keeps its room in between. Compiled code keeps an array's storage in registers across a poll, so the
//! arrays that the polling frame knows of are left as they are.

use std::cell::OnceCell;

use rustc_hash::FxHashSet;

use super::{Generation, Mutator, Roots};
use crate::heap::format::sequence;
use crate::heap::large::GROWING_BYTES;
use crate::heap::value::Value;
use crate::heap::{Growth, Heap, Object, SizeClass};

/// A buffer of fewer words is never replaced.
const LEAST_WORDS: usize = 128;
/// An array is drained once its buffer has this many times the room that its elements need.
const DRAINED_RATIO: usize = 4;

pub(super) struct Shrinker<'a> {
    heap: &'a Heap,
    mutator: &'a dyn Mutator,
    /// The arrays and buffers that must stay as they are, or `None` if all must.
    in_use: OnceCell<Option<FxHashSet<Object>>>,
}

impl<'a> Shrinker<'a> {
    pub(super) fn new(heap: &'a Heap, mutator: &'a dyn Mutator) -> Self {
        Self { heap, mutator, in_use: OnceCell::new() }
    }

    /// Takes an array that has just been marked and not yet scanned, so the store log has none of its words.
    #[inline]
    pub(super) fn shrink_if_drained(&self, array: Object) {
        // SAFETY: every array starts with a head.
        let head = unsafe { &*sequence::head(array) };
        if let Some(buffer) = head.buffer.as_object() {
            let words = (head.data as usize - buffer.address()) / 8 + head.extra as usize;
            if words > LEAST_WORDS + DRAINED_RATIO * head.size as usize {
                self.shrink(array, buffer);
            }
        }
    }

    #[cold]
    fn shrink(&self, array: Object, buffer: Object) {
        let in_use = self.in_use.get_or_init(|| {
            let mut cells = Vec::new();
            let is_known = self.mutator.gather_arrays_in_use(&mut Roots::new(self.heap, Generation::Major, &mut cells));
            is_known.then(|| cells.into_iter().collect())
        });
        if in_use.as_ref().is_none_or(|cells| cells.contains(&array) || cells.contains(&buffer)) {
            return;
        }
        // SAFETY: every array starts with a head.
        let size = unsafe { (*sequence::head(array)).size } as usize;
        let room = size + size / 2 + 4;
        // SAFETY: the room holds the elements, and the store log has none of them.
        let cut = if 8 * size >= GROWING_BYTES { unsafe { self.heap.cut_buffer(array, room) } } else { None };
        // SAFETY: every array starts with a head, and nothing else refers to it during marking.
        let head = unsafe { &mut *sequence::head(array) };
        if let Some(buffer) = cut {
            head.buffer = buffer.into();
            return;
        }
        let bytes = (1 + room) * size_of::<Value>();
        let bytes = SizeClass::of(bytes).map_or(bytes, SizeClass::bytes);
        // Without room for a smaller buffer, the present one will do.
        let Ok(smaller) = self.heap.allocate_buffer(array.header(), bytes, Growth::Unlikely) else { return };
        // SAFETY: the new buffer has room for the elements. The marker reaches it as it scans the array.
        unsafe { smaller.word(1).copy_from_nonoverlapping(head.data.cast(), size) };
        head.buffer = smaller.into();
        head.data = smaller.word(1).cast();
        head.extra = (bytes / 8 - 1) as u32;
    }
}
