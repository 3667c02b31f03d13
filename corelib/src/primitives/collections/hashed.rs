//! The store behind a Table or a Set: one Array that holds a header and then the entries in order of insertion.
//!
//! | Index | Holds |
//! |---|---|
//! | 1 | How many entries are live. |
//! | 2 | How often a key has been added or removed, by which an iteration notices a change. |
//! | 3 | The position of the first live entry, so that draining from the front takes linear time. |
//! | 4 | An Array of buckets, or nil while there are so few entries that a scan is faster. |
//! | 5… | A hash, a key and a value for each entry; three nils for a removed one. |
//!
//! An entry's position is the one-based index of its key, and zero stands for none. Buckets are probed linearly and
//! are at most half full. Each is zero or has a hash above a position, so a miss seldom touches an entry.
//!
//! Programs can reach the store. Every read is therefore checked and every loop bounded, and damage gives an error or
//! a wrong answer but nothing worse.

use harding_runtime::bytecode::primitive::{Intrinsic, Primitive};
use harding_runtime::heap::Heap;
use harding_runtime::model::object::Array;
use harding_runtime::{Answer, Fault, Value, Vm};

use super::equality::plainly_equal;
use super::hashing::KeyHash;
use crate::contract;

const SIZE: usize = 0;
const CHANGES: usize = 1;
const FIRST: usize = 2;
const BUCKETS: usize = 3;
const HEADER_WORDS: usize = 4;
const ENTRY_WORDS: usize = 3;
/// The position of the first entry. Counted from zero, an entry's hash is two before its position, its key one
/// before, and its value at it.
const START: usize = HEADER_WORDS + 2;
/// The most entries that go without buckets.
const MAX_SCANNED: usize = 8;
const POSITION_BITS: u32 = 32;
const POSITION_MASK: usize = (1 << POSITION_BITS) - 1;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveStoreNew", new_store),
    Primitive::pure("primitiveStore:find:", find).intrinsic(Intrinsic::FindKey),
    Primitive::pure("primitiveStore:nextWithHash:after:", next_with_hash),
    Primitive::writes("primitiveStore:at:put:", put).intrinsic(Intrinsic::PutAtKey),
    Primitive::writes("primitiveStore:add:value:hash:", |vm, operands| {
        let store = Store::of(vm, operands[1])?;
        store.add(hash_of_stand_in(vm, operands[4])?, operands[2], operands[3])?;
        Ok(operands[3])
    }),
    Primitive::writes("primitiveStore:removeAt:", |vm, operands| {
        Store::of(vm, operands[1])?.remove(natural(operands[2]))
    }),
    Primitive::writes("primitiveStoreRevive:", revive),
    Primitive::writes("primitiveStoreClear:", |vm, operands| {
        let store = Store::of(vm, operands[1])?;
        store.words.truncate(vm.heap(), HEADER_WORDS);
        store.set(BUCKETS, Value::NIL);
        store.set(FIRST, Value::count(START));
        store.note_change(0);
        Ok(operands[0])
    }),
];

pub(super) fn new_store(vm: &Vm, _: &[Value]) -> Answer {
    let store = Array::with_room(vm.heap(), HEADER_WORDS + 4 * ENTRY_WORDS)?;
    for word in [0.into(), 0.into(), Value::count(START), Value::NIL] {
        store.push(vm.heap(), word)?;
    }
    Ok(store.into())
}

/// A new Array of a store's keys and values in turn. A store that is nil is empty.
pub(super) fn entries(vm: &Vm, store: Value) -> Result<Array, Fault> {
    if store.is_nil() {
        return Array::with_room(vm.heap(), 0);
    }
    let store = Store::of(vm, store)?;
    let entries = Array::with_room(vm.heap(), 2 * store.used())?;
    for (position, _) in store.live_from(START) {
        entries.push(vm.heap(), store.get(position - 1))?;
        entries.push(vm.heap(), store.get(position))?;
    }
    Ok(entries)
}

/// The key whose value is at a zero-based index of a store, if a value is there.
pub(crate) fn key_of_word(store: Value, index: usize) -> Option<Value> {
    index.checked_sub(START).filter(|offset| offset % ENTRY_WORDS == 0)?;
    store.as_plain_array()?.get_tagged(index - 1)
}

/// Gives a fresh clone of a Table or a Set a store of its own. Any other object is left as it is.
pub(in crate::primitives) fn unshare_store(vm: &Vm, clone: Value) -> Result<(), Fault> {
    let Some(instance) = vm.objects().as_instance(clone) else { return Ok(()) };
    let slot = instance.layout().slots().iter().position(|name| name.as_str() == contract::HASHED_STORE.name);
    if let Some(slot) = slot
        && let Ok(shared) = Store::of(vm, instance.get(vm.heap(), slot))
    {
        let own = Store::of(vm, vm.objects().shallow_copy(shared.words.into())?)?;
        own.set(BUCKETS, vm.objects().shallow_copy(own.get(BUCKETS))?);
        instance.set(vm.objects(), slot, own.words.into());
    }
    Ok(())
}

