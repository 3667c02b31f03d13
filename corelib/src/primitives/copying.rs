//! Shallow and deep copies.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::Array;
use harding_runtime::{Answer, Fault, Value, Vm};
use rustc_hash::FxHashMap;

use super::budget::{Budget, OBJECT_BYTES};
use super::{collections, expect};

pub(super) static PRIMITIVES: &[Primitive] =
    &[Primitive::pure("primitiveClone", clone), Primitive::general("primitiveCopyGraph", copy_graph)];

fn clone(vm: &Vm, operands: &[Value]) -> Answer {
    let copy = vm.objects().shallow_copy(operands[0])?;
    collections::unshare_store(vm, copy)?;
    Ok(copy)
}

/// Copies all that the receiver reaches, with the same sharing and cycles, and answers an Array of the copies. The
/// receiver's comes first. That Array is also the queue of work, so a long chain takes no stack.
fn copy_graph(vm: &Vm, operands: &[Value]) -> Answer {
    let copies = Array::with_room(vm.heap(), 1)?;
    let mut known = FxHashMap::default();
    let budget = Budget::new(vm);
    let processes = expect::standard_class(vm, "Process")?;
    let mut copy_of = |original: Value| -> Answer {
        if let Some(&copy) = known.get(&original) {
            return Ok(copy);
        }
        // The scheduler knows a process by its identity, so a copy of one would never run or end.
        if vm.classes().class_of(original) == processes {
            return Ok(original);
        }
        let copy = vm.objects().shallow_copy(original)?;
        if copy != original {
            // The copy takes two words at least, and one more among the copies.
            budget.spend(OBJECT_BYTES / 2)?;
            known.try_reserve(1).map_err(|_| Fault::out_of_memory(known.len() * OBJECT_BYTES))?;
            known.insert(original, copy);
            copies.push(vm.heap(), copy)?;
        }
        Ok(copy)
    };
    copy_of(operands[0])?;
    for copy in (0..).map_while(|index| copies.get(vm.heap(), index)) {
        if let Some(array) = copy.as_array(vm.heap()) {
            for (index, element) in array.iter(vm.heap()).enumerate() {
                array.set(vm.heap(), index, copy_of(element)?);
            }
        }
        let layout = vm.classes().class_of(copy).layout();
        let properties = vm.objects().properties(copy);
        for name in layout.slots().iter().copied().chain(properties.into_iter().map(|(name, _)| name)) {
            if let Some(value) = vm.objects().get_named(copy, name) {
                vm.objects().set_named(copy, name, copy_of(value)?)?;
            }
        }
    }
    Ok(copies.into())
}
