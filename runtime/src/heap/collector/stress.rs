//! The pace at which `--stress=gc` collects.
//!
//! Verifying walks the whole heap, so collections start very frequent and grow rarer with the heap and with time, which
//! keeps long programs finishing. For the same reason each collection starts with slices of one cell, which then grow.

use std::cell::Cell;

use super::Generation;
use crate::heap::Slice;

/// One collection in this many is a major one, and is followed by an evacuation.
const MAJOR_PERIOD: usize = 9;

#[derive(Default)]
pub(in crate::heap) struct Stress {
    /// How many collections have begun.
    collections: Cell<usize>,
}

impl Stress {
    /// Runs are this short so that compiled code takes its allocation slow path often.
    pub(in crate::heap) const RUN_CELLS: usize = 7;

    pub(super) fn begin_collection(&self) {
        self.collections.update(|count| count + 1);
    }

    pub(super) fn wants_major(&self) -> bool {
        self.collections.get() % MAJOR_PERIOD == 1
    }

    /// Two minor collections in three have one slice, since ageing needs a long one.
    pub(super) fn slice(&self, generation: Generation, earlier_slices: usize) -> Slice {
        if generation == Generation::Minor && !self.collections.get().is_multiple_of(3) {
            return Slice::unlimited();
        }
        Slice::of_work((16.0 * 1.3f64.powi(earlier_slices as i32)) as usize)
    }

    pub(super) fn abandons_minor(&self, earlier_slices: usize) -> bool {
        self.collections.get().is_multiple_of(15) && earlier_slices == 8
    }

    /// Whether to verify the heap before a slice. Each collection has another one verified.
    pub(super) fn verifies_slice(&self, earlier_slices: usize) -> bool {
        earlier_slices == 1 + self.collections.get() * 7 % 47
    }

    /// How much to allocate before the next collection.
    pub(super) fn budget(&self, marked_bytes: usize) -> usize {
        let count = self.collections.get();
        256 + count * count / 4 + marked_bytes.saturating_sub(1 << 20) / 4
    }

    /// How much to allocate before the next slice.
    pub(super) fn gap(&self, marked_bytes: usize) -> usize {
        self.budget(marked_bytes) / 16
    }
}
