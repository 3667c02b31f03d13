//! The heap verifier, and the pace at which `--stress=gc` collects.
//!
//! Before each collection the verifier checks that
//! - every reference in a valid cell leads to the start of a valid cell, and
//! - every young cell that an old one refers to is remembered, or is in a logged word.

use rustc_hash::FxHashSet;

use super::cell::{Object, flags};
use super::{Generation, Heap};
use crate::heap::value::Value;

/// The state of `--stress=gc`.
#[derive(Default)]
pub(super) struct Stress {
    collections: std::cell::Cell<usize>,
}

impl Stress {
    /// Runs are this short so that compiled code takes its allocation slow path often.
    pub(super) const RUN_CELLS: usize = 7;

    /// How much to allocate before the next collection. Verifying walks the whole heap, so the interval starts tiny
    /// and grows with the heap and with time, which keeps long programs finishing.
    pub(super) fn budget(&self, marked_bytes: usize) -> usize {
        let count = self.collections.replace(self.collections.get() + 1);
        256 + count * count / 4 + marked_bytes.saturating_sub(1 << 20) / 4
    }
}

impl Heap {
    pub(super) fn verify(&self, generation: Generation) {
        // SAFETY: no cell is freed between collections, and logged words hold values.
        let logged: FxHashSet<Value> = self.log.entries().iter().map(|&word| unsafe { *word }).collect();
        let mut references = Vec::new();
        for holder in self.space.borrow().cells(Generation::Major, None) {
            // SAFETY: the cell is valid and has the shape of its layout.
            let elements = unsafe { self.shape(holder.layout_id()).push_references(holder, &mut references) };
            references.extend(elements.iter().filter_map(|element| element.as_object()));
            for target in references.drain(..) {
                let describe = |object: Object| format!("{:?} at {:#x}", object.layout_id(), object.address());
                assert!(
                    self.find(target.address()) == Some(target),
                    "heap verifier: {} refers to {:#x}, which is not a cell",
                    describe(holder),
                    target.address()
                );
                let tracked = target.has(flags::OLD | flags::REMEMBERED) || logged.contains(&target.into());
                assert!(
                    generation == Generation::Major || tracked || !holder.has(flags::OLD),
                    "heap verifier: old {} refers to young {} without a barrier",
                    describe(holder),
                    describe(target)
                );
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::heap::LayoutId;
    use crate::heap::value::Value;

    fn new_cell(heap: &Heap) -> Object {
        let cell = heap.allocate(LayoutId::CELL, 16);
        // SAFETY: the cell is fresh and has two words.
        unsafe { *cell.word(1) = Value::NIL.bits() };
        cell
    }

    fn store(heap: &Heap, cell: Object, value: Object) {
        // SAFETY: the word is the cell's one value.
        unsafe { heap.store(cell, cell.word(1), value.into()) };
    }

    fn heap_with_old_cell() -> (Heap, Object) {
        let heap = Heap::new(Arc::default(), usize::MAX, true);
        let old = new_cell(&heap);
        heap.collect(Generation::Minor, |roots| roots.exact.visit(old), || {});
        (heap, old)
    }

    #[test]
    fn a_logged_store_keeps_its_young_value() {
        let (heap, old) = heap_with_old_cell();
        let young = new_cell(&heap);
        store(&heap, old, young);
        heap.collect(Generation::Minor, |_| {}, || {});
        assert!(heap.is_marked(young.into()));
    }

    #[test]
    #[should_panic(expected = "without a barrier")]
    fn a_store_without_the_barrier_is_caught() {
        let (heap, old) = heap_with_old_cell();
        let young = Value::from(new_cell(&heap));
        // SAFETY: the word is the cell's one value.
        unsafe { *old.word(1) = young.bits() };
        heap.collect(Generation::Minor, |_| {}, || {});
    }

    #[test]
    #[should_panic(expected = "not a cell")]
    fn a_dangling_reference_is_caught() {
        let (heap, old) = heap_with_old_cell();
        let dead = new_cell(&heap);
        heap.collect(Generation::Minor, |_| {}, || {});
        store(&heap, old, dead);
        heap.collect(Generation::Minor, |_| {}, || {});
    }
}
