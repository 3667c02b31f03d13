//! Builds the reading and writing of slots, and the making of objects that have them.
//!
//! A load takes its type from the slot's kind, which the code assumes to stay. A store checks its value against that kind, and
//! leaves one that would change it to the interpreter.

use harding_runtime::Value;
use harding_runtime::bytecode::{DeoptReason, Kinds};
use harding_runtime::execution::tier::Assumption;
use harding_runtime::heap::{Gc, LayoutId, raw};
use harding_runtime::model::class::{Layout, SlotKind};

use super::{Builder, Step};
use crate::ir::{Allocation, Field, NodeId, Op, Type};

const REASON: DeoptReason = DeoptReason::Representation;

impl Builder<'_> {
    /// The field for a slot. The code comes to depend on which of the layout's slots are raw.
    fn slot_field(&mut self, layout: Gc<Layout>, slot: usize) -> Field {
        self.compiled.assume(Assumption::RawSlots { layout, slots: layout.raw_slots() });
        Field::Slot {
            layout: layout.id(),
            word: layout.word_of(slot) as u16,
            raw: layout.kind(slot) == SlotKind::Float,
        }
    }

    pub(super) fn get_slot(&mut self, object: NodeId, layout: Gc<Layout>, slot: usize) -> NodeId {
        let field = self.slot_field(layout, slot);
        let kind = layout.kind(slot);
        // The kinds of a sibling's slots may be wider.
        let is_trusted = !self.may_be_sibling(layout.id()) && !self.compiled.distrusts_slots_of(layout.id());
        if Type::in_slot(kind) != Type::ANY && is_trusted {
            self.compiled.assume(Assumption::Slot { layout, slot: slot as u16, kind });
            self.graph.slot_types.insert(field, Type::in_slot(kind));
        }
        let word = self.add(Op::Load(field), &[object]);
        if kind == SlotKind::Float { self.add(Op::DecodeRaw, &[word]) } else { word }
    }

    pub(super) fn set_slot(&mut self, object: NodeId, layout: Gc<Layout>, slot: usize, value: NodeId) -> Step<NodeId> {
        let may_vary = self.failures(REASON) > 0;
        let kind = layout.kind(slot);
        if let SlotKind::Object(held) = kind {
            self.note_stored_layout(held);
        }
        let word = match kind {
            SlotKind::Unset => self.expect_layout(value, LayoutId::NIL, REASON)?,
            SlotKind::Float if may_vary => self.encode_raw(value, Kinds::FLOAT | Kinds::INTEGER, REASON)?,
            SlotKind::Float => self.encode_raw(value, Kinds::FLOAT, REASON)?,
            _ if self.graph.type_of(value).is_within(Type::in_slot(kind)) => value,
            SlotKind::Integer if !may_vary => self.expect_layout(value, LayoutId::SMALL_INTEGER, REASON)?,
            _ => self.expect_nil_or(value, Type::in_slot(kind).without_nil())?,
        };
        let field = self.slot_field(layout, slot);
        Ok(self.add(Op::Store(field), &[object, word]))
    }

    fn expect_nil_or(&mut self, value: NodeId, known: Type) -> Step<NodeId> {
        let passed = self.check(Op::IsNilOr(known), &[value], true, REASON)?;
        Ok(self.add(Op::Refine(known.or_nil()), &[value, passed]))
    }

    /// A new object with nil in each slot.
    pub(super) fn blank_instance(&mut self, layout: Gc<Layout>) -> NodeId {
        self.compiled.assume(Assumption::RawSlots { layout, slots: layout.raw_slots() });
        let raw_nil = self.graph.floating(Op::FloatConstant(raw::NIL));
        let nil = self.graph.immediate(Value::NIL);
        let blank = |slot| if layout.kind(slot) == SlotKind::Float { raw_nil } else { nil };
        let fields: Vec<_> = (0..layout.slots().len()).map(blank).collect();
        self.add(Op::Allocate(Allocation::Instance { layout: layout.id(), raw: layout.raw_slots() }), &fields)
    }
}
