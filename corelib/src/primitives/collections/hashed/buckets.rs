//! A store's index from hashes to positions: an Array of buckets, whose number is a power of two.
//!
//! Buckets are probed linearly and are at most about half full. Each is zero or has a hash above a position, so a miss
//! seldom touches an entry. The Array of a large store has one more word at its end, for that store's pending job.

use harding_runtime::heap::Heap;
use harding_runtime::model::object::Array;
use harding_runtime::{Fault, Value};

use super::natural;
use crate::primitives::collections::hashing::KeyHash;

/// The most entries that go without buckets.
pub(super) const MAX_SCANNED: usize = 8;
/// The most buckets of a small store, which is rebuilt in well under a millisecond.
pub(super) const MAX_SMALL: usize = 16 << 10;
/// With more buckets than this for each entry, they are replaced by fewer.
const MAX_PER_ENTRY: usize = 8;
pub(super) const POSITION_BITS: u32 = 32;
const POSITION_MASK: usize = (1 << POSITION_BITS) - 1;

#[inline]
fn bucket(hash: KeyHash, position: usize) -> usize {
    (hash.0 as usize) << POSITION_BITS | position
}

#[derive(Clone, Copy)]
pub(super) struct Buckets<'a> {
    heap: &'a Heap,
    pub(super) words: Array,
}

impl<'a> Buckets<'a> {
    #[inline(always)]
    pub(super) fn of(heap: &'a Heap, value: Value) -> Option<Self> {
        value.as_plain_array().map(|words| Self { heap, words })
    }

    /// Empty buckets for `size` entries, unless those are few enough to scan.
    pub(super) fn for_size(heap: &'a Heap, size: usize) -> Result<Option<Self>, Fault> {
        if size <= MAX_SCANNED {
            return Ok(None);
        }
        let length = Self::length_for(size);
        let words = Array::with_room(heap, length)?;
        words.push_copies(heap, 0.into(), length)?;
        Ok(Some(Self { heap, words }))
    }

    /// The length of an Array of buckets for `size` entries.
    pub(super) fn length_for(size: usize) -> usize {
        let count = (size * 2).next_power_of_two();
        count + usize::from(count > MAX_SMALL)
    }

    /// How many buckets there are.
    #[inline(always)]
    pub(super) fn count(self) -> usize {
        self.words.size() & !1
    }

    /// Whether a word for a job follows the buckets.
    #[inline]
    pub(super) fn is_large(self) -> bool {
        self.words.size() != self.count()
    }

    #[inline]
    pub(super) fn is_crowded_with(self, size: usize) -> bool {
        size * 2 > self.count()
    }

    #[inline]
    pub(super) fn are_too_many_for(self, size: usize) -> bool {
        size * MAX_PER_ENTRY < self.count()
    }

    #[inline]
    fn wrap(self, index: usize) -> usize {
        index & self.count().wrapping_sub(1)
    }

    #[inline(always)]
    fn get(self, index: usize) -> usize {
        natural(self.words.get_tagged(self.wrap(index)).into())
    }

    #[inline]
    fn set(self, index: usize, bucket: usize) {
        self.words.set(self.heap, self.wrap(index), Value::count(bucket));
    }

    /// Every index once, starting where a hash belongs. They are wrapped on use.
    #[inline]
    fn indices(self, hash: KeyHash) -> std::ops::Range<usize> {
        hash.0 as usize..hash.0 as usize + self.count()
    }

    /// Starts loading the bucket where a hash belongs.
    #[inline]
    pub(super) fn prefetch(self, hash: KeyHash) {
        self.words.prefetch(self.wrap(hash.0 as usize));
    }

    /// The next bucket with this hash after `skipped` steps: how many steps reach it, and its position. This reads the words
    /// directly, since `get` would check the Array's representation and each bucket's tag at every step.
    #[inline(always)]
    pub(super) fn probe(self, hash: KeyHash, skipped: usize) -> Option<(usize, usize)> {
        self.words.with_tagged(|words| {
            let buckets = &words[..words.len() & !1];
            for step in skipped..buckets.len() {
                let bucket = buckets[(hash.0 as usize + step) & (buckets.len() - 1)].bits() as usize >> 1;
                if bucket >> POSITION_BITS == hash.0 as usize && bucket != 0 {
                    return Some((step + 1, bucket & POSITION_MASK));
                }
                if bucket == 0 {
                    break;
                }
            }
            None
        })
    }

    #[inline(always)]
    pub(super) fn insert(self, hash: KeyHash, position: usize) {
        let is_free = |&index: &usize| self.words.get_tagged(self.wrap(index)) == Some(0.into());
        if let Some(free) = self.indices(hash).find(is_free) {
            self.set(free, bucket(hash, position));
        }
    }

    #[inline]
    fn index_of(self, hash: KeyHash, position: usize) -> Option<usize> {
        self.indices(hash).find(|&index| self.get(index) & POSITION_MASK == position)
    }

    /// Follows an entry that has moved.
    pub(super) fn redirect(self, hash: KeyHash, from: usize, to: usize) {
        if let Some(index) = self.index_of(hash, from) {
            self.set(index, bucket(hash, to));
        }
    }

    /// Moves later buckets back into the gap, so that no tombstone lengthens a later search.
    pub(super) fn remove(self, hash: KeyHash, position: usize) {
        let Some(mut gap) = self.index_of(hash, position) else { return };
        for index in (gap + 1..gap + self.count()).take_while(|&index| self.get(index) != 0) {
            let bucket = self.get(index);
            let displacement = self.wrap(index.wrapping_sub(bucket >> POSITION_BITS));
            if displacement >= index - gap {
                self.set(gap, bucket);
                gap = index;
            }
        }
        self.set(gap, 0);
    }
}
