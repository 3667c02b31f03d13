//! Finds the allocation sites whose Arrays go on to hold Floats, so that later ones can be raw from the start.
//!
//! The latest Array of each site is known only by its address, which is never followed. A stale address or a site that
//! is crowded out costs some speed at worst.

use std::cell::Cell;

use super::value::Value;

const ENTRIES: usize = 32;

/// What has happened to an Array. For a site, the greatest fate of any of its Arrays counts.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fate {
    #[default]
    Unchanged,
    BecameRaw,
    /// It was raw, and then got an element that has no raw form.
    BecameTagged,
}

/// The latest Array of each of a few sites. A site is named by any number that stays the same.
#[derive(Default)]
pub(crate) struct AllocationSites {
    sites: [Cell<usize>; ENTRIES],
    /// Each Array's bits.
    arrays: [Cell<u64>; ENTRIES],
    fates: [Cell<Fate>; ENTRIES],
}

fn entry_for(site: usize) -> usize {
    site.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (usize::BITS - ENTRIES.ilog2())
}

impl AllocationSites {
    /// Notes that `site` has made `array`.
    pub(crate) fn watch(&self, site: usize, array: Value) {
        let entry = entry_for(site);
        self.sites[entry].set(site);
        self.arrays[entry].set(array.bits());
        self.fates[entry].set(Fate::Unchanged);
    }

    /// Notes what has happened to `array`.
    pub(crate) fn note(&self, array: Value, fate: Fate) {
        for entry in (0..ENTRIES).filter(|&entry| self.arrays[entry].get() == array.bits()) {
            self.fates[entry].set(fate);
        }
    }

    /// What has happened to the latest Array of `site`.
    pub(crate) fn fate(&self, site: usize) -> Fate {
        let entry = entry_for(site);
        if self.sites[entry].get() == site { self.fates[entry].get() } else { Fate::Unchanged }
    }
}
