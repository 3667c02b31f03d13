//! When to collect, which generation, and how long a slice is.
//!
//! After a slice the program may allocate a fixed fraction of what was marked, so one that allocates quickly gets slices
//! more often and not longer ones.

use std::time::{Duration, Instant};

use super::trimming::{LEAST_TRIM_PAUSE, TRIM_PAUSE_RATIOS};
use super::{Collection, Generation};
use crate::heap::{Heap, Slice};
use crate::platform::poll::Request;

pub(super) const SLICE_TIME: Duration = Duration::from_millis(1);
/// How many bytes are marked for each that is allocated during a collection, unless the limit is near.
pub(super) const MARK_RATIO: usize = 4;
/// A program that has allocated more than its share pays it off by getting this many times less between slices.
const CATCH_UP_RATIO: usize = 4;
const MIN_GAP_BYTES: usize = 128 << 10;
pub(super) const MIN_NURSERY_BYTES: usize = 4 << 20;
const MAX_NURSERY_BYTES: usize = 16 << 20;
pub(super) const MIN_MAJOR_BYTES: usize = 8 << 20;
/// A major collection starts when the marked size is this many times what was live. With what is allocated while it
/// marks, and the gaps that are not worth filling, the heap then peaks at about twice what is live.
const MAJOR_FACTOR: f64 = 1.6;
/// Once the heap takes this many times what was live, the gaps of dense blocks are filled before it grows.
const TARGET_FACTOR: f64 = 1.75;
/// What any heap may have beyond its proportional share, so that a small one is not collected all the time.
pub(super) const SLACK_BYTES: usize = 16 << 20;
/// How much may be allocated between collections for each word of stack.
const BYTES_PER_ROOT_WORD: usize = 32;

pub(in crate::heap) struct Pacing {
    pub(super) nursery_bytes: usize,
    /// The size of the cells that have survived, and of what native structures own. It overstates what is live except
    /// just after a major collection.
    pub(in crate::heap) marked_bytes: usize,
    /// What native structures own outside the heap.
    pub(in crate::heap) outside_bytes: usize,
    /// How much of what has survived is still young, and so gives no reason for a major collection.
    aged_bytes: usize,
    /// The share of the nursery that the last minor collection marked.
    survival_rate: f64,
    pub(super) major_at_bytes: usize,
    /// The footprint beyond which the program is stopped for a full collection, if that is more than the limit.
    pub(super) tolerated_bytes: usize,
    /// Whether the last collection was a full one and its survivors exceed the limit.
    pub(super) is_exhausted: bool,
    /// Whether the system is running out of address space.
    pub(super) is_short: bool,
    /// The gaps in blocks that the last evacuation could not close.
    pub(super) pinned_waste_bytes: usize,
    /// What the program has allocated during this collection beyond its share.
    debt_bytes: usize,
    /// The count of allocated bytes at which it has had its share.
    share_ends_at: usize,
    /// The most that the heap has held since the last trim, apart from the nursery.
    pub(super) peak_bytes: usize,
    /// A major collection that ends at or after this time is also a trim.
    pub(super) trim_from: Instant,
    /// When to start a major collection just to trim, if there may be memory to give back.
    pub(super) trim_by: Instant,
    pub(super) trim_pause_ratio: u32,
    /// What the last major collection found live.
    pub(super) last_live_bytes: usize,
}

impl Default for Pacing {
    fn default() -> Self {
        let first_trim = Instant::now() + LEAST_TRIM_PAUSE;
        Self {
            nursery_bytes: MIN_NURSERY_BYTES,
            marked_bytes: 0,
            outside_bytes: 0,
            aged_bytes: 0,
            survival_rate: 0.0,
            major_at_bytes: MIN_MAJOR_BYTES,
            tolerated_bytes: 0,
            is_exhausted: false,
            is_short: false,
            pinned_waste_bytes: 0,
            debt_bytes: 0,
            share_ends_at: 0,
            peak_bytes: 0,
            trim_from: first_trim,
            trim_by: first_trim,
            trim_pause_ratio: *TRIM_PAUSE_RATIOS.start(),
            last_live_bytes: 0,
        }
    }
}

fn scaled(bytes: usize, factor: f64) -> usize {
    (bytes as f64 * factor) as usize
}

impl Pacing {
    fn is_major_due_after(&self, promoted_bytes: usize) -> bool {
        self.marked_bytes + promoted_bytes > self.major_at_bytes + self.aged_bytes
    }

