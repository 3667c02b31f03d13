//! Changes what a slot holds, for all instances of a layout.
//!
//! A slot goes from unset to float to tagged, or straight to tagged, and never back. Entering or leaving the float kind
//! rewrites every instance, and invalidates code that assumed the old kinds. With many instances that would take too
//! long to do at once. An unset slot then becomes tagged, which needs no rewriting. A layout with float slots is
//! *converted*: all its slots become tagged, one instance at a time, and a flag tells which instances have been done.
//! Only the interpreter reads that flag, so nothing is compiled until the conversion has ended.

use std::cell::RefCell;
use std::time::Duration;

use super::Objects;
use crate::heap::value::RAW_NIL;
use crate::heap::{Gc, Heap, Object, Slice, Tracer, Walk, flags};
use crate::model::assumptions::Subject;
use crate::model::class::{Layout, SlotKind};

/// The largest walk that is made at once. A nursery's worth of other cells must not be enough to lose a raw slot.
const MAX_WALK_BYTES: usize = 24 << 20;
const CONVERSION_SLICE: Duration = Duration::from_millis(1);

/// The conversions in progress.
#[derive(Default)]
pub(crate) struct Conversions(RefCell<Vec<(Gc<Layout>, Walk)>>);

impl Conversions {
    pub(crate) fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all(self.0.borrow().iter().map(|&(layout, _)| layout));
    }
}

/// Makes every slot of one instance tagged, if its layout is being converted.
#[cold]
pub(super) fn convert(heap: &Heap, layout: &Layout, object: Object) {
    if object.has(flags::CONVERTED) {
        return;
    }
    object.set_flags(object.flags() | flags::CONVERTED);
    for slot in (0..layout.slots().len()).filter(|&slot| layout.kind(slot) == SlotKind::Float) {
        let word = object.word(layout.word_of(slot));
        // SAFETY: the word was raw, and with the flag it is traced from now on.
        unsafe { heap.store(object, word, heap.decode_raw(*word)) };
    }
}

impl Objects<'_> {
    /// Lets a slot hold a value of this kind, which may make it tagged or start a conversion instead.
    #[cold]
    pub(super) fn change_kind(self, layout: Gc<Layout>, slot: usize, kind: SlotKind) {
        let heap = &self.model.heap;
        let was_raw = layout.kind(slot) == SlotKind::Float;
        if !was_raw && kind == SlotKind::Tagged {
            return layout.set_kind(slot, kind);
        }
        let mut walk = heap.walk(layout.id(), layout.instance_bytes());
        let most_bytes = if heap.is_stressed() && was_raw { 0 } else { MAX_WALK_BYTES };
        if walk.remaining_bytes() > most_bytes {
            return if was_raw { self.begin_conversion(layout, walk) } else { layout.set_kind(slot, SlotKind::Tagged) };
        }
        layout.set_kind(slot, kind);
        // SAFETY: every instance is rewritten to match the new shape, and no collection can intervene.
        unsafe {
            heap.reshape(layout.id(), layout.shape());
            heap.walk_some(&mut walk, &mut Slice::unlimited(), |object| {
                let word = object.word(layout.word_of(slot));
                if was_raw { heap.store(object, word, heap.decode_raw(*word)) } else { *word = RAW_NIL }
            });
        }
        self.model.assumptions.changed(Subject::Layout(layout.id()));
    }

    fn begin_conversion(self, layout: Gc<Layout>, walk: Walk) {
        layout.make_tagged(SlotKind::Unset);
        layout.is_converting.set(true);
        self.model.conversions.0.borrow_mut().push((layout, walk));
        self.model.assumptions.changed(Subject::Layout(layout.id()));
    }

    /// Does a slice of the conversions in progress, and answers whether none remain.
    pub(crate) fn convert_some(self) -> bool {
        let heap = &self.model.heap;
        let conversions = &mut *self.model.conversions.0.borrow_mut();
        if let Some((layout, walk)) = conversions.last_mut() {
            let mut slice = if heap.is_stressed() { Slice::of_work(1) } else { Slice::of_time(CONVERSION_SLICE, 0) };
            if heap.walk_some(walk, &mut slice, |object| convert(heap, layout, object)) {
                layout.make_tagged(SlotKind::Float);
                layout.is_converting.set(false);
                // SAFETY: every instance has been converted, those made since the walk began as they were made.
                unsafe { heap.reshape(layout.id(), layout.shape()) };
                conversions.pop();
            }
        }
        conversions.is_empty()
    }
}
