//! The store behind a Table or a Set: one Array that holds a header and then the entries in order of insertion.
//!
//! | Index | Holds |
//! |---|---|
//! | 1 | How many entries are live. |
//! | 2 | How often a key has been added or removed, by which an iteration notices a change. |
//! | 3 | The position of the first live entry, so that draining from the front takes linear time. |
//! | 4 | An Array of buckets, or false while there are so few entries that a scan is faster. |
//! | 5… | A hash, a key and a value for each entry; a removed one has nil for its hash and key. |
//!
//! An entry's position is the one-based index of its key, and zero stands for none.
//!
//! A small store is rebuilt at once when it is full or sparse. A large one spreads that work out: see [`LargeStore`].

use harding_runtime::heap::Heap;
use harding_runtime::model::object::Array;
use harding_runtime::{Answer, Fault, Value, Vm};

use super::buckets::{Buckets, MAX_SCANNED};
use super::large::LargeStore;
use super::{damaged, natural};
use crate::primitives::collections::equality::{is_plain, plainly_equal};
use crate::primitives::collections::hashing::KeyHash;

const SIZE: usize = 0;
const CHANGES: usize = 1;
pub(super) const FIRST: usize = 2;
pub(super) const BUCKETS: usize = 3;
/// This has no raw form, and so keeps a store of numbers tagged.
pub(super) const NO_BUCKETS: Value = Value::FALSE;
pub(super) const HEADER_WORDS: usize = 4;
pub(super) const ENTRY_WORDS: usize = 3;
/// The position of the first entry. Counted from zero, an entry's hash is two before its position, its key one
/// before, and its value at it.
pub(super) const START: usize = HEADER_WORDS + 2;

#[derive(Clone, Copy)]
pub(super) struct Store<'a> {
    pub(super) heap: &'a Heap,
    pub(super) words: Array,
}

impl<'a> Store<'a> {
    #[inline(always)]
    pub(super) fn of(vm: &'a Vm, value: Value) -> Result<Self, Fault> {
        let words = value.as_plain_array().filter(|words| words.size() >= HEADER_WORDS).ok_or_else(damaged)?;
        Ok(Self { heap: vm.heap(), words })
    }

    /// An empty store with room for so many entries.
    #[inline]
    pub(super) fn with_room(heap: &'a Heap, entries: usize) -> Result<Self, Fault> {
        let words = Array::with_room(heap, HEADER_WORDS + entries * ENTRY_WORDS)?;
        words.push_all(heap, [0.into(), 0.into(), Value::count(START), NO_BUCKETS])?;
        Ok(Self { heap, words })
    }

    #[inline(always)]
    pub(super) fn get(self, index: usize) -> Value {
        self.words.get_tagged(index).into()
    }

    #[inline(always)]
    pub(super) fn set(self, index: usize, value: Value) {
        self.words.set(self.heap, index, value);
    }

