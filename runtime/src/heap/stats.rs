//! The counters that `--stats` and `Memory stats` show.

use std::time::Duration;

use super::{Generation, Heap};

/// What the collector has done so far.
#[derive(Debug, Clone, Default)]
pub struct HeapStats {
    /// How many minor collections have ended.
    pub minor_collections: u64,
    /// How many major collections have ended.
    pub major_collections: u64,
    /// How often sparse blocks have been evacuated.
    pub evacuations: u64,
    /// The time spent in minor collections.
    pub minor_time: Duration,
    /// The time spent in major collections and evacuations.
    pub major_time: Duration,
    /// The longest time for which the collector has stopped the program.
    pub longest_pause: Duration,
    /// The longest of those since [`Heap::take_recent_pause`].
    pub(super) recent_pause: Duration,
    /// The size of all cells that have been allocated.
    pub allocated_bytes: u64,
    /// The bytes that have survived the last major collection and the minor ones since, with what native structures own.
    pub live_bytes: u64,
    /// The memory that the heap uses, gaps and garbage included. This is what its limit bounds.
    pub heap_bytes: u64,
    /// The most that the heap has used.
    pub peak_heap_bytes: u64,
}

impl HeapStats {
    pub(super) fn record(&mut self, generation: Generation, time: Duration, has_ended: bool) {
        let (count, total) = match generation {
            Generation::Minor => (&mut self.minor_collections, &mut self.minor_time),
            Generation::Major => (&mut self.major_collections, &mut self.major_time),
        };
        *count += u64::from(has_ended);
        *total += time;
    }
}

impl Heap {
    /// The counters.
    pub fn stats(&self) -> HeapStats {
        self.note_peak();
        let mut stats = self.stats.borrow().clone();
        let unused: usize = self.runs.iter().map(|run| run.limit.get() - run.cursor.get()).sum();
        stats.allocated_bytes += (self.allocated_bytes.get() - unused) as u64;
        stats.live_bytes = self.pacing.borrow().marked_bytes as u64;
        stats.heap_bytes = self.footprint() as u64;
        stats
    }

    /// The longest pause since this was last called.
    pub fn take_recent_pause(&self) -> Duration {
        std::mem::take(&mut self.stats.borrow_mut().recent_pause)
    }

    /// Only a collection frees memory, so the peaks are where its slices begin.
    pub(super) fn note_peak(&self) {
        let stats = &mut *self.stats.borrow_mut();
        stats.peak_heap_bytes = stats.peak_heap_bytes.max(self.footprint() as u64);
    }
}
