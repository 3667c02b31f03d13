//! Takes the slots that a class has lost out of its instances.
//!
//! A cell cannot shrink, so its word stays, under a name that no program uses. Code that is still running may write there, and
//! nothing else sees that. If the class gets the slot back, such an instance holds it in the side table.

use std::iter::successors;

use super::{Instance, Objects, Symbol};
use crate::heap::value::Value;
use crate::heap::{Gc, SizeClass, Slice};
use crate::model::assumptions::Subject;
use crate::model::class::{Class, Format, Layout, Side};

impl Objects<'_> {
    /// Makes the instances of just this class forget those of `names` that it no longer has as slots.
    pub fn remove_slots(self, class: Gc<Class>, names: &[Symbol]) {
        let names: Vec<_> = names.iter().copied().filter(|&name| class.layout().slot_index(name).is_none()).collect();
        if names.is_empty() {
            return;
        }
        self.finish_conversions();
        for layout in class.layouts().into_iter().filter(|layout| layout.side() == Side::Instance) {
            self.remove_from_layout(layout, &names);
        }
        for name in names {
            self.model.assumptions.changed(Subject::Name(name));
        }
        self.model.assumptions.changed(Subject::Ancestry(class.value()));
    }

    fn remove_from_layout(self, layout: Gc<Layout>, names: &[Symbol]) {
        let slots: Vec<_> = names.iter().filter_map(|&name| layout.slot_index(name)).collect();
        if slots.is_empty() && !layout.has_side_entries.get() {
            return;
        }
        self.for_each_instance(layout, |instance| {
            for &slot in &slots {
                instance.set(self, slot, Value::NIL);
            }
            for &name in names {
                self.remove_side_entry(instance.into(), name);
            }
        });
        if slots.is_empty() {
            return;
        }
        let mut renamed: Box<[Symbol]> = layout.slots().into();
        for slot in slots {
            // Layouts with equal names share machine code, which this one's earlier code is no longer fit for.
            renamed[slot] = self.model.strings().symbol(&format!("{} (removed from {})", renamed[slot], layout.id().0));
        }
        layout.rename_slots(renamed);
    }

    fn for_each_instance(self, layout: Gc<Layout>, mut visit: impl FnMut(Instance)) {
        let heap = &self.model.heap;
        // A sequence may have its elements in its cell, which can then be of any larger size.
        let larger = |size: &SizeClass| SizeClass::of(size.bytes() + 8).filter(|_| layout.format() != Format::Slots);
        for size in successors(SizeClass::of(layout.instance_bytes()), larger) {
            heap.walk_some(&mut heap.walk(layout.id(), size.bytes()), &mut Slice::unlimited(), |object| {
                // SAFETY: a walk visits only the cells of its layout.
                visit(unsafe { Instance::assume(object.into(), layout) });
            });
        }
    }
}
