//! Lets other primitives make and read Tables without sending messages.

use harding_runtime::heap::Gc;
use harding_runtime::model::class::Class;
use harding_runtime::model::object::{Array, Instance};
use harding_runtime::{Fault, Value, Vm};

use super::hashed;
use crate::contract;
use crate::primitives::expect;

/// The class Table, and where its instances keep their store.
#[derive(Clone, Copy)]
pub(in crate::primitives) struct Tables<'a> {
    vm: &'a Vm,
    class: Gc<Class>,
    slot: usize,
}

impl<'a> Tables<'a> {
    pub(in crate::primitives) fn of(vm: &'a Vm) -> Result<Self, Fault> {
        let class = expect::standard_class(vm, "Table")?;
        let slot =
            class.layout().slot_index(vm.strings().member(contract::HASHED_STORE)).ok_or_else(hashed::damaged)?;
        Ok(Self { vm, class, slot })
    }

    pub(in crate::primitives) fn class(self) -> Gc<Class> {
        self.class
    }

    pub(in crate::primitives) fn empty(self) -> Result<Instance, Fault> {
        self.vm.objects().as_instance(self.vm.objects().instantiate(self.class.layout())?).ok_or_else(hashed::damaged)
    }

    /// Sets the value of a plain key, in a Table that has no other kind.
    pub(in crate::primitives) fn put(self, table: Instance, key: Value, value: Value) -> Result<(), Fault> {
        let vm = self.vm;
        let slot = self.slot;
        if table.get(vm.heap(), slot).is_nil() {
            table.set(vm.objects(), slot, hashed::new_store(vm, &[])?);
        }
        let position = hashed::put(vm, &[table.into(), table.get(vm.heap(), slot), key, value])?;
        if position.is_nil() { Err(hashed::damaged()) } else { Ok(()) }
    }

    /// A new Array of the keys and values in turn, if this is a Table and not of a derived class.
    pub(in crate::primitives) fn entries(self, value: Value) -> Result<Option<Array>, Fault> {
        let table = self.vm.objects().as_instance(value).filter(|table| table.layout().class() == self.class);
        let table = table.filter(|_| self.vm.classes().as_class(value).is_none());
        table.map(|table| hashed::entries(self.vm, table.get(self.vm.heap(), self.slot))).transpose()
    }
}
