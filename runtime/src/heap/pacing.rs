//! When to collect, which generation, and how much memory to keep for the next cycle.

use std::time::{Duration, Instant};

use super::{Generation, Heap};

const MIN_NURSERY_BYTES: usize = 4 << 20;
pub(super) const MAX_NURSERY_BYTES: usize = 16 << 20;
const MIN_MAJOR_BYTES: usize = 8 << 20;
/// How much may be allocated between collections for each word of stack.
const BYTES_PER_ROOT_WORD: usize = 32;
/// A heap that has stopped growing is still reviewed, or the memory of a spike would never go back. The pause before
/// that is at least this long, and this many times as long as the last major collection took.
const LEAST_REVIEW_PAUSE: Duration = Duration::from_secs(3);
const REVIEW_PAUSE_RATIO: u32 = 100;

pub(super) struct Pacing {
    pub(super) nursery_bytes: usize,
    /// The size of the marked cells, which overstates what is live except just after a major collection.
    pub(super) marked_bytes: usize,
    pub(super) major_at_bytes: usize,
    review_at: Instant,
}

impl Default for Pacing {
    fn default() -> Self {
        Self {
            nursery_bytes: MIN_NURSERY_BYTES,
            marked_bytes: 0,
            major_at_bytes: MIN_MAJOR_BYTES,
            review_at: Instant::now() + LEAST_REVIEW_PAUSE,
        }
    }
}

impl Pacing {
    fn is_due_for_review(&self, now: Instant) -> bool {
        now >= self.review_at && (self.marked_bytes > MIN_MAJOR_BYTES || self.nursery_bytes > MIN_NURSERY_BYTES)
    }
}

/// What a collection has found.
pub(super) struct Outcome {
    pub(super) generation: Generation,
    /// The size of what it has marked.
    pub(super) survived: usize,
    pub(super) doubtful_words: usize,
    pub(super) exact_words: usize,
    pub(super) started: Instant,
}

impl Heap {
    /// The kind of collection that is due.
    pub(crate) fn due_generation(&self) -> Generation {
        let pacing = self.pacing.borrow();
        let is_stressed = self.stress.is_some()
            && self.stats.borrow().minor_collections.is_power_of_two()
            && self.last_generation.get() == Generation::Minor;
        // Large cells can exceed the nursery's budget many times over, and count as if they had survived.
        let overdraft =
            self.allocated_bytes.get().saturating_sub(2 * pacing.nursery_bytes.max(self.budget_bytes.get()));
        let has_grown = pacing.marked_bytes + overdraft > pacing.major_at_bytes.min(self.max_bytes.get());
        if is_stressed || has_grown || pacing.is_due_for_review(Instant::now()) {
            Generation::Major
        } else {
            Generation::Minor
        }
    }

    pub(super) fn pace(&self, Outcome { generation, survived, doubtful_words, exact_words, started }: Outcome) {
        let pacing = &mut *self.pacing.borrow_mut();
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
                if pacing.is_due_for_review(started) {
                    pacing.nursery_bytes = MIN_NURSERY_BYTES;
                }
                pacing.marked_bytes = survived;
                pacing.major_at_bytes = (2 * survived + 8 * doubtful_words).max(MIN_MAJOR_BYTES);
                // Giving back blocks that the next cycle will want costs far more in page faults than it saves.
                self.space.borrow_mut().release_beyond(pacing.major_at_bytes - survived + 2 * pacing.nursery_bytes);
                pacing.review_at = started + LEAST_REVIEW_PAUSE.max(REVIEW_PAUSE_RATIO * started.elapsed());
            }
        }
        let budget = self.stress.as_ref().map_or(pacing.nursery_bytes, |stress| stress.budget(pacing.marked_bytes));
        // A deep stack is scanned every time, so collections grow rarer to keep that a fixed share of the work.
        let for_roots =
            if generation == Generation::Minor { (doubtful_words + exact_words) * BYTES_PER_ROOT_WORD } else { 0 };
        self.budget_bytes.set(budget.max(for_roots));
    }
}