    /// How much to allocate between collections. The nursery counts towards the limit, but a handler for `OutOfMemory`
    /// needs some room before that is signalled again.
    pub(in crate::heap) fn nursery_within(&self, max_bytes: usize) -> usize {
        if self.is_exhausted {
            return MIN_NURSERY_BYTES;
        }
        self.nursery_bytes.min((max_bytes.saturating_sub(self.marked_bytes) / 4).max(max_bytes / 32))
    }
}

impl Heap {
    /// How far allocation has overrun its budget, which only large cells and long primitives can cause. The overrun
    /// counts as if it had survived.
    pub(in crate::heap) fn overdraft(&self) -> usize {
        self.allocated_bytes.get().saturating_sub(self.budget_bytes.get() + self.pacing.borrow().nursery_bytes)
    }

    /// Counts `bytes` towards the next slice.
    #[inline]
    pub(in crate::heap) fn charge(&self, bytes: usize) {
        self.allocated_bytes.update(|allocated| allocated + bytes);
        if self.allocated_bytes.get() > self.budget_bytes.get() {
            self.poll.request(Request::Collect);
        }
    }

    /// Counts memory outside the heap that a native structure owns, which only a major collection can free.
    pub fn charge_external(&self, bytes: usize) {
        let pacing = &mut *self.pacing.borrow_mut();
        pacing.is_short |= self.headroom.take(bytes);
        // Once past the limit, a handler for `OutOfMemory` needs some room before that is signalled again.
        let reaches_limit = (pacing.marked_bytes..pacing.marked_bytes + bytes).contains(&self.max_bytes.get());
        pacing.marked_bytes += bytes;
        pacing.outside_bytes += bytes;
        let is_due = if self.is_collecting() {
            self.budget_bytes.update(|budget| budget.saturating_sub(bytes));
            pacing.debt_bytes += bytes;
            self.allocated_bytes.get() >= self.budget_bytes.get()
        } else {
            pacing.is_major_due_after(0)
        };
        if is_due || reaches_limit || pacing.is_short {
            self.poll.request(Request::Collect);
        }
    }

    /// The kind of collection that is due.
    pub(super) fn due(&self) -> Generation {
        let pacing = self.pacing.borrow();
        let is_stressed = self.stress.as_ref().is_some_and(|stress| stress.wants_major());
        let has_grown = pacing.is_major_due_after(self.overdraft());
        if is_stressed || has_grown || self.next_trim().is_some_and(|time| time <= Instant::now()) {
            Generation::Major
        } else {
            Generation::Minor
        }
    }

    /// Whether a collection is a minor one that has already promoted enough to make a major one due.
    pub(super) fn has_outgrown_minor(&self, collection: &Collection) -> bool {
        let pacing = self.pacing.borrow();
        let is_stressed = self.stress.as_ref().is_some_and(|stress| stress.abandons_minor(collection.slices));
        let has_grown = pacing.is_major_due_after(collection.marked);
        self.marking() == Some(Generation::Minor) && (is_stressed || has_grown)
    }

    /// Whether the next slice may mark old cells, and can wait until as much again has been allocated as is marked.
    #[cold]
    pub(crate) fn can_defer_major(&self) -> bool {
        let marked = self.pacing.borrow().marked_bytes;
        let has_room = self.overdraft() <= marked && marked + self.overdraft() <= self.max_bytes.get();
        // A minor collection that has taken more than one slice may turn into a major one.
        let may_mark_all =
            if self.is_collecting() { self.marking().is_some() } else { self.due() == Generation::Major };
        has_room && (may_mark_all || self.is_over_limit())
    }

    pub(super) fn begin_pacing(&self) {
        let overdraft = self.overdraft();
        let pacing = &mut *self.pacing.borrow_mut();
        pacing.peak_bytes = pacing.peak_bytes.max(pacing.marked_bytes + overdraft);
        pacing.debt_bytes = 0;
        pacing.share_ends_at = self.allocated_bytes.get();
        pacing.is_exhausted = false;
        if let Some(stress) = &self.stress {
            stress.begin_collection();
        }
    }

    /// How many bytes have to be marked for each that is allocated, to end within half the room below the limit.
    fn mark_ratio(&self) -> usize {
        let marked = self.pacing.borrow().marked_bytes;
        let room = self.max_bytes.get().saturating_sub(marked).max(1);
        (2 * marked / room).clamp(MARK_RATIO, 64)
    }

