//! Cells too big for a block. Each is one allocation, marked only in its header.

use std::alloc::{self, Layout};
use std::collections::BTreeMap;

use super::cell::Object;

#[derive(Default)]
pub(super) struct LargeCells {
    sizes: BTreeMap<usize, usize>,
    young: Vec<usize>,
    /// Covers every cell, and rules most words of a stack out quickly.
    bounds: std::ops::Range<usize>,
}

fn layout(bytes: usize) -> Option<Layout> {
    Layout::from_size_align(bytes, 8).ok()
}

impl LargeCells {
    /// Answers the address of `bytes` uninitialised bytes, unless the system has none.
    pub(super) fn allocate(&mut self, bytes: usize) -> Option<usize> {
        // SAFETY: a large cell's size is not zero.
        let address = unsafe { alloc::alloc(layout(bytes)?) } as usize;
        if address == 0 {
            return None;
        }
        let lowest = if self.sizes.is_empty() { address } else { self.bounds.start.min(address) };
        self.bounds = lowest..self.bounds.end.max(address + bytes);
        self.sizes.insert(address, bytes);
        self.young.push(address);
        Some(address)
    }

    pub(super) fn size_of(&self, object: Object) -> usize {
        self.sizes[&object.address()]
    }

    /// The cell that contains `address`.
    pub(super) fn find(&self, address: usize) -> Option<Object> {
        if !self.bounds.contains(&address) {
            return None;
        }
        let (&start, &bytes) = self.sizes.range(..=address).next_back()?;
        // SAFETY: every entry is a live cell.
        (address < start + bytes).then(|| unsafe { Object::at(start) })
    }

    /// Has the next sweep look at old cells too.
    pub(super) fn include_old(&mut self) {
        self.young = self.sizes.keys().copied().collect();
    }

    pub(super) fn sweep(&mut self, is_live: impl Fn(Object) -> bool) {
        for address in self.young.drain(..) {
            // SAFETY: the cell has not been freed yet.
            if is_live(unsafe { Object::at(address) }) {
                continue;
            }
            if let Some(layout) = self.sizes.remove(&address).and_then(layout) {
                // SAFETY: the cell was allocated with this layout, and nothing refers to it.
                unsafe { alloc::dealloc(address as *mut u8, layout) };
            }
        }
    }
}

impl Drop for LargeCells {
    fn drop(&mut self) {
        self.include_old();
        self.sweep(|_| false);
    }
}
