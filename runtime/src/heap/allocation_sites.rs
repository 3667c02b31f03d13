//! Finds the allocation sites whose Arrays go on to hold Floats, so that later ones can be raw from the start.
//!
//! The latest Array of each site is known only by its address, which is never followed. A stale address or a site that
//! is crowded out costs some speed at worst.

use std::cell::Cell;

use super::value::Value;

const ENTRIES: usize = 32;

/// The latest Array of each of a few sites. A site is named by any number that stays the same.
#[derive(Default)]
pub(crate) struct AllocationSites {
    sites: [Cell<usize>; ENTRIES],
    /// Each Array's bits, or zero once it has become raw.
    arrays: [Cell<u64>; ENTRIES],
}

fn entry_for(site: usize) -> usize {
    site.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (usize::BITS - ENTRIES.ilog2())
}

impl AllocationSites {
    /// Notes that `site` has made `array`.
    pub(crate) fn watch(&self, site: usize, array: Value) {
        self.sites[entry_for(site)].set(site);
        self.arrays[entry_for(site)].set(array.bits());
    }

    /// Notes that `array` has become raw.
    pub(crate) fn became_raw(&self, array: Value) {
        for watched in self.arrays.iter().filter(|watched| watched.get() == array.bits()) {
            watched.set(0);
        }
    }

    /// Whether the latest Array of `site` has become raw.
    pub(crate) fn has_made_raw(&self, site: usize) -> bool {
        self.sites[entry_for(site)].get() == site && self.arrays[entry_for(site)].get() == 0
    }
}
