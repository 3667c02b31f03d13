//! What saving objects and restoring them in another run needs, beyond what programs can do for themselves.

use crate::class::{Class, LayoutId, Method, Side};
use crate::heap::Gc;
use crate::object::{Record, Symbol};
use crate::value::Value;
use crate::vm::Vm;

impl Value {
    /// The cell, if this is a capture of a variable that closures share.
    pub fn as_cell(self) -> Option<Record> {
        // SAFETY: only cells have this layout.
        (self.layout_id() == LayoutId::CELL).then(|| unsafe { Record::assume(self) })
    }

    /// The identity hash, if this is an object that has been asked for one.
    pub fn drawn_hash(self) -> Option<u32> {
        self.as_object()?.drawn_hash()
    }

    /// Gives an object that has no identity hash yet the one that it had before.
    pub fn restore_hash(self, hash: u32) {
        if let Some(object) = self.as_object() {
            object.hash_or(|| hash);
        }
    }
}

impl Vm {
    /// Gives an unnamed class a name without binding it.
    pub fn restore_name(&self, class: Gc<Class>, name: Symbol) {
        class.take_name(name);
    }

    /// Says where a method was once installed, unless it is installed now.
    pub fn restore_owner(&self, method: Gc<Method>, class: Gc<Class>, side: Side) {
        method.owner.set(method.owner().or(Some((class, side))));
    }
}
