//! Changes what a slot holds, for all instances of a layout.
//!
//! An unset slot takes the kind of its first value. An integer slot can go on to be a float slot, any other change makes a
//! slot tagged, and none goes back. Each change invalidates the code that assumed the old kind.
//!
//! Entering or leaving the float kind also rewrites every instance. With many instances that would take too long to do at
//! once, so the layout is *converted* a slice at a time:
//!
//! - A slot that has become a float slot may still hold a tagged nil. One tiny float has the same bits, and storing that
//!   has the conversion end first.
//! - If a float slot has to become tagged, all the layout's slots do, and a flag tells which instances have been done.
//! - A tagged 0 has the bits of 0.0, so an integer slot cannot become a float slot in slices. It becomes tagged instead.
//!
//! Only the interpreter knows of this, so nothing is compiled until the conversions have ended.

use std::cell::RefCell;
use std::time::Duration;

use super::Objects;
use crate::heap::sampling::Widening;
use crate::heap::value::Value;
use crate::heap::{Gc, Heap, Object, Slice, Tracer, Walk, flags, raw};
use crate::model::assumptions::Subject;
use crate::model::class::{Layout, SlotKind};

/// The largest walk that is made at once.
const MAX_WALK_BYTES: usize = 6 << 20;
/// The same for an integer slot, which otherwise never becomes raw.
const MAX_INTEGER_WALK_BYTES: usize = 16 << 20;
const CONVERSION_SLICE: Duration = Duration::from_millis(1);

/// The conversions in progress.
#[derive(Default)]
pub(crate) struct Conversions(RefCell<Vec<(Gc<Layout>, Walk)>>);

impl Conversions {
    pub(crate) fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all(self.0.borrow().iter().map(|&(layout, _)| layout));
    }
}

/// Does to one instance what its layout's conversion calls for.
#[cold]
pub(super) fn convert(heap: &Heap, layout: &Layout, object: Object) {
    if object.has(flags::CONVERTED) {
        return;
    }
    let conversion = layout.conversion.get();
    if conversion.to_tagged {
        object.set_flags(object.flags() | flags::CONVERTED);
    }
    for slot in (0..layout.slots().len()).filter(|&slot| layout.kind(slot) == SlotKind::Float) {
        let word = object.word(layout.word_of(slot));
        // SAFETY: the layout has this slot. It is raw, and with the flag it is traced from now on.
        unsafe {
            if *word == Value::NIL.bits() && conversion.may_have_tagged_nil(slot) {
                *word = raw::NIL;
            }
            if conversion.to_tagged {
                heap.store(object, word, heap.decode_raw(*word));
            }
        }
    }
}

