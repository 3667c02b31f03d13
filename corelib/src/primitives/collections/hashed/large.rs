//! Incremental rehashing and compaction, so that no addition or removal takes long however large a store is.
//!
//! A large store has at most one job at a time, and each addition or removal does a bounded step of it. A job ends
//! before the store's size has changed by more than about 3%. Between steps the entries and buckets are complete and
//! agree, so lookups and iteration need not know of it.
//!
//! A gap is a run of removed entries. Its first and last entries have its length in words in place of a value, so it
//! can be crossed or joined to another in constant time. No gap is at the end of the store.

use std::ops::Range;

use harding_runtime::heap::Heap;
use harding_runtime::model::object::Array;
use harding_runtime::{Fault, Value, Vm};

use super::buckets::Buckets;
use super::natural;
use super::store::{BUCKETS, ENTRY_WORDS, FIRST, START, Store};
use crate::primitives::collections::hashing::KeyHash;

/// How many entries or gaps a step deals with.
const ENTRIES_IN_STEP: usize = 64;
/// How many new buckets a step sets to zero. This spreads out their page faults too.
const ZEROS_IN_STEP: usize = 1024;

/// A store whose buckets have a word for a job.
#[derive(Clone, Copy)]
pub(super) struct LargeStore<'a> {
    pub(super) store: Store<'a>,
    pub(super) buckets: Buckets<'a>,
}

impl<'a> LargeStore<'a> {
    fn job(self) -> Option<Job<'a>> {
        let words = self.buckets.words.get_tagged(self.buckets.count())?.as_plain_array()?;
        Some(Job { heap: self.store.heap, words })
    }

    fn set_job(self, job: Option<Job<'_>>) {
        self.buckets.words.set(self.store.heap, self.buckets.count(), job.map(|job| job.words).into());
    }

    /// Gives a fresh copy of a store and its buckets a job of its own, which goes on from the same place.
    pub(super) fn unshare_job(self, vm: &Vm) -> Result<(), Fault> {
        let Some(shared) = self.job() else { return Ok(()) };
        let own = Job::new(vm.heap(), shared.next_length())?;
        own.set_cursor(shared.cursor());
        if let Some((own, shared)) = own.next_buckets().zip(shared.next_buckets()) {
            own.words.extend_from(vm.heap(), shared.words, 0..shared.words.size())?;
        }
        self.set_job(Some(own));
        Ok(())
    }

    /// Removes the live entry at a position.
    pub(super) fn remove(self, hash: KeyHash, position: usize) {
        let start = position.saturating_sub(self.gap_at(position - ENTRY_WORDS)).max(START);
        let end = self.entry_after(position);
        self.buckets.remove(hash, position);
        self.store.clear_entry(position);
        self.mark_gap(start..end);
        if start == START {
            self.store.set(FIRST, Value::count(START + self.gap_at(START)));
        }
        let Some(job) = self.job() else { return };
        if let Some(next) = job.next_buckets().filter(|_| position < job.cursor()) {
            next.remove(hash, position);
        }
        if (start..=end).contains(&job.cursor()) {
            job.set_cursor(start);
        }
    }

    /// Does a step of the pending job, or starts the one that `size` live entries call for. If this fails, no entry
    /// has moved.
    #[inline(never)]
    pub(super) fn step(self, size: usize) -> Result<(), Fault> {
        let Some(job) = self.job() else { return self.start_job(size) };
        match job.next_buckets() {
            Some(next) => self.rehash(job, next)?,
            None => self.compact(job),
        }
        Ok(())
    }

    fn start_job(self, size: usize) -> Result<(), Fault> {
        let is_sparse = self.store.is_sparse_with(size);
        if self.buckets.is_crowded_with(size) || self.buckets.are_too_many_for(size) && !is_sparse {
            // The margin is for the entries that come while the job runs.
            self.set_job(Some(Job::new(self.store.heap, Buckets::length_for(size + size / 4))?));
        } else if is_sparse {
            self.set_job(Some(Job::new(self.store.heap, 0)?));
        }
        Ok(())
    }

    /// Sets the next buckets to zero, then enters the entries in them, and at last adopts them.
    fn rehash(self, job: Job<'_>, next: Buckets<'_>) -> Result<(), Fault> {
        let missing = job.next_length().saturating_sub(next.words.size());
        if missing > 0 {
            return next.words.push_copies(self.store.heap, 0.into(), missing.min(ZEROS_IN_STEP));
        }
        let mut cursor = job.cursor();
        self.prefetch_step(next, cursor);
        for _ in 0..ENTRIES_IN_STEP {
            if self.is_past_end(cursor) {
                self.store.set(BUCKETS, next.words.into());
                return Ok(());
            }
            if let Some(hash) = self.store.hash_at(cursor) {
                next.insert(hash, cursor);
            }
            cursor += self.gap_at(cursor).max(ENTRY_WORDS);
        }
        job.set_cursor(cursor);
        Ok(())
    }

    /// Slides entries down over the gap at the cursor, which so moves to the end and takes in each gap on its way.
    fn compact(self, job: Job<'_>) {
        let mut cursor = job.cursor();
        self.prefetch_step(self.buckets, cursor + self.gap_at(cursor));
        for _ in 0..ENTRIES_IN_STEP {
            if self.is_past_end(cursor) {
                self.set_job(None);
                break;
            }
            let from = cursor + self.gap_at(cursor);
            if let Some(hash) = self.store.hash_at(from).filter(|_| from != cursor) {
                self.buckets.redirect(hash, from, cursor);
                self.store.copy_entry(from, cursor);
                self.store.clear_entry(from);
                self.mark_gap(cursor + ENTRY_WORDS..self.entry_after(from));
            }
            cursor += ENTRY_WORDS;
        }
        job.set_cursor(cursor);
        self.store.set(FIRST, Value::count(START + self.gap_at(START)));
    }

    /// Each entry's bucket is likely to miss the cache, and this lets those misses overlap.
    fn prefetch_step(self, buckets: Buckets<'_>, first: usize) {
        for hash in (0..ENTRIES_IN_STEP).filter_map(|entry| self.store.hash_at(first + entry * ENTRY_WORDS)) {
            buckets.prefetch(hash);
        }
    }

    fn is_past_end(self, position: usize) -> bool {
        position >= self.store.words.size()
    }

    /// The length of the gap that starts or ends at a position, or zero.
    fn gap_at(self, position: usize) -> usize {
        if position < START || self.store.hash_at(position).is_some() {
            return 0;
        }
        natural(self.store.get(position)).min(self.store.words.size())
    }

    /// The position of the live entry that follows this one, or else the one past the end.
    fn entry_after(self, position: usize) -> usize {
        position + ENTRY_WORDS + self.gap_at(position + ENTRY_WORDS)
    }

    /// Records that these positions are a whole gap, or drops them if they are the last.
    fn mark_gap(self, gap: Range<usize>) {
        if self.is_past_end(gap.end) {
            self.store.truncate_at(gap.start);
        } else {
            self.store.set(gap.start, Value::count(gap.len()));
            self.store.set(gap.end - ENTRY_WORDS, Value::count(gap.len()));
        }
    }
}

