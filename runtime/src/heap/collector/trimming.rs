//! When memory goes back to the system: how many empty blocks are kept, when gaps are worth an evacuation, and trims.
//!
//! Every few seconds a major collection is also a trim, which gives back the memory that a spike has left behind. A heap
//! that has stopped growing, or whose program is waiting, gets a major collection for that alone.

use std::ops::RangeInclusive;
use std::time::{Duration, Instant};

use super::pacing::{MARK_RATIO, MIN_MAJOR_BYTES, MIN_NURSERY_BYTES, Pacing, SLACK_BYTES};
use crate::heap::Heap;
use crate::platform;

/// Trims are at least this far apart.
pub(super) const LEAST_TRIM_PAUSE: Duration = Duration::from_secs(3);
/// A collection for a trim alone waits so many times as long as the last major one took. The wait is short after the heap
/// has grown, which may be a spike, and trebles with each major collection that finds no more growth.
pub(super) const TRIM_PAUSE_RATIOS: RangeInclusive<u32> = 10..=100;

impl Heap {
    /// When a collection is due for a trim alone, unless there is nothing to give back.
    pub(crate) fn next_trim(&self) -> Option<Instant> {
        let pacing = self.pacing.borrow();
        let has_surplus =
            pacing.peak_bytes.max(pacing.marked_bytes) > MIN_MAJOR_BYTES || pacing.nursery_bytes > MIN_NURSERY_BYTES;
        has_surplus.then_some(pacing.trim_by)
    }

    /// Makes the next major collection a trim.
    pub fn request_trim(&self) {
        self.pacing.borrow_mut().trim_from = Instant::now();
    }

    /// Trims if that is due, and decides when to collect for a trim alone. `time` is what a major collection takes.
    pub(super) fn plan_trim(&self, pacing: &mut Pacing, time: Duration) {
        let now = Instant::now();
        if now >= pacing.trim_from {
            pacing.nursery_bytes = MIN_NURSERY_BYTES;
            pacing.peak_bytes = 0;
            pacing.trim_from = now + LEAST_TRIM_PAUSE;
            self.pending.borrow_mut().shrink_to(32 << 10);
            platform::trim_allocator();
        }
        let has_grown = pacing.marked_bytes > pacing.last_live_bytes + pacing.last_live_bytes / 4;
        pacing.last_live_bytes = pacing.marked_bytes;
        pacing.trim_pause_ratio = if has_grown {
            *TRIM_PAUSE_RATIOS.start()
        } else {
            (3 * pacing.trim_pause_ratio).min(*TRIM_PAUSE_RATIOS.end())
        };
        pacing.trim_by = now + LEAST_TRIM_PAUSE.max(pacing.trim_pause_ratio * time);
    }

    /// Giving back blocks that the next cycle will want costs far more in page faults than it saves.
    pub(super) fn keep_free_for_next_cycle(&self) {
        let pacing = self.pacing.borrow();
        let growth = pacing.major_at_bytes.saturating_sub(pacing.marked_bytes);
        let wanted = growth + pacing.marked_bytes / MARK_RATIO + 2 * pacing.nursery_bytes;
        self.keep_free(wanted.saturating_sub(self.waste()).max(MIN_NURSERY_BYTES));
    }

    /// Keeps at most this much of the empty blocks, and no more than fits the limit.
    pub(super) fn keep_free(&self, bytes: usize) {
        let room = self.max_bytes.get().saturating_sub(self.footprint()).max(Self::MIN_LIMIT_BYTES);
        self.space.borrow_mut().keep_free(bytes.min(room));
    }

    /// The size of the gaps in the blocks that are not empty.
    pub(super) fn waste(&self) -> usize {
        let space = self.space.borrow();
        space.used_bytes().saturating_sub(space.live_bytes())
    }

    /// Whether gaps take so much memory that it is worth stopping the program to close them.
    pub(super) fn is_fragmented(&self) -> bool {
        let pacing = self.pacing.borrow();
        // What has been allocated since marking ended is not yet counted as live.
        let waste = self.waste().saturating_sub(self.allocated_bytes.get() + pacing.pinned_waste_bytes);
        self.stress.is_some() || waste > 2 * pacing.marked_bytes + 2 * SLACK_BYTES
    }

    /// Like [`Self::is_fragmented`], for when the program has been stopped anyway.
    pub(super) fn is_worth_compacting(&self) -> bool {
        let pacing = self.pacing.borrow();
        let waste = self.waste().saturating_sub(pacing.pinned_waste_bytes);
        let max_bytes = self.max_bytes.get();
        let is_cramped = self.footprint() > max_bytes - max_bytes / 4 && waste > max_bytes / 16;
        self.stress.is_some() || is_cramped || waste > pacing.marked_bytes / 2 + MIN_NURSERY_BYTES
    }

    pub(super) fn note_evacuation(&self) {
        self.pacing.borrow_mut().pinned_waste_bytes = self.waste();
        self.keep_free_for_next_cycle();
    }
}
