//! Cells too big for a block. Each is one allocation, marked only in its header, and is never evacuated.
//!
//! Most come from Rust's allocator, which reuses their memory. A huge one, or one that keeps growing, has a mapping of
//! its own: that grows without a copy, and goes back to the system a piece at a time.

use std::alloc::{self, Layout};
use std::collections::BTreeMap;
use std::ops::Range;

use super::Slice;
use super::cell::{Object, flags};
use crate::platform::{Mapping, Pages};

/// A cell of this size has its own mapping.
const HUGE_BYTES: usize = 32 << 20;
/// So has one of this size that has grown out of a smaller one. This is also the step in which a mapping is moved, cut
/// and freed.
pub(super) const GROWING_BYTES: usize = 2 << 20;

struct LargeCell {
    bytes: usize,
    mapping: Option<Mapping>,
    /// Whether it has survived a collection and is still young.
    is_aged: bool,
}

/// Whether a cell is likely to be replaced by a larger one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Growth {
    Unlikely,
    Likely,
}

impl Growth {
    /// That of the buffer which is to replace the storage of so many elements.
    pub(crate) fn after(size: usize) -> Self {
        if size > 0 { Self::Likely } else { Self::Unlikely }
    }
}

#[derive(Default)]
pub(super) struct LargeCells {
    cells: BTreeMap<usize, LargeCell>,
    bytes: usize,
    young: Vec<usize>,
    /// The cells that the major collection in progress is still to sweep, in order.
    unswept: Vec<usize>,
    /// The mappings of dead cells.
    surplus: Vec<Mapping>,
    /// Covers every cell, and rules most words of a stack out quickly.
    bounds: Range<usize>,
}

fn layout(bytes: usize) -> Option<Layout> {
    Layout::from_size_align(bytes, 8).ok()
}

fn map(bytes: usize, pages: Pages) -> Option<Mapping> {
    let mapping = Mapping::new(bytes.checked_next_multiple_of(GROWING_BYTES)?).ok()?;
    mapping.prefer(pages);
    Some(mapping)
}

impl LargeCells {
    /// The size of all cells.
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = Object> {
        self.cells.keys().filter_map(|&address| self.find(address))
    }

    pub(super) fn bytes_of(&self, object: Object) -> usize {
        self.cells[&object.address()].bytes
    }

    /// Answers the address of `bytes` uninitialised bytes, unless the system has none.
    pub(super) fn allocate(&mut self, bytes: usize, growth: Growth, pages: Pages) -> Option<usize> {
        let mut mapping = None;
        let least_mapped = if growth == Growth::Likely { GROWING_BYTES } else { HUGE_BYTES };
        let address = if bytes >= least_mapped {
            mapping.insert(map(bytes, pages)?).range().start
        } else {
            // SAFETY: a large cell's size is not zero.
            Some(unsafe { alloc::alloc(layout(bytes)?) } as usize).filter(|&address| address != 0)?
        };
        self.insert(address, LargeCell { bytes, mapping, is_aged: false });
        self.young.push(address);
        Some(address)
    }

    fn insert(&mut self, address: usize, cell: LargeCell) {
        let lowest = if self.cells.is_empty() { address } else { self.bounds.start.min(address) };
        self.bounds = lowest..self.bounds.end.max(address + cell.bytes);
        self.bytes += cell.bytes;
        self.cells.insert(address, cell);
    }

    /// Moves a cell that has a mapping into a new one of at least `bytes`, at `offset`, which is a number of whole
    /// steps. Answers the new cell's address and how much larger it is. The new cell has the old one's header.
    pub(super) fn extend(
        &mut self,
        object: Object,
        offset: usize,
        bytes: usize,
        pages: Pages,
    ) -> Option<(usize, usize)> {
        let old = object.address();
        let bytes = bytes.max(offset + self.cells.get(&old).filter(|cell| cell.mapping.is_some())?.bytes);
        let mut larger = map(bytes, pages)?;
        let address = larger.range().start;
        let header = object.header();
        let mut cell = self.cells.remove(&old)?;
        let mut rest = cell.mapping.take()?;
        // Earlier moves may have put the mapping together from several of the kernel's, but each step lies in one.
        while let Some(start) = rest.range().len().checked_sub(GROWING_BYTES) {
            rest.split_off(start).move_into(&mut larger, offset + start);
        }
        // SAFETY: the mapping is writable, and no element lies in its first word.
        unsafe { *(address as *mut u64) = header };
        self.bytes -= cell.bytes;
        self.insert(address, LargeCell { bytes, mapping: Some(larger), ..cell });
        for entry in self.young.iter_mut().filter(|entry| **entry == old) {
            *entry = address;
        }
        // The cell is in use, so sweeping would keep it.
        self.unswept.retain(|&entry| entry != old);
        Some((address, bytes - cell.bytes))
    }