    #[inline(always)]
    fn buckets(self) -> Option<Buckets<'a>> {
        Buckets::of(self.heap, self.get(BUCKETS))
    }

    #[inline]
    pub(super) fn as_large(self) -> Option<LargeStore<'a>> {
        self.buckets().filter(|buckets| buckets.is_large()).map(|buckets| LargeStore { store: self, buckets })
    }

    /// How many entries are live.
    #[inline]
    pub(super) fn size(self) -> usize {
        natural(self.get(SIZE)).min(self.used())
    }

    /// How many entries there are, live or not.
    #[inline]
    pub(super) fn used(self) -> usize {
        (self.words.size() - HEADER_WORDS) / ENTRY_WORDS
    }

    /// Whether `size` live entries would be outnumbered by the removed ones.
    #[inline]
    pub(super) fn is_sparse_with(self, size: usize) -> bool {
        size < self.used() / 2
    }

    /// The hash of the entry at a position, unless that has been removed.
    #[inline]
    pub(super) fn hash_at(self, position: usize) -> Option<KeyHash> {
        let hash = self.get(position - 2).as_integer()?;
        (hash >> KeyHash::BITS == 0).then_some(KeyHash(hash as u32))
    }

    /// The position and hash of each live entry from `start` on.
    pub(super) fn live_from(self, start: usize) -> impl Iterator<Item = (usize, KeyHash)> {
        let positions = (start..self.words.size()).step_by(ENTRY_WORDS);
        positions.filter_map(move |position| Some((position, self.hash_at(position)?)))
    }

    /// The next entry with this hash after `skipped` probes: how many probes reach it, and its position.
    #[inline(always)]
    pub(super) fn probe(self, hash: KeyHash, skipped: usize) -> Option<(usize, usize)> {
        match self.buckets() {
            Some(buckets) => buckets.probe(hash, skipped),
            None => {
                let mut entry = skipped;
                while self.words.get_tagged(HEADER_WORDS + entry * ENTRY_WORDS)? != hash.into() {
                    entry += 1;
                }
                Some((entry + 1, START + entry * ENTRY_WORDS))
            }
        }
    }

    /// The hash and position of a key, unless that takes sending `hash` or `=`.
    #[inline(always)]
    pub(super) fn find(self, vm: &Vm, key: Value) -> Option<(KeyHash, usize)> {
        // Strings are the commonest keys, so they have a loop that tests for nothing else.
        if let Some(text) = key.as_text() {
            return self.search(
                KeyHash::of_text(vm, text),
                #[inline(always)]
                |stored| match stored.as_text() {
                    Some(other) => Some(other == text),
                    None => is_plain(stored.layout_id()).then_some(false),
                },
            );
        }
        match KeyHash::of_plain(vm, key) {
            Some(hash) => self.search(
                hash,
                #[inline(always)]
                |stored| plainly_equal(key, stored),
            ),
            None if vm.linker().has_identity_equality(key) => {
                self.search(KeyHash::of_identity(vm, key), |stored| Some(stored == key))
            }
            None => None,
        }
    }

    /// The position of a key that has this hash in another store, unless finding it takes sending `hash` or `=`.
    #[inline(always)]
    pub(super) fn find_hashed(self, vm: &Vm, key: Value, hash: KeyHash) -> Option<usize> {
        let found = if is_plain(key.layout_id()) {
            self.search(hash, |stored| plainly_equal(key, stored))
        } else if vm.linker().has_identity_equality(key) {
            self.search(hash, |stored| Some(stored == key))
        } else {
            None
        };
        found.map(|(_, position)| position)
    }

    #[inline(always)]
    fn search(self, hash: KeyHash, is_wanted: impl Fn(Value) -> Option<bool>) -> Option<(KeyHash, usize)> {
        let mut skipped = 0;
        while let Some((probes, position)) = self.probe(hash, skipped) {
            if is_wanted(self.get(position.wrapping_sub(1)))? {
                return Some((hash, position));
            }
            skipped = probes;
        }
        Some((hash, 0))
    }

    /// How often a key has been added or removed.
    #[inline]
    pub(super) fn changes(self) -> usize {
        natural(self.get(CHANGES))
    }

    #[inline(always)]
    pub(super) fn note_change(self, size: usize) {
        self.set(SIZE, Value::count(size));
        self.set(CHANGES, Value::count(self.changes() + 1));
    }

    /// Appends an entry for a key that is absent. Whatever can fail comes before the first visible change.
    #[inline]
    pub(super) fn add(self, hash: KeyHash, key: Value, value: Value) -> Result<(), Fault> {
        let hash = hash.for_entry(key, self.changes());
        let size = self.size() + 1;
        if self.get(BUCKETS) == NO_BUCKETS && self.used() < MAX_SCANNED {
            self.words.push_all(self.heap, [hash.into(), key, value])?;
        } else {
            self.add_with_buckets(hash, key, value, size)?;
        }
        self.note_change(size);
        Ok(())
    }

    #[inline(never)]
    fn add_with_buckets(self, hash: KeyHash, key: Value, value: Value, size: usize) -> Result<(), Fault> {
        self.words.reserve(self.heap, ENTRY_WORDS)?;
        if let Some(large) = self.as_large() {
            large.step(size)?;
        } else if self.buckets().map_or(self.used() >= MAX_SCANNED, |buckets| buckets.is_crowded_with(size)) {
            self.rebuild(Buckets::for_size(self.heap, size.max(MAX_SCANNED + 1))?);
        }
        self.words.push_all(self.heap, [hash.into(), key, value])?;
        if let Some(buckets) = self.buckets() {
            buckets.insert(hash, self.words.size() - 1);
        }
        Ok(())
    }

    /// Removes an entry and answers its value.
    pub(super) fn remove(self, position: usize) -> Answer {
        if !(START..self.words.size()).contains(&position) {
            return Err(damaged());
        }
        let hash = self.hash_at(position).ok_or_else(damaged)?;
        let value = self.get(position);
        let size = self.size().saturating_sub(1);
        if let Some(large) = self.as_large() {
            large.remove(hash, position);
            // Without memory for other buckets, the present ones will do.
            let _ = large.step(size);
        } else if self.is_sparse_with(size) || self.buckets().is_some_and(|buckets| buckets.are_too_many_for(size)) {
            let buckets = Buckets::for_size(self.heap, size)?;
            self.clear_entry(position);
            self.rebuild(buckets);
        } else {
            self.clear_entry(position);
            if let Some(buckets) = self.buckets() {
                buckets.remove(hash, position);
            }
            // With no gap at the end, the last entry is found at once.
            while self.used() > 0 && self.hash_at(self.words.size() - 1).is_none() {
                self.truncate_at(self.words.size() - 1);
            }
            let first = self.live_from(natural(self.get(FIRST)).max(START)).next();
            self.set(FIRST, Value::count(first.map_or(self.words.size() + 2, |(position, _)| position)));
        }
        self.note_change(size);
        Ok(value)
    }

    #[inline]
    pub(super) fn clear_entry(self, position: usize) {
        for index in position - 2..=position {
            self.set(index, Value::NIL);
        }
    }

    #[inline]
    pub(super) fn copy_entry(self, from: usize, to: usize) {
        for offset in 0..ENTRY_WORDS {
            self.set(to - offset, self.get(from - offset));
        }
    }

    /// Drops the entries from a position on.
    pub(super) fn truncate_at(self, position: usize) {
        self.words.truncate(position - 2);
    }

    /// Closes the gaps that removed entries have left, enters the live ones in empty buckets, and adopts those.
    pub(super) fn rebuild(self, buckets: Option<Buckets<'_>>) {
        let mut end = START;
        for (position, hash) in self.live_from(START) {
            if position != end {
                self.copy_entry(position, end);
            }
            if let Some(buckets) = buckets {
                buckets.insert(hash, end);
            }
            end += ENTRY_WORDS;
        }
        self.truncate_at(end);
        self.set(FIRST, Value::count(START));
        self.set(BUCKETS, buckets.map_or(NO_BUCKETS, |buckets| buckets.words.into()));
    }
}
