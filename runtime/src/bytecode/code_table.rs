//! The code that has been linked for one layout, by selector.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::Code;
use crate::heap::{Gc, Heap, Native, Tracer};
use crate::model::class::Layout;
use crate::model::object::Symbol;

#[derive(Default)]
pub(super) struct CodeTable {
    /// The merged method table, filled as selectors are sent. Programs can make up any number of unknown selectors, so
    /// the code for an unknown one, which holds that selector, is held weakly.
    pub(super) own: RefCell<FxHashMap<Symbol, Gc<Code>>>,
    /// The code for `super` sends: for each selector, one entry for each method that has been reached.
    pub(super) inherited: RefCell<FxHashMap<Symbol, Vec<Gc<Code>>>>,
}

impl CodeTable {
    /// The table of a layout that has been sent anything.
    pub(super) fn existing(layout: Gc<Layout>) -> Option<Gc<Self>> {
        // SAFETY: only `of` sets the field, and always to a code table.
        layout.code_table.get().as_object().map(|table| unsafe { Gc::assume(table) })
    }

    pub(super) fn of(heap: &Heap, layout: Gc<Layout>) -> Gc<Self> {
        Self::existing(layout).unwrap_or_else(|| {
            let table = heap.opaque(Self::default());
            layout.code_table.set(table.value());
            table
        })
    }
}

// SAFETY: `prune` forgets the entries that `trace` leaves out.
unsafe impl Native for CodeTable {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        for (&selector, &code) in self.own.borrow().iter() {
            if code.bytecode().context().method.is_some() {
                tracer.visit_all([selector.value(), code.value()]);
            }
        }
        for (&selector, codes) in self.inherited.borrow().iter() {
            tracer.visit(selector);
            tracer.visit_all(codes.iter().copied());
        }
    }

    fn prune(&self, heap: &Heap) {
        heap.retain_in(&mut self.own.borrow_mut(), |_, code| code.value());
    }
}
