//! The store behind a WeakKeyTable, in which each entry has an ephemeron in place of its key.
//!
//! The entry's own value is nil, unless it holds a key that is permanent. A tally counts the entries that the collector
//! has cleared and that are still in the store.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::heap::Ephemeron;
use harding_runtime::{Answer, Fault, Value, Vm};

use super::store::{ENTRY_WORDS, START, Store};
use super::{damaged, hash_of_stand_in, natural, new_store};
use crate::primitives::weak::{ephemeron, is_permanent};

/// How many entries are looked at for each one that is added.
const PRUNED_IN_STEP: usize = 16;

pub(in crate::primitives::collections) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveWeakStoreTally", |vm, _| {
        Ok(Ephemeron::new(vm.heap(), Value::TRUE, 0.into(), None).into())
    }),
    Primitive::general("primitiveWeakStoreSize:tally:", |vm, operands| {
        let (store, tally) = store_and_tally(vm, "size", operands)?;
        Ok(Value::count(store.size().saturating_sub(natural(tally.value(vm.heap())))))
    }),
    Primitive::general("primitiveWeakStore:tally:add:value:hash:", add),
    Primitive::general("primitiveWeakStore:tally:pruneBefore:", prune),
    Primitive::general("primitiveWeakStore:withoutCleared:", without_cleared),
    Primitive::general("primitiveWeakStore:removeAt:", remove),
];

fn store_and_tally<'a>(vm: &'a Vm, selector: &str, operands: &[Value]) -> Result<(Store<'a>, Ephemeron), Fault> {
    Ok((Store::of(vm, operands[1])?, ephemeron(vm, selector, operands[2])?))
}

fn entry_at(store: Store<'_>, position: usize) -> Option<Ephemeron> {
    store.get(position.checked_sub(1)?).as_ephemeron()
}

fn add(vm: &Vm, operands: &[Value]) -> Answer {
    let (store, tally) = store_and_tally(vm, "at:put:", operands)?;
    let key = operands[3];
    let hash = hash_of_stand_in(vm, operands[5])?;
    let entry = Ephemeron::new(vm.heap(), key, operands[4], Some(tally));
    let held = if is_permanent(key) { key } else { Value::NIL };
    store.add(hash.for_entry(key, store.changes()), entry.into(), held).inspect_err(|_| entry.clear())?;
    Ok(operands[0])
}

/// Removes the cleared ones among a few entries, and answers where to go on. The search runs from the end to the
/// start, since compaction moves entries that way and so cannot take one past it.
fn prune(vm: &Vm, operands: &[Value]) -> Answer {
    let heap = vm.heap();
    let (store, tally) = store_and_tally(vm, "at:put:", operands)?;
    let mut cursor = natural(operands[3]);
    for _ in 0..PRUNED_IN_STEP {
        if natural(tally.value(heap)) == 0 || store.used() == 0 {
            break;
        }
        cursor = if (1..=store.used()).contains(&cursor) { cursor - 1 } else { store.used() - 1 };
        let position = START + cursor * ENTRY_WORDS;
        if entry_at(store, position).is_some_and(|entry| entry.key(heap).is_nil()) {
            store.remove(position)?;
            tally.set_value(heap, Value::count(natural(tally.value(heap)).saturating_sub(1)));
        }
    }
    Ok(Value::count(cursor))
}

/// A new store of the entries that have not been cleared, if those are few, and otherwise the same store. The old one
/// stays as it is, for any iteration that is in progress.
fn without_cleared(vm: &Vm, operands: &[Value]) -> Answer {
    let heap = vm.heap();
    let (store, tally) = store_and_tally(vm, "do:", operands)?;
    let live = store.size().saturating_sub(natural(tally.value(heap)));
    if store.size() < 4 * live + PRUNED_IN_STEP {
        return Ok(operands[1]);
    }
    let answer = new_store(vm, &[])?;
    let fresh = Store::of(vm, answer)?;
    for (position, hash) in store.live_from(if live == 0 { usize::MAX } else { START }) {
        if let Some(entry) = entry_at(store, position).filter(|entry| !entry.key(heap).is_nil()) {
            fresh.add(hash, entry.into(), store.get(position))?;
        }
    }
    tally.set_value(heap, 0.into());
    Ok(answer)
}

/// Removes an entry unless the collector has cleared it, and answers whether it has done so.
fn remove(vm: &Vm, operands: &[Value]) -> Answer {
    let store = Store::of(vm, operands[1])?;
    let position = natural(operands[2]);
    let entry = entry_at(store, position).ok_or_else(damaged)?;
    let is_live = !entry.key(vm.heap()).is_nil();
    if is_live {
        store.remove(position)?;
        entry.clear();
    }
    Ok(is_live.into())
}
