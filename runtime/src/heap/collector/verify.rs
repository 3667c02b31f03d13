//! The heap verifier, which `--stress=gc` runs before each collection, between some slices, at the end of marking and
//! after evacuating. It checks that
//! - every root, and every reference in a valid cell, leads to the start of a valid cell;
//! - a sequence's elements lie in its own cell or in its buffer; and
//! - no marked cell refers to an unmarked one that the collector does not know of.

use rustc_hash::FxHashSet;

use super::{Generation, Phase};
use crate::heap::format::sequence;
use crate::heap::value::Value;
use crate::heap::{Heap, Object, Shape};

fn describe(object: Object) -> String {
    format!("{:?} at {:#x}", object.layout_id(), object.address())
}

impl Heap {
    pub(super) fn verify_if_stressed(&self) {
        if self.stress.is_some() {
            self.verify();
        }
    }

    pub(super) fn verify(&self) {
        // SAFETY: logged words hold values until the log is drained.
        let logged = self.log.entries().iter().filter_map(|&word| unsafe { *word }.as_object());
        let known: FxHashSet<Object> = logged.chain(self.pending.borrow().iter().copied()).collect();
        let partial: FxHashSet<Object> = self.partial_arrays.borrow().iter().map(|partial| partial.array).collect();
        let is_marking_all = self.marking() == Some(Generation::Major);
        self.verify_cells(|holder, target| {
            known.contains(&target) || partial.contains(&holder) || is_marking_all && self.is_rescanned(holder)
        });
    }

    /// Checks that the marks are complete.
    pub(super) fn verify_marking(&self) {
        self.verify_cells(|_, _| false);
    }

    pub(super) fn verify_roots(&self, roots: &[Object]) {
        for &root in roots {
            assert!(self.is_cell(root), "heap verifier: a root refers to {:#x}, which is not a cell", root.address());
        }
    }

    fn is_cell(&self, object: Object) -> bool {
        self.find(object.address()) == Some(object)
    }

    /// `is_known` says whether the collector will come to an unmarked target of a marked holder.
    fn verify_cells(&self, is_known: impl Fn(Object, Object) -> bool) {
        self.retract_runs();
        // Until an ephemeron has been cleared, it refers to cells that are not marked.
        let is_weak =
            matches!(self.collector.phase.get(), Some((Generation::Major, Phase::Marking | Phase::Pruning(_))));
        let mut references = Vec::new();
        for holder in self.space.borrow().cells() {
            let shape = self.shape(holder.layout_id());
            if is_weak && shape == Shape::Ephemeron {
                continue;
            }
            // SAFETY: the cell is valid and has the shape of its layout.
            let elements = unsafe { shape.push_references(holder, &mut references) };
            references.extend(elements.iter().copied().filter_map(Value::as_object));
            let is_marked = self.is_marked(holder.into());
            for target in references.drain(..) {
                assert!(
                    self.is_cell(target),
                    "heap verifier: {} refers to {:#x}, which is not a cell",
                    describe(holder),
                    target.address()
                );
                assert!(
                    !is_marked || self.is_marked(target.into()) || is_known(holder, target),
                    "heap verifier: marked {} refers to unmarked {} without a barrier",
                    describe(holder),
                    describe(target)
                );
            }
            if shape.is_sequence() {
                self.verify_storage(holder);
            }
        }
    }

    fn verify_storage(&self, holder: Object) {
        // SAFETY: every sequence starts with a head.
        let head = unsafe { &*sequence::head(holder) };
        // The elements follow a header, and with none they may start at the very end of the cell.
        let storage = self.find(head.data as usize - 1);
        assert!(
            storage == Some(head.buffer.as_object().unwrap_or(holder)),
            "heap verifier: the elements of {} are not in its storage",
            describe(holder)
        );
    }
}
