//! Union, intersection and difference of the stores of Sets, which use the hashes that the entries already have.
//!
//! Each answers false if a key needs `hash` or `=` to be sent, or if the work would be too long to go without a poll.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Answer, Value, Vm};
use smallvec::SmallVec;

use super::buckets::{Buckets, MAX_SMALL};
use super::store::{START, Store};

/// The most entries that one call goes through, which is as many as a small store holds.
const MAX_ENTRIES: usize = MAX_SMALL / 2;

pub(in crate::primitives::collections) static PRIMITIVES: &[Primitive] =
    &[Primitive::general("primitiveStore:addAll:", add_all), Primitive::pure("primitiveStore:keysIn:are:", select)];

/// Adds the entries of the second store whose keys the first lacks. It may have added some when it answers false.
fn add_all(vm: &Vm, operands: &[Value]) -> Answer {
    let target = Store::of(vm, operands[1])?;
    let source = Store::of(vm, operands[2])?;
    if source.used() > MAX_ENTRIES {
        return Ok(Value::FALSE);
    }
    for (position, hash) in source.live_from(START) {
        let key = source.get(position - 1);
        match target.find_hashed(vm, key, hash) {
            Some(0) => target.add(hash, key, source.get(position))?,
            Some(_) => {}
            None => return Ok(Value::FALSE),
        }
    }
    Ok(Value::TRUE)
}

/// A new store of the entries whose keys the second store has, or lacks if the last operand is false. It is nil if
/// there are none.
fn select(vm: &Vm, operands: &[Value]) -> Answer {
    let source = Store::of(vm, operands[1])?;
    let other = Store::of(vm, operands[2])?;
    let wants_present = operands[3] == Value::TRUE;
    if source.used() > MAX_ENTRIES {
        return Ok(Value::FALSE);
    }
    let mut chosen = SmallVec::<[usize; 32]>::new();
    for (position, hash) in source.live_from(START) {
        let Some(found) = other.find_hashed(vm, source.get(position - 1), hash) else { return Ok(Value::FALSE) };
        if (found != 0) == wants_present {
            chosen.push(position);
        }
    }
    if chosen.is_empty() {
        return Ok(Value::NIL);
    }
    let result = Store::with_room(vm.heap(), chosen.len())?;
    for &position in &chosen {
        for index in position - 2..=position {
            result.words.push(vm.heap(), source.get(index))?;
        }
    }
    result.rebuild(Buckets::for_size(vm.heap(), chosen.len())?);
    result.note_change(chosen.len());
    Ok(result.words.into())
}
