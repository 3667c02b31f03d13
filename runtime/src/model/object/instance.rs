//! Objects with slots, and the kinds that let a slot hold a raw float.
//!
//! Each slot of a layout goes from unset to float to tagged, or straight to tagged, and never back. Entering or
//! leaving the float kind rewrites every instance in one heap walk, and invalidates code that assumed the old kinds.

use super::{Array, Objects, view_of_cell};
use crate::heap::fault::{Answer, Fault};
use crate::heap::value::{RAW_NIL, Value};
use crate::heap::{Gc, Heap, Object};
use crate::model::assumptions::Subject;
use crate::model::class::{Format, Layout, SlotKind};

/// A heap object whose layout may have slots.
#[derive(Clone, Copy)]
pub struct Instance(Object, Gc<Layout>);

view_of_cell!(Instance);

impl Instance {
    /// # Safety
    /// `value` must be a heap object of this layout.
    #[inline]
    pub(crate) unsafe fn assume(value: Value, layout: Gc<Layout>) -> Self {
        debug_assert!(value.layout_id() == layout.id());
        // SAFETY: the caller vouches for the value.
        Self(unsafe { value.assume_object() }, layout)
    }

    /// The layout.
    pub fn layout(self) -> Gc<Layout> {
        self.1
    }

    /// The value of a slot. Panics if the layout has no such slot.
    #[inline]
    pub fn get(self, heap: &Heap, slot: usize) -> Value {
        let kind = self.1.kind(slot);
        let word = self.0.word(self.1.word_of(slot));
        // SAFETY: the layout has this slot, and its kind says what the word is.
        unsafe { if kind == SlotKind::Float { heap.decode_raw(*word) } else { Value::from_bits(*word) } }
    }

    /// Changes a slot. Panics if the layout has no such slot.
    #[inline]
    pub fn set(self, objects: Objects<'_>, slot: usize, value: Value) {
        let word = self.0.word(self.1.word_of(slot));
        // SAFETY: the layout has this slot, and its kind says what the word is. An unset slot holds only nil, so the
        // log never names a word that is about to become raw.
        unsafe {
            match (self.1.kind(slot), value.encode_raw()) {
                (SlotKind::Tagged, _) => objects.model.heap.store(self.0, word, value),
                (SlotKind::Float, Some(raw)) => *word = raw,
                (SlotKind::Unset, Some(RAW_NIL)) => {}
                (_, raw) => {
                    change_kind(objects, self.1, slot, if raw.is_some() { SlotKind::Float } else { SlotKind::Tagged });
                    self.set(objects, slot, value);
                }
            }
        }
    }
}

#[cold]
fn change_kind(objects: Objects<'_>, layout: Gc<Layout>, slot: usize, kind: SlotKind) {
    let was_raw = layout.kind(slot) == SlotKind::Float;
    layout.set_kind(slot, kind);
    if !was_raw && kind == SlotKind::Tagged {
        return;
    }
    // SAFETY: every instance is rewritten to match the new shape, and no collection can intervene.
    unsafe {
        objects.model.heap.reshape(layout.id(), layout.shape());
        for object in objects.model.heap.instances(layout.id(), layout.instance_bytes()) {
            let word = object.word(layout.word_of(slot));
            if was_raw {
                objects.model.heap.store(object, word, objects.model.heap.decode_raw(*word))
            } else {
                *word = RAW_NIL
            }
        }
    }
    objects.model.assumptions.changed(Subject::Layout(layout.id()));
}

impl Objects<'_> {
    /// A new object of this layout with nil in every slot.
    #[inline]
    pub fn instantiate(self, layout: Gc<Layout>) -> Answer {
        match layout.format() {
            Format::Slots => Ok(self.blank_instance(layout).into()),
            _ => self.instantiate_array(layout, 0).map(Value::from),
        }
    }

    /// A new, empty array of this layout, with room for `room` elements.
    pub fn instantiate_array(self, layout: Gc<Layout>, room: usize) -> Result<Array, Fault> {
        if layout.format() != Format::Array {
            return Err(Fault::error(format_args!("an instance of {} cannot be made in this way", layout.class())));
        }
        Array::of_layout(&self.model.heap, &layout, room)
    }

    #[inline]
    fn blank_instance(self, layout: Gc<Layout>) -> Instance {
        let object = self.model.heap.allocate(layout.id(), layout.instance_bytes());
        for slot in 0..layout.slots().len() {
            let blank = if layout.kind(slot) == SlotKind::Float { RAW_NIL } else { Value::NIL.bits() };
            // SAFETY: the cell is fresh and has a word for each slot.
            unsafe { *object.word(1 + slot) = blank };
        }
        Instance(object, layout)
    }

    /// The object as one with slots, unless its class is built in and has none.
    #[inline]
    pub fn as_instance(self, value: Value) -> Option<Instance> {
        let layout = self.model.classes().layout_of(value);
        value.as_object().filter(|_| layout.format() != Format::Sealed).map(|object| Instance(object, layout))
    }

    /// A copy with the same slots, properties and elements. An object that has none of these is its own copy.
    pub fn shallow_copy(self, value: Value) -> Answer {
        let Some(original) = self.as_instance(value) else { return Ok(value) };
        let copy = match value.as_array(&self.model.heap) {
            Some(elements) => {
                let copy = self.instantiate_array(original.1, elements.size())?;
                copy.extend_from(&self.model.heap, elements, 0..elements.size())?;
                // SAFETY: the copy has just been made with this layout.
                unsafe { Instance::assume(copy.into(), original.1) }
            }
            None => Instance(self.model.heap.allocate(original.1.id(), original.1.instance_bytes()), original.1),
        };
        let first = original.1.word_of(0);
        // SAFETY: both have these slots, of the same kinds. The copy is young, and so needs no barrier.
        unsafe { copy.0.word(first).copy_from_nonoverlapping(original.0.word(first), original.1.slots().len()) };
        for (name, property) in self.side_entries(value) {
            self.set_named(copy.into(), name, property)?;
        }
        Ok(copy.into())
    }
}
