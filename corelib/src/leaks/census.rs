//! Counts and finds the instances of classes. The Arrays inside a Table or a Set count as part of that.

use std::cmp::Reverse;

use harding_runtime::heap::{Gc, LayoutId};
use harding_runtime::model::class::Class;
use harding_runtime::{Fault, Value, Vm};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::primitives::budget::Budget;
use crate::primitives::collections::StoreFinder;

/// The live instances of one class.
#[derive(Clone, Copy)]
pub struct Tally {
    /// The class.
    pub class: Gc<Class>,
    /// How many there are.
    pub count: usize,
    /// What they take themselves, with their elements but without the objects that they refer to.
    pub bytes: usize,
}

/// Each class that has instances in the heap, with the most bytes first. Like a send, this needs values to be rooted.
pub fn census(vm: &Vm) -> Vec<Tally> {
    vm.keeping_only(&[], || vm.collect());
    let heap = vm.heap();
    let stores = StoreFinder::of(vm);
    // Only Strings share a buffer.
    let mut shared_buffers = FxHashSet::default();
    let mut bytes_of = |value: Value| {
        let buffer = heap.buffer_of(value).filter(|&it| value.as_text().is_none() || shared_buffers.insert(it));
        heap.cell_bytes(value) + heap.cell_bytes(buffer.into())
    };
    let mut by_layout = FxHashMap::<LayoutId, (usize, usize)>::default();
    let mut in_stores = (0, 0);
    heap.each_cell(|value| {
        if value.layout_id().is_internal() {
            return;
        }
        let (count, bytes) = by_layout.entry(value.layout_id()).or_default();
        *count += 1;
        *bytes += bytes_of(value);
        for part in stores.arrays_of(value) {
            let part_bytes = bytes_of(part);
            *bytes += part_bytes;
            in_stores = (in_stores.0 + 1, in_stores.1 + part_bytes);
        }
    });
    by_layout.entry(LayoutId::ARRAY).and_modify(|(count, bytes)| {
        *count = count.saturating_sub(in_stores.0);
        *bytes = bytes.saturating_sub(in_stores.1);
    });
    let mut by_class = FxHashMap::default();
    for (layout, (count, bytes)) in by_layout.into_iter().filter(|&(_, (count, _))| count > 0) {
        let class = vm.classes().class_for(vm.classes().layout(layout));
        let tally = by_class.entry(class).or_insert(Tally { class, count: 0, bytes: 0 });
        tally.count += count;
        tally.bytes += bytes;
    }
    let mut tallies: Vec<_> = by_class.into_values().collect();
    tallies.sort_by_cached_key(|tally| (Reverse(tally.bytes), tally.class.to_string()));
    tallies
}

/// Fails with the reason if the instances of a class cannot be listed.
pub fn check_is_listable(class: Gc<Class>) -> Result<(), String> {
    if class.layout().id() <= LayoutId::FLOAT {
        return Err(format!("the instances of {class} cannot be listed, since they are not kept in the heap"));
    }
    Ok(())
}

/// The live instances of just this class, in no particular order. Like a send, this needs values to be rooted.
pub fn instances_of(vm: &Vm, class: Gc<Class>) -> Result<Vec<Value>, Fault> {
    check_is_listable(class).map_err(Fault::error)?;
    vm.keeping_only(&[class.value()], || vm.collect());
    let stores = StoreFinder::of(vm);
    let is_array = class.layout().id() == LayoutId::ARRAY;
    let is_instance = |value: Value| !value.layout_id().is_internal() && vm.classes().class_of(value) == class;
    let mut count = 0;
    let mut in_stores = FxHashSet::default();
    vm.heap().each_cell(|value| {
        count += usize::from(is_instance(value));
        if is_array {
            in_stores.extend(stores.arrays_of(value));
        }
    });
    Budget::new(vm).spend_outside(count * size_of::<Value>())?;
    let mut instances = Vec::with_capacity(count);
    vm.heap().each_cell(|value| instances.extend((is_instance(value) && !in_stores.contains(&value)).then_some(value)));
    Ok(instances)
}
