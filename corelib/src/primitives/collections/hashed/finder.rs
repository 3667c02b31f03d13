//! Looks inside Tables and Sets for the tools that find leaks, without sending a message.

use harding_runtime::model::object::Symbol;
use harding_runtime::{Value, Vm};

use super::store::{BUCKETS, START, Store};
use crate::contract;

/// Finds the store of any object that has one.
pub(crate) struct StoreFinder<'a> {
    vm: &'a Vm,
    slot: Symbol,
}

impl<'a> StoreFinder<'a> {
    pub(crate) fn of(vm: &'a Vm) -> Self {
        Self { vm, slot: vm.strings().member(contract::HASHED_STORE) }
    }

    fn store_of(&self, value: Value) -> Option<Store<'a>> {
        let instance = (!value.layout_id().is_internal()).then(|| self.vm.objects().as_instance(value))??;
        let slot = instance.layout().slot_index(self.slot)?;
        Store::of(self.vm, instance.get(self.vm.heap(), slot)).ok()
    }

    /// The Arrays that a collection keeps its entries and buckets in.
    pub(crate) fn arrays_of(&self, value: Value) -> impl Iterator<Item = Value> + use<> {
        let parts = self.store_of(value).map(|store| [store.words.into(), store.get(BUCKETS)]);
        parts.into_iter().flatten().filter(|part| part.as_plain_array().is_some())
    }

    pub(crate) fn size_of(&self, value: Value) -> Option<usize> {
        self.store_of(value).map(Store::size)
    }

    /// Each key with its value.
    pub(crate) fn entries_of(&self, value: Value) -> impl Iterator<Item = (Value, Value)> + use<'a> {
        let heap = self.vm.heap();
        self.store_of(value).into_iter().flat_map(move |store| {
            store.live_from(START).map(move |(position, _)| match store.get(position - 1).as_ephemeron() {
                Some(weak) => (weak.key(heap), weak.value(heap)),
                None => (store.get(position - 1), store.get(position)),
            })
        })
    }
}