/// Answers the position of a key, or nil if only sending `hash` and `=` can tell. A store that is nil is empty.
fn find(vm: &Vm, operands: &[Value]) -> Answer {
    if operands[1].is_nil() {
        return Ok(0.into());
    }
    Ok(Store::of(vm, operands[1])?.find(vm, operands[2]).map(|(_, position)| Value::count(position)).into())
}

/// Sets the value of a key and answers its position, or nil instead if only sending `hash` and `=` can tell where.
pub(super) fn put(vm: &Vm, operands: &[Value]) -> Answer {
    let store = Store::of(vm, operands[1])?;
    let key = operands[2];
    let value = operands[3];
    Ok(match store.find(vm, key) {
        Some((hash, 0)) => {
            store.add(hash, key, value)?;
            Value::count(store.words.size() - 1)
        }
        Some((_, position)) => {
            store.set(position, value);
            Value::count(position)
        }
        None => Value::NIL,
    })
}

/// Gives the plain keys the hashes of this run.
fn revive(vm: &Vm, operands: &[Value]) -> Answer {
    let store = Store::of(vm, operands[1])?;
    let buckets = Buckets::for_size(vm.heap(), store.used())?;
    for (position, saved) in store.live_from(START) {
        store.set(position - 2, KeyHash::of_plain(vm, store.get(position - 1)).unwrap_or(saved).into());
    }
    store.index_in(buckets);
    Ok(operands[0])
}

/// Steps through the entries with one hash. A cursor has the number of probes so far above the position that they
/// led to; zero starts the search, and ends it.
fn next_with_hash(vm: &Vm, operands: &[Value]) -> Answer {
    let store = Store::of(vm, operands[1])?;
    let hash = hash_of_stand_in(vm, operands[2])?;
    let found = store.probe(hash, natural(operands[3]) >> POSITION_BITS);
    Ok(Value::count(found.map_or(0, |(probes, position)| probes << POSITION_BITS | position)))
}

#[inline]
fn natural(word: Value) -> usize {
    word.as_integer().and_then(|number| number.try_into().ok()).unwrap_or(0)
}

/// The hash of a plain key, or of what another key has answered to `hash`.
#[inline(always)]
fn hash_of_stand_in(vm: &Vm, stand_in: Value) -> Result<KeyHash, Fault> {
    KeyHash::of_plain(vm, stand_in).ok_or_else(damaged)
}

fn key_hash(word: Value) -> Result<KeyHash, Fault> {
    word.as_integer().filter(|hash| hash >> KeyHash::BITS == 0).map(|hash| KeyHash(hash as u32)).ok_or_else(damaged)
}

#[cold]
pub(super) fn damaged() -> Fault {
    Fault::error("the store of a Table or a Set has been damaged")
}

#[derive(Clone, Copy)]
struct Store<'a> {
    heap: &'a Heap,
    words: Array,
}

impl<'a> Store<'a> {
    #[inline(always)]
    fn of(vm: &'a Vm, value: Value) -> Result<Self, Fault> {
        let words = value.as_plain_array().filter(|words| words.size() >= HEADER_WORDS).ok_or_else(damaged)?;
        Ok(Self { heap: vm.heap(), words })
    }

    #[inline(always)]
    fn get(self, index: usize) -> Value {
        self.words.get_tagged(index).into()
    }

    #[inline]
    fn set(self, index: usize, value: Value) {
        self.words.set(self.heap, index, value);
    }

