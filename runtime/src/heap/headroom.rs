//! Brings the heap's limit down before native structures use up the address space, since Rust's containers abort the
//! program where the system refuses them.
//!
//! While little address space is left, major collections come early, so that new structures reuse the memory of dead
//! ones. The limit comes down only if the surviving structures keep growing.

use std::cell::Cell;

use crate::platform::Mapping;

/// How much may be taken between two probes of the address space.
const STRIDE_BYTES: usize = 2 << 20;
const HEADROOM_BYTES: usize = 48 << 20;

#[derive(Default)]
pub(super) struct Headroom {
    unprobed_bytes: Cell<usize>,
    is_short: Cell<bool>,
    /// What survived the first major collection of this shortage, or the last that brought the limit down.
    first_survivors: Cell<Option<usize>>,
}

impl Headroom {
    /// Counts memory that a native structure has taken, and answers whether that calls for a major collection.
    pub(super) fn take(&self, bytes: usize) -> bool {
        self.unprobed_bytes.set(self.unprobed_bytes.get() + bytes);
        if self.unprobed_bytes.get() < STRIDE_BYTES {
            return false;
        }
        self.unprobed_bytes.set(0);
        self.is_short.set(Mapping::new(HEADROOM_BYTES).is_err());
        self.is_short.get()
    }

    /// Whether the limit has to come down, now that native structures of this size have survived a major collection.
    pub(super) fn is_outgrown_by(&self, survivors: usize) -> bool {
        let first = self.is_short.get().then(|| self.first_survivors.get().unwrap_or(survivors));
        let is_outgrown = first.is_some_and(|first| survivors > first + STRIDE_BYTES);
        self.first_survivors.set(if is_outgrown { Some(survivors) } else { first });
        is_outgrown
    }
}