/// A rehashing or a compaction that is under way: an Array of a cursor, the next buckets and their full length.
#[derive(Clone, Copy)]
struct Job<'a> {
    heap: &'a Heap,
    words: Array,
}

impl<'a> Job<'a> {
    const CURSOR: usize = 0;
    const NEXT_BUCKETS: usize = 1;
    const NEXT_LENGTH: usize = 2;

    /// A rehashing into an Array of this length, or a compaction if that is zero.
    fn new(heap: &'a Heap, next_length: usize) -> Result<Self, Fault> {
        let next = if next_length == 0 { Value::NIL } else { Array::with_room(heap, next_length)?.into() };
        let words = Array::from_values(heap, &[Value::count(START), next, Value::count(next_length)])?;
        Ok(Self { heap, words })
    }

    fn get(self, index: usize) -> Value {
        self.words.get_tagged(index).into()
    }

    /// The position before which the work is done. It is never inside a gap, though it may be at the start of one.
    fn cursor(self) -> usize {
        natural(self.get(Self::CURSOR)).max(START)
    }

    fn set_cursor(self, position: usize) {
        self.words.set(self.heap, Self::CURSOR, Value::count(position));
    }

    /// The buckets that a rehashing fills. They hold the live entries before the cursor.
    fn next_buckets(self) -> Option<Buckets<'a>> {
        Buckets::of(self.heap, self.get(Self::NEXT_BUCKETS))
    }

    fn next_length(self) -> usize {
        natural(self.get(Self::NEXT_LENGTH))
    }
}