    #[inline(always)]
    fn buckets(self) -> Option<Buckets<'a>> {
        self.get(BUCKETS).as_plain_array().map(|words| Buckets { heap: self.heap, words })
    }

    /// How many entries there are, live or not.
    #[inline]
    fn used(self) -> usize {
        (self.words.size() - HEADER_WORDS) / ENTRY_WORDS
    }

    /// The position and hash of each live entry from `start` on.
    fn live_from(self, start: usize) -> impl Iterator<Item = (usize, KeyHash)> {
        let positions = (start..self.words.size()).step_by(ENTRY_WORDS);
        positions.filter_map(move |position| Some((position, KeyHash(self.get(position - 2).as_integer()? as u32))))
    }

    /// The next entry with this hash after `skipped` probes: how many probes reach it, and its position.
    #[inline(always)]
    fn probe(self, hash: KeyHash, skipped: usize) -> Option<(usize, usize)> {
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
    fn find(self, vm: &Vm, key: Value) -> Option<(KeyHash, usize)> {
        match KeyHash::of_plain(vm, key) {
            Some(hash) => self.search(hash, |stored| plainly_equal(key, stored)),
            None if vm.linker().has_identity_equality(key) => {
                self.search(KeyHash::of_identity(vm, key), |stored| Some(stored == key))
            }
            None => None,
        }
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

    fn note_change(self, size: usize) {
        self.set(SIZE, Value::count(size));
        self.set(CHANGES, Value::count(natural(self.get(CHANGES)) + 1));
    }

    /// Appends an entry for a key that is absent. Whatever can fail comes before the first visible change.
    fn add(self, hash: KeyHash, key: Value, value: Value) -> Result<(), Fault> {
        let size = natural(self.get(SIZE)).min(self.used()) + 1;
        self.words.reserve(self.heap, ENTRY_WORDS)?;
        if self.buckets().map_or(self.used() >= MAX_SCANNED, |buckets| size * 2 > buckets.words.size()) {
            self.index_in(Buckets::for_size(self.heap, size.max(MAX_SCANNED + 1))?);
        }
        for word in [hash.into(), key, value] {
            self.words.push(self.heap, word)?;
        }
        if let Some(buckets) = self.buckets() {
            buckets.insert(hash, self.words.size() - 1);
        }
        self.note_change(size);
        Ok(())
    }

    /// Enters every live entry in empty buckets, and adopts them.
    fn index_in(self, buckets: Option<Buckets<'_>>) {
        if let Some(buckets) = buckets {
            for (position, hash) in self.live_from(START) {
                buckets.insert(hash, position);
            }
        }
        self.set(BUCKETS, buckets.map(|buckets| buckets.words).into());
    }

    /// Removes an entry and answers its value.
    fn remove(self, position: usize) -> Answer {
        if !(START..self.words.size()).contains(&position) {
            return Err(damaged());
        }
        let hash = key_hash(self.get(position - 2))?;
        let value = self.get(position);
        let size = natural(self.get(SIZE)).saturating_sub(1);
        let is_sparse = size < self.used() / 2;
        let fresh_buckets = if is_sparse { Buckets::for_size(self.heap, size)? } else { None };
        for index in position - 2..=position {
            self.set(index, Value::NIL);
        }
        if is_sparse {
            self.compact();
            self.index_in(fresh_buckets);
        } else if let Some(buckets) = self.buckets() {
            buckets.remove(hash, position);
        }
        let first = self.live_from(natural(self.get(FIRST)).max(START)).next();
        self.set(FIRST, Value::count(first.map_or(self.words.size() + 2, |(position, _)| position)));
        self.note_change(size);
        Ok(value)
    }

    /// Closes the gaps that removed entries have left.
    fn compact(self) {
        let mut end = HEADER_WORDS;
        for (position, _) in self.live_from(START) {
            for word in 0..ENTRY_WORDS {
                self.set(end + word, self.get(position - 2 + word));
            }
            end += ENTRY_WORDS;
        }
        self.words.truncate(self.heap, end);
        self.set(FIRST, Value::count(START));
    }
}

/// The index from hashes to positions. The number of buckets is a power of two.
#[derive(Clone, Copy)]
struct Buckets<'a> {
    heap: &'a Heap,
    words: Array,
}

impl<'a> Buckets<'a> {
    /// Empty buckets for `size` entries, unless those are few enough to scan.
    fn for_size(heap: &'a Heap, size: usize) -> Result<Option<Self>, Fault> {
        if size <= MAX_SCANNED {
            return Ok(None);
        }
        let count = (size * 2).next_power_of_two();
        let words = Array::with_room(heap, count)?;
        words.push_copies(heap, 0.into(), count)?;
        Ok(Some(Self { heap, words }))
    }

    #[inline]
    fn wrap(self, index: usize) -> usize {
        index & self.words.size().wrapping_sub(1)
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
        hash.0 as usize..hash.0 as usize + self.words.size()
    }

    #[inline(always)]
    fn probe(self, hash: KeyHash, skipped: usize) -> Option<(usize, usize)> {
        for step in skipped..self.words.size() {
            match self.get(hash.0 as usize + step) {
                0 => break,
                bucket if bucket >> POSITION_BITS == hash.0 as usize => {
                    return Some((step + 1, bucket & POSITION_MASK));
                }
                _ => {}
            }
        }
        None
    }

    #[inline]
    fn insert(self, hash: KeyHash, position: usize) {
        if let Some(free) = self.indices(hash).find(|&index| self.get(index) == 0) {
            self.set(free, (hash.0 as usize) << POSITION_BITS | position);
        }
    }

    /// Moves later buckets back into the gap, so that no tombstone lengthens a later search.
    fn remove(self, hash: KeyHash, position: usize) {
        let Some(mut gap) = self.indices(hash).find(|&index| self.get(index) & POSITION_MASK == position) else {
            return;
        };
        for index in (gap + 1..gap + self.words.size()).take_while(|&index| self.get(index) != 0) {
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
