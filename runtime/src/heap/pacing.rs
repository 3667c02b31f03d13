//! When to collect, which generation, and how much memory to keep for the next cycle.
//!
//! Every few seconds a major collection is also a trim, which gives back the memory that a spike has left behind. A
//! heap that has stopped growing, or whose program is waiting, gets a major collection for that alone.

use std::time::{Duration, Instant};

use super::{Generation, Heap};
use crate::platform;

const MIN_NURSERY_BYTES: usize = 4 << 20;
const MAX_NURSERY_BYTES: usize = 16 << 20;
const MIN_MAJOR_BYTES: usize = 8 << 20;
/// How much may be allocated between collections for each word of stack.
const BYTES_PER_ROOT_WORD: usize = 32;
/// Trims are at least this far apart.
const LEAST_TRIM_PAUSE: Duration = Duration::from_secs(3);
/// A collection for a trim alone waits this many times as long as the last major one took.
const TRIM_PAUSE_RATIO: u32 = 100;

pub(super) struct Pacing {
    pub(super) nursery_bytes: usize,
    /// The size of the marked cells, which overstates what is live except just after a major collection.
    pub(super) marked_bytes: usize,
    pub(super) major_at_bytes: usize,
    /// The most that the heap has held since the last trim, apart from the nursery.
    peak_bytes: usize,
    /// A major collection that starts at or after this time is also a trim.
    trim_from: Instant,
    /// When to start a major collection just to trim, if there may be memory to give back.
    trim_by: Instant,
}

impl Default for Pacing {
    fn default() -> Self {
        let first_trim = Instant::now() + LEAST_TRIM_PAUSE;
        Self {
            nursery_bytes: MIN_NURSERY_BYTES,
            marked_bytes: 0,
            major_at_bytes: MIN_MAJOR_BYTES,
            peak_bytes: 0,
            trim_from: first_trim,
            trim_by: first_trim,
        }
    }
}

/// What a collection has found.
pub(super) struct Survivors {
    pub(super) generation: Generation,
    /// The size of what it has marked.
    pub(super) survived: usize,
    pub(super) conservative_words: usize,
    pub(super) exact_words: usize,
    pub(super) started: Instant,
}

impl Heap {
    /// How far allocation has overrun its budget, which only large cells and long primitives can cause. The overrun
    /// counts as if it had survived.
    pub(super) fn overdraft(&self) -> usize {
        self.allocated_bytes.get().saturating_sub(2 * self.budget_bytes.get().max(self.pacing.borrow().nursery_bytes))
    }

    /// When a collection is due for a trim alone, unless there is nothing to give back.
    pub(crate) fn next_trim(&self) -> Option<Instant> {
        let pacing = self.pacing.borrow();
        let has_surplus =
            pacing.peak_bytes.max(pacing.marked_bytes) > MIN_MAJOR_BYTES || pacing.nursery_bytes > MIN_NURSERY_BYTES;
        has_surplus.then_some(pacing.trim_by)
    }

    /// The kind of collection that is due.
    pub(crate) fn due_generation(&self) -> Generation {
        let pacing = self.pacing.borrow();
        let is_stressed = self.stress.is_some()
            && self.stats.borrow().minor_collections.is_power_of_two()
            && self.last_generation.get() == Generation::Minor;
        let has_grown = pacing.marked_bytes + self.overdraft() > pacing.major_at_bytes.min(self.max_bytes.get());
        if is_stressed || has_grown || self.next_trim().is_some_and(|time| time <= Instant::now()) {
            Generation::Major
        } else {
            Generation::Minor
        }
    }

    /// Whether a major collection is due, and can wait until as much again has been allocated as is marked.
    #[cold]
    pub(crate) fn can_defer_major(&self) -> bool {
        let marked = self.pacing.borrow().marked_bytes;
        let has_room = self.overdraft() <= marked && marked + self.overdraft() <= self.max_bytes.get();
        has_room && self.due_generation() == Generation::Major
    }

    pub(super) fn pace(&self, Survivors { generation, survived, conservative_words, exact_words, started }: Survivors) {
        let overdraft = self.overdraft();
        let pacing = &mut *self.pacing.borrow_mut();
        pacing.peak_bytes = pacing.peak_bytes.max(pacing.marked_bytes + overdraft);
        let allocated = self.allocated_bytes.replace(0);
        self.stats.borrow_mut().allocated_bytes += allocated as u64;
        self.last_generation.set(generation);
        match generation {
            Generation::Minor => {
                pacing.marked_bytes += survived;
                if survived > allocated / 8 {
                    pacing.nursery_bytes = (2 * pacing.nursery_bytes).min(MAX_NURSERY_BYTES);
                }
            }
            Generation::Major => {
                if started >= pacing.trim_from {
                    pacing.nursery_bytes = MIN_NURSERY_BYTES;
                    pacing.peak_bytes = 0;
                    pacing.trim_from = started + LEAST_TRIM_PAUSE;
                    platform::trim_allocator();
                }
                pacing.marked_bytes = survived;
                pacing.major_at_bytes = (2 * survived + 8 * conservative_words).max(MIN_MAJOR_BYTES);
                // Giving back blocks that the next cycle will want costs far more in page faults than it saves.
                self.space.borrow_mut().release_beyond(pacing.major_at_bytes - survived + 2 * pacing.nursery_bytes);
                pacing.trim_by = started + LEAST_TRIM_PAUSE.max(TRIM_PAUSE_RATIO * started.elapsed());
            }
        }
        let budget = self.stress.as_ref().map_or(pacing.nursery_bytes, |stress| stress.budget(pacing.marked_bytes));
        // A deep stack is scanned every time, so collections grow rarer to keep that a fixed share of the work.
        let for_roots =
            if generation == Generation::Minor { (conservative_words + exact_words) * BYTES_PER_ROOT_WORD } else { 0 };
        self.budget_bytes.set(budget.max(for_roots));
    }
}