    /// Cuts a cell with a mapping down to the steps that cover the addresses in `kept`, and answers the addresses of what
    /// is left. If those start later, they are a new, young cell whose header is still to be written, and the old cell
    /// keeps what lies before them.
    pub(super) fn cut(&mut self, object: Object, kept: Range<usize>) -> Option<Range<usize>> {
        let address = object.address();
        let cell = self.cells.get_mut(&address)?;
        let mapping = cell.mapping.as_mut()?;
        let start = (kept.start - address) / GROWING_BYTES * GROWING_BYTES;
        let mapped_end = (kept.end - address).next_multiple_of(GROWING_BYTES).min(mapping.range().len());
        let end = mapped_end.min(cell.bytes);
        self.surplus.push(mapping.split_off(mapped_end));
        let later = (start > 0).then(|| mapping.split_off(start));
        let own_bytes = if later.is_some() { start } else { end };
        self.bytes -= std::mem::replace(&mut cell.bytes, own_bytes) - own_bytes;
        if later.is_some() {
            self.insert(address + start, LargeCell { bytes: end - start, mapping: later, is_aged: false });
            self.young.push(address + start);
        }
        Some(address + start..address + end)
    }

    pub(super) fn is_aged(&self, object: Object) -> bool {
        self.cells[&object.address()].is_aged
    }

    pub(super) fn is_unswept(&self, object: Object) -> bool {
        self.unswept.binary_search(&object.address()).is_ok()
    }

    /// The cell that contains `address`.
    pub(super) fn find(&self, address: usize) -> Option<Object> {
        if !self.bounds.contains(&address) {
            return None;
        }
        let (&start, cell) = self.cells.range(..=address).next_back()?;
        // SAFETY: every entry is a live cell.
        (address < start + cell.bytes).then(|| unsafe { Object::at(start) })
    }

    /// Frees the young cells that a minor collection has neither marked nor aged.
    pub(super) fn sweep_young(&mut self) {
        for address in std::mem::take(&mut self.young) {
            // SAFETY: the cell has not been freed yet.
            let object = unsafe { Object::at(address) };
            if object.has(flags::OLD) {
                continue;
            }
            match self.cells.get_mut(&address) {
                Some(cell) if object.has(flags::AGED) && !cell.is_aged => {
                    cell.is_aged = true;
                    self.young.push(address);
                }
                _ => self.free(address),
            }
        }
    }

    /// Leaves every cell to be swept by [`Self::sweep_some`], after a major collection has marked.
    pub(super) fn begin_sweep(&mut self) {
        self.young.clear();
        self.unswept = self.cells.keys().copied().collect();
    }

    /// Frees cells that do not have the mark, and answers whether all have been swept.
    pub(super) fn sweep_some(&mut self, mark: u8, slice: &mut Slice) -> bool {
        while let Some(address) = self.unswept.pop_if(|_| !slice.is_over()) {
            // SAFETY: the cell has not been freed yet.
            if !unsafe { Object::at(address) }.has(mark) {
                self.free(address);
            }
            slice.spend(1 << 10);
        }
        self.unswept.is_empty()
    }

    fn free(&mut self, address: usize) {
        let cell = self.cells.remove(&address).expect("a cell is freed once");
        self.bytes -= cell.bytes;
        match cell.mapping {
            Some(mapping) => self.surplus.push(mapping),
            // SAFETY: the cell was allocated with this layout, and nothing refers to it.
            None => unsafe { alloc::dealloc(address as *mut u8, layout(cell.bytes).expect("it has been allocated")) },
        }
    }

    /// Answers whether the mappings of all dead cells have been given back.
    pub(super) fn release_some(&mut self, slice: &mut Slice) -> bool {
        while let Some(mapping) = self.surplus.last_mut().filter(|_| !slice.is_over()) {
            match mapping.range().len().saturating_sub(GROWING_BYTES) {
                0 => drop(self.surplus.pop()),
                rest => drop(mapping.split_off(rest)),
            }
            // Freeing has to outpace allocation, which is allowed a fraction of the work.
            slice.spend(8 * GROWING_BYTES);
        }
        self.surplus.is_empty()
    }
}

impl Drop for LargeCells {
    fn drop(&mut self) {
        while let Some((&address, _)) = self.cells.first_key_value() {
            self.free(address);
        }
    }
}
