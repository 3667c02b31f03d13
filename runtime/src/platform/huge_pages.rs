//! Decides whether memory gets huge pages.
//!
//! They make allocation-heavy programs some 5% faster, and one usually takes 0.1 ms to fault in. But where the kernel has
//! to compact its memory first, or the host of a virtual machine has to supply it, one fault stops the program for 10 to
//! 30 ms. After such a fault, new memory gets small pages for a while.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::{Mapping, Pages};

const SLOW_FAULT: Duration = Duration::from_millis(2);
const BACK_OFF: Duration = Duration::from_secs(60);

thread_local! {
    static LAST_SLOW_FAULT: Cell<Option<Instant>> = const { Cell::new(None) };
}

impl Mapping {
    /// Asks for huge pages unless they have been slow lately, and answers whether it has.
    pub(crate) fn prefer_fast_pages(&self) -> bool {
        let is_fast = LAST_SLOW_FAULT.get().is_none_or(|time| time.elapsed() > BACK_OFF);
        self.prefer(if is_fast { Pages::Huge } else { Pages::Small });
        is_fast
    }

    /// Like [`Self::prefer_fast_pages`], for a fresh mapping of one huge page. It faults the page in, to time that.
    pub(crate) fn fault_in_if_fast(&mut self) {
        if !self.prefer_fast_pages() {
            return;
        }
        let started = Instant::now();
        // SAFETY: the mapping is writable, and nothing has been stored in it.
        unsafe { (self.start as *mut u8).write_volatile(0) };
        if started.elapsed() > SLOW_FAULT {
            LAST_SLOW_FAULT.set(Some(started));
        }
    }
}
