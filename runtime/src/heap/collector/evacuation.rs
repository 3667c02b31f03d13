//! Moves the cells of sparse blocks together, so that the blocks can be given back. This stops the program.
//!
//! Only references in ordinary cells are updated. So a cell is pinned if it is native, or if a root, a native structure,
//! a weak table or any word of any stack refers to it. The identity hash is in the header, and moves with the cell.

use std::time::Instant;

use super::{Generation, Mutator, Roots};
use crate::heap::cell::flags;
use crate::heap::format::sequence;
use crate::heap::space::{self, Selection};
use crate::heap::value::Value;
use crate::heap::{Heap, LayoutId, Object, Shape, Slice, header};

/// What the header of a cell that has moved names. The word after it is the new cell.
const FORWARDED: LayoutId = LayoutId(u32::MAX);

impl Heap {
    pub(super) fn evacuate(&self, mutator: &dyn Mutator) {
        // With no young cells, the store log and the remembered set are empty, and the live bitmaps are complete.
        if self.allocated_bytes.get() > 0 || !self.pending.borrow().is_empty() || !self.log.entries().is_empty() {
            self.run_to_end(Generation::Minor, mutator);
        }
        let started = Instant::now();
        self.pin(mutator);
        let selection = if self.stress.is_some() { Selection::All } else { Selection::Sparse };
        // SAFETY: the space offers only valid cells that are not pinned, with free cells of their size.
        self.space.borrow_mut().compact(selection, |object, to, bytes| unsafe { self.relocate(object, to, bytes) });
        let cells = self.space.borrow().cells();
        for object in cells {
            // SAFETY: the cell is valid, and each cell that it refers to is valid or forwarded.
            unsafe { self.update_references(object) };
        }
        self.space.borrow_mut().sweep_some(&mut Slice::unlimited());
        self.note_evacuation();
        self.release_some(&mut Slice::unlimited());
        self.verify_if_stressed();
        let stats = &mut *self.stats.borrow_mut();
        stats.evacuations += 1;
        stats.major_time += started.elapsed();
    }

    /// No collection is in progress, so the mark bitmaps are free to record the pins.
    fn pin(&self, mutator: &dyn Mutator) {
        let mut pins = Vec::new();
        let mut roots = Roots::new(self, Generation::Major, &mut pins);
        mutator.gather_pins(&mut roots);
        self.visit_rooted(&mut roots.exact);
        self.visit_natives(&mut roots.exact);
        while let Some(object) = pins.pop() {
            if !object.has(flags::LARGE) {
                space::mark(object, object.layout_id());
            }
            // Whoever knows of a sequence may know where its elements are.
            if self.shape(object.layout_id()).is_sequence() {
                // SAFETY: every sequence has this word.
                pins.extend(unsafe { object.value(sequence::BUFFER_WORD) }.as_object());
            }
        }
    }

    /// # Safety
    /// `address` must be that of a free cell, and both cells must take `bytes`.
    unsafe fn relocate(&self, object: Object, address: usize, bytes: usize) {
        // SAFETY: the caller vouches for both cells, and every cell has at least two words.
        unsafe {
            (address as *mut u8).copy_from_nonoverlapping(object.address() as *const u8, bytes);
            let moved = Object::at(address);
            if self.shape(moved.layout_id()).is_sequence() && moved.value(sequence::BUFFER_WORD).is_nil() {
                rebase_elements(moved, object, moved);
            }
            if moved.has(flags::ATTACHED) {
                let attachments = &mut *self.attachments.borrow_mut();
                let attachment = attachments.remove(&object).expect("the flag says that there is an entry");
                attachments.insert(moved, attachment);
            }
            if self.stress.is_some() {
                (object.address() as *mut u8).write_bytes(0xF9, bytes);
            }
            *object.word(0) = header(FORWARDED, 0);
            *object.word(1) = Value::from(moved).bits();
        }
    }

    /// # Safety
    /// `object` must be valid, and each cell that it refers to valid or forwarded.
    unsafe fn update_references(&self, object: Object) {
        let shape = self.shape(object.layout_id());
        // SAFETY: the shape says which words hold values.
        unsafe {
            if shape.is_sequence()
                && let Some(buffer) = object.value(sequence::BUFFER_WORD).as_object()
                && let Some(moved) = new_place(buffer)
            {
                rebase_elements(object, buffer, moved);
            }
            let update = |word: *mut Value| {
                if let Some(moved) = (*word).as_object().and_then(|target| new_place(target)) {
                    *word = moved.into();
                }
            };
            shape.visit_words(object, update);
            if matches!(shape, Shape::Array { .. }) {
                let first = (*sequence::head(object)).data.cast::<Value>();
                for index in 0..sequence::tagged_elements(object).len() {
                    update(first.add(index));
                }
            }
        }
    }
}

/// # Safety
/// `object` must be valid or forwarded.
#[inline]
unsafe fn new_place(object: Object) -> Option<Object> {
    // SAFETY: a forwarded cell has the new one in this word.
    (object.layout_id() == FORWARDED).then(|| unsafe { object.value(1).assume_object() })
}

/// # Safety
/// `holder` must be a sequence whose elements were in the cell `from`, which has moved to `to`.
unsafe fn rebase_elements(holder: Object, from: Object, to: Object) {
    // SAFETY: every sequence starts with a head.
    let head = unsafe { &mut *sequence::head(holder) };
    head.data = (head.data as usize - from.address() + to.address()) as *mut u8;
}