impl Objects<'_> {
    /// Gives a slot the next kind that can hold `value`, which its present one cannot.
    #[cold]
    pub(super) fn admit(self, layout: Gc<Layout>, slot: usize, value: Value) {
        let kind = match (layout.kind(slot), SlotKind::of(value)) {
            (SlotKind::Unset, first) => first,
            (SlotKind::Integer, SlotKind::Float) if self.can_become_raw(layout, slot) => SlotKind::Float,
            _ => SlotKind::Tagged,
        };
        let was_numeric = matches!(layout.kind(slot), SlotKind::Unset | SlotKind::Integer | SlotKind::Float);
        if was_numeric && !matches!(kind, SlotKind::Integer | SlotKind::Float) {
            self.model.heap.note_widening(Widening::Slot { layout: layout.id(), slot, value });
        }
        if kind == SlotKind::Float || layout.kind(slot) == SlotKind::Float {
            self.change_representation(layout, slot, kind);
        } else {
            layout.set_kind(slot, kind);
        }
        self.model.assumptions.changed(Subject::Layout(layout.id()));
    }

    /// Lets the slots that have held only Booleans, or objects of one layout, hold anything.
    pub(crate) fn forget_classes_in_slots(self, layout: Gc<Layout>) {
        let has_class = |kind| matches!(kind, SlotKind::Boolean | SlotKind::Object(_));
        if (0..layout.slots().len()).any(|slot| has_class(layout.kind(slot))) {
            layout.make_tagged(has_class);
            self.model.assumptions.changed(Subject::Layout(layout.id()));
        }
    }

    /// Whether an integer slot can be made raw at once.
    fn can_become_raw(self, layout: Gc<Layout>, slot: usize) -> bool {
        let mut walk = self.model.heap.walk(layout.id(), layout.instance_bytes());
        if walk.remaining_bytes() > MAX_INTEGER_WALK_BYTES || layout.is_converting() {
            return false;
        }
        let mut all_fit = true;
        self.model.heap.walk_some(&mut walk, &mut Slice::unlimited(), |object| {
            // SAFETY: the layout has this slot, and it is not raw.
            all_fit &= unsafe { object.value(layout.word_of(slot)) }.as_raw_immediate().is_some();
        });
        all_fit
    }

    /// Makes a slot raw, or a raw one tagged.
    fn change_representation(self, layout: Gc<Layout>, slot: usize, kind: SlotKind) {
        let heap = &self.model.heap;
        let was_raw = layout.kind(slot) == SlotKind::Float;
        let mut walk = heap.walk(layout.id(), layout.instance_bytes());
        let most_bytes = if heap.is_stressed() { 0 } else { MAX_WALK_BYTES };
        let is_long = walk.remaining_bytes() > most_bytes || layout.is_converting();
        if is_long && layout.kind(slot) != SlotKind::Integer {
            self.begin_conversion(layout, slot, walk);
        } else {
            layout.set_kind(slot, kind);
            // SAFETY: every instance is rewritten to match the new shape, and no collection can intervene.
            unsafe {
                heap.reshape(layout.id(), layout.shape());
                heap.walk_some(&mut walk, &mut Slice::unlimited(), |object| {
                    let word = object.word(layout.word_of(slot));
                    if was_raw {
                        heap.store(object, word, heap.decode_raw(*word));
                    } else {
                        *word = Value::from_bits(*word).as_raw_immediate().unwrap_or(raw::NIL);
                    }
                });
            }
        }
    }

    /// A conversion that is in progress starts again, with more to do.
    fn begin_conversion(self, layout: Gc<Layout>, slot: usize, walk: Walk) {
        let mut conversion = layout.conversion.get();
        if layout.kind(slot) == SlotKind::Float {
            conversion.to_tagged = true;
            layout.make_tagged(|kind| kind != SlotKind::Float);
        } else {
            conversion.tagged_nils |= 1 << slot;
            layout.set_kind(slot, SlotKind::Float);
            // SAFETY: the slot holds nil in every instance, and that need not be traced.
            unsafe { self.model.heap.reshape(layout.id(), layout.shape()) };
        }
        layout.conversion.set(conversion);
        let conversions = &mut *self.model.conversions.0.borrow_mut();
        conversions.retain(|&(other, _)| other != layout);
        conversions.push((layout, walk));
    }

    /// Does a slice of the conversions in progress, and answers whether none remain.
    pub(crate) fn convert_some(self) -> bool {
        let heap = &self.model.heap;
        let mut slice = if heap.is_stressed() { Slice::of_work(1) } else { Slice::of_time(CONVERSION_SLICE, 0) };
        let conversions = &mut *self.model.conversions.0.borrow_mut();
        while let Some((layout, walk)) = conversions.last_mut()
            && heap.walk_some(walk, &mut slice, |object| convert(heap, layout, object))
        {
            if layout.conversion.take().to_tagged {
                layout.make_tagged(|kind| kind == SlotKind::Float);
                // SAFETY: every instance has been converted, those made since the walk began as they were made.
                unsafe { heap.reshape(layout.id(), layout.shape()) };
            }
            conversions.pop();
        }
        conversions.is_empty()
    }

    pub(crate) fn finish_conversions(self) {
        while !self.convert_some() {}
    }
}