    /// Only a program that has run far ahead, by allocating huge cells, is stopped for longer than the usual slice.
    pub(super) fn next_slice(&self, collection: &Collection) -> Slice {
        if let Some(stress) = &self.stress {
            return stress.slice(collection.generation, collection.slices);
        }
        let ratio = self.mark_ratio();
        let pacing = &mut *self.pacing.borrow_mut();
        pacing.debt_bytes = (pacing.debt_bytes + self.allocated_bytes.get()).saturating_sub(pacing.share_ends_at);
        let excess = pacing.debt_bytes.saturating_sub(pacing.marked_bytes / 2 + 4 * SLACK_BYTES);
        Slice::of_time(SLICE_TIME, excess.saturating_mul(ratio))
    }

    /// Decides how much the program may allocate before the next slice.
    pub(super) fn set_budget(&self, collection: &Collection, slice: &Slice) {
        let share = slice.work() / self.mark_ratio();
        let pacing = &mut *self.pacing.borrow_mut();
        let allocated = self.allocated_bytes.get();
        // A deep stack is scanned every time, so collections grow rarer to keep that a fixed share of the work.
        let for_roots = collection.root_words * BYTES_PER_ROOT_WORD;
        let budget = match (&self.stress, self.is_collecting()) {
            (Some(stress), true) => allocated + stress.gap(pacing.marked_bytes),
            (Some(stress), false) => stress.budget(pacing.marked_bytes).max(for_roots),
            (None, true) => {
                pacing.share_ends_at = allocated + share;
                let gap = share.saturating_sub(pacing.debt_bytes).max(share / CATCH_UP_RATIO);
                allocated + gap.clamp(MIN_GAP_BYTES, MIN_NURSERY_BYTES)
            }
            (None, false) => pacing.nursery_within(self.max_bytes.get()).max(for_roots),
        };
        self.budget_bytes.set(budget);
    }

    /// Decides when the next collections come and how much memory is kept for them, once one has swept.
    pub(super) fn plan_next(&self, collection: &Collection, time: Duration) {
        let survived = self.space.borrow().live_bytes() + self.large.borrow().bytes();
        let mut pacing = self.pacing.borrow_mut();
        pacing.marked_bytes = survived + pacing.outside_bytes;
        pacing.aged_bytes = std::mem::take(&mut self.collector.ageing.borrow_mut().bytes);
        if collection.generation == Generation::Minor {
            pacing.survival_rate = (collection.marked as f64 / collection.allocated.max(1) as f64).min(1.0);
            if pacing.survival_rate > 0.125 {
                pacing.nursery_bytes = (2 * pacing.nursery_bytes).min(MAX_NURSERY_BYTES);
            }
            drop(pacing);
            return self.keep_free(usize::MAX);
        }
        self.plan_trim(&mut pacing, time);
        self.plan_major(&mut pacing, collection);
        pacing.is_short = false;
        pacing.pinned_waste_bytes = pacing.pinned_waste_bytes.min(self.waste());
        let live = pacing.marked_bytes;
        let is_cramped = self.headroom.is_outgrown_by(pacing.outside_bytes);
        drop(pacing);
        self.space.borrow_mut().restore_reserve();
        if is_cramped {
            self.lower_limit_below(live);
        }
        self.keep_free_for_next_cycle();
    }

    /// Decides how far the heap may grow before the next major collection.
    fn plan_major(&self, pacing: &mut Pacing, collection: &Collection) {
        let live = pacing.marked_bytes;
        let max_bytes = self.max_bytes.get();
        // What was allocated during marking and has survived may have replaced as much that had been marked already.
        let allocated = collection.allocated.saturating_sub(collection.allocated_before);
        let surely_live = live.saturating_sub(scaled(allocated, pacing.survival_rate));
        let growth = (scaled(surely_live, MAJOR_FACTOR) + SLACK_BYTES).saturating_sub(live).clamp(live / 4, live);
        let below_limit = (max_bytes.saturating_sub(live) / 2).max(max_bytes / 32);
        let for_roots = size_of::<usize>() * collection.root_words;
        pacing.major_at_bytes = (live + growth + for_roots).max(MIN_MAJOR_BYTES).min(live + below_limit);
        let target = (scaled(surely_live, TARGET_FACTOR) + 2 * SLACK_BYTES).min(max_bytes - max_bytes / 4);
        self.space.borrow_mut().target_bytes =
            target.saturating_sub(self.large.borrow().bytes() + pacing.outside_bytes);
    }
}
