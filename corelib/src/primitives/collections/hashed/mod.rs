//! The primitives of the store behind a Table or a Set.
//!
//! Programs can reach the store. Every read is therefore checked and every loop bounded, and damage gives an error or
//! a wrong answer but nothing worse.

pub(super) mod algebra;
mod buckets;
pub(super) mod finder;
mod large;
mod store;
pub(super) mod weak;

use harding_runtime::bytecode::primitive::{Intrinsic, Primitive};
use harding_runtime::model::object::Array;
use harding_runtime::{Answer, Fault, Value, Vm};

use self::buckets::{Buckets, POSITION_BITS};
use self::store::{BUCKETS, ENTRY_WORDS, FIRST, HEADER_WORDS, NO_BUCKETS, START, Store};
use super::hashing::KeyHash;
use crate::contract;
use crate::primitives::expect;

/// How many entries a new store has room for.
const FIRST_ROOM: usize = 4;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveStoreNew", new_store),
    Primitive::pure("primitiveStoreWithKeys:values:", with_keys_and_values),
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
        store.words.truncate(HEADER_WORDS);
        store.set(BUCKETS, NO_BUCKETS);
        store.set(FIRST, Value::count(START));
        store.note_change(0);
        Ok(operands[0])
    }),
];

pub(super) fn new_store(vm: &Vm, _: &[Value]) -> Answer {
    Ok(Store::with_room(vm.heap(), FIRST_ROOM)?.words.into())
}

/// A new store of just the size for two Arrays of keys and values, or nil if a key needs `hash` or `=` to be sent.
fn with_keys_and_values(vm: &Vm, operands: &[Value]) -> Answer {
    let heap = vm.heap();
    let keys = expect::array(vm, "at:put:", operands[1])?;
    let values = expect::array(vm, "at:put:", operands[2])?;
    let store = Store::with_room(heap, keys.size())?.words.into();
    for (key, value) in keys.iter(heap).zip(values.iter(heap)) {
        if put(vm, &[operands[0], store, key, value])?.is_nil() {
            return Ok(Value::NIL);
        }
    }
    Ok(store)
}

/// A new Array of a store's keys and values in turn. A store that is nil is empty.
pub(super) fn entries(vm: &Vm, store: Value) -> Result<Array, Fault> {
    if store.is_nil() {
        return Array::with_room(vm.heap(), 0);
    }
    let store = Store::of(vm, store)?;
    let entries = Array::with_room(vm.heap(), 2 * store.used())?;
    for (position, _) in store.live_from(START) {
        entries.push_all(vm.heap(), [store.get(position - 1), store.get(position)])?;
    }
    Ok(entries)
}

/// The key whose value is at a zero-based index of a store, if a value is there.
pub(crate) fn key_of_word(store: Value, index: usize) -> Option<Value> {
    index.checked_sub(START).filter(|offset| offset % ENTRY_WORDS == 0)?;
    store.as_plain_array()?.get_tagged(index - 1)
}

/// Leaves each key and its value of a copy of a store's words. The rest depends on the VM that has hashed them.
pub(crate) fn keys_and_values<T: Copy>(words: &[T], is_nil: impl Fn(T) -> bool) -> Vec<T> {
    let entries = words.get(store::HEADER_WORDS..).unwrap_or_default().chunks_exact(ENTRY_WORDS);
    entries.filter(|entry| !is_nil(entry[0])).flat_map(|entry| [entry[1], entry[2]]).collect()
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
        if let Some(large) = own.as_large() {
            large.unshare_job(vm)?;
        }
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
        let key = store.get(position - 1);
        store.set(position - 2, KeyHash::of_plain(vm, key).unwrap_or(saved).for_entry(key, position).into());
    }
    store.rebuild(buckets);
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

#[cold]
pub(super) fn damaged() -> Fault {
    Fault::error("the store of a Table or a Set has been damaged")
}
