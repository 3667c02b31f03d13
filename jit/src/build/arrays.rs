//! Builds the intrinsics on arrays.

use harding_runtime::Value;
use harding_runtime::bytecode::primitive::{Comparison, Intrinsic, Primitive};
use harding_runtime::bytecode::{DeoptReason, Kinds};
use harding_runtime::heap::{LayoutId, flags};
use harding_runtime::model::object::Array;

use super::intrinsics::Expansion;
use super::paths::Outcomes;
use super::sends::{Send, kinds_of};
use super::sequences::Seen;
use super::{Builder, Step};
use crate::ir::{Allocation, Element, Fact, Field, FloatUnary, IntegerOp, NodeId, Op, Type};

impl Builder<'_> {
    pub(super) fn make_array(&mut self, elements: &[NodeId]) -> NodeId {
        let has_float = elements.iter().any(|&element| self.graph.type_of(element) == Type::FLOAT);
        self.allocate_array(elements, has_float)
    }

    fn allocate_array(&mut self, elements: &[NodeId], prefers_raw: bool) -> NodeId {
        let words = prefers_raw.then(|| elements.iter().map(|&it| self.evidently_raw(it)).collect::<Option<Vec<_>>>());
        match words.flatten() {
            Some(words) => self.add(Op::Allocate(Allocation::Array { raw: true }), &words),
            None => self.add(Op::Allocate(Allocation::Array { raw: false }), elements),
        }
    }

    /// A short Array is allocated in line. One from a site whose Arrays have gone on to hold Floats starts raw.
    pub(super) fn array_new(&mut self, primitive: &'static Primitive, send: Send<'_>) -> Option<Outcomes> {
        let class = self.executor.classes().as_class(self.graph.constant_of(send.operands[0])?)?;
        if class.layout().id() != LayoutId::ARRAY {
            return None;
        }
        let makes_raw = send.site.makes_raw_arrays(self.executor.heap());
        let call = |this: &mut Self| {
            let array = this.call_primitive(primitive, send)?;
            let is_array = this.assume(Op::HasLayout(LayoutId::ARRAY), &[array]);
            let array = this.learn(array, LayoutId::ARRAY, is_array);
            if makes_raw {
                let float = this.constant(this.executor.heap().float(0.0));
                this.add(Op::Admit, &[array, float]);
            }
            Ok(array)
        };
        let element = send.operands.get(2).copied().unwrap_or_else(|| self.graph.immediate(Value::NIL));
        let known = self.graph.type_of(element);
        // Only the primitive can make the Array raw for an element that is a Float at some times.
        if known != Type::FLOAT && known.meets(Type::FLOAT) && send.site.last_argument().meets(Kinds::FLOAT) {
            return Some(self.finish(call));
        }
        let is_infinite = self.graph.constant_of(element).and_then(Value::as_float).is_some_and(f64::is_infinite);
        let prefers_raw = makes_raw || known == Type::FLOAT && !is_infinite;
        let size = send.operands[1];
        if let Some(size @ ..=Array::MAX_INLINE) = self.graph.integer_of(size).and_then(|it| it.try_into().ok()) {
            return Some(self.finish(|this| Ok(this.allocate_array(&vec![element; size], prefers_raw))));
        }
        Some(self.with_fallback(|this| this.allocate_filled(size, element, prefers_raw), call))
    }

    fn allocate_filled(&mut self, size: NodeId, element: NodeId, prefers_raw: bool) -> Step<NodeId> {
        let size = self.expect_layout(size, LayoutId::SMALL_INTEGER, DeoptReason::Class)?;
        let passed = self.check(Op::IsInlineSize, &[size], true, DeoptReason::Bounds)?;
        let size = self.add(Op::After(Fact::InlineSize), &[size, passed]);
        let word = prefers_raw.then(|| self.evidently_raw(element)).flatten();
        Ok(self.add(Op::AllocateFilled { raw: word.is_some() }, &[size, word.unwrap_or(element)]))
    }

    pub(super) fn array_intrinsic(&mut self, intrinsic: Intrinsic, send: Send<'_>) -> Expansion {
        Some(match (intrinsic, send.operands) {
            (Intrinsic::Size, &[array]) => Ok(self.add(Op::Load(Field::ArraySize), &[array])),
            (Intrinsic::At, &[array, index]) => self.element(array, index, send),
            (Intrinsic::AtPut, &[array, index, value]) => self
                .index(array, Field::ArraySize, index)
                .and_then(|index| self.store_element(array, index, value, send)),
            (Intrinsic::Append, &[array, value]) => self.append(array, value, send),
            (Intrinsic::RemoveFirst | Intrinsic::RemoveLast, &[array]) => {
                self.remove_end(array, matches!(intrinsic, Intrinsic::RemoveFirst), send)
            }
            _ => return None,
        })
    }

    fn element(&mut self, array: NodeId, index: NodeId, send: Send<'_>) -> Step<NodeId> {
        let index = self.index(array, Field::ArraySize, index)?;
        let flags = self.add(Op::Load(Field::ArrayFlags), &[array]);
        let data = self.add(Op::Load(Field::ArrayData), &[array]);
        let seen = self.representations(send);
        // Where a tagged array is one that has not had its first Float yet, both kinds of element can merge as raw words.
        let merges_raw = seen == Seen::Both
            && send.site.result().meets(Kinds::FLOAT)
            && send.site.result().is_within(Kinds::NIL | Kinds::INTEGER | Kinds::FLOAT)
            && self.failures(DeoptReason::Class) == 0;
        let element = self.by_representation(flags, index, seen, |this, raw, index| {
            let word =
                this.add(Op::LoadElement(if raw { Element::Raw } else { Element::Tagged }), &[array, index, data]);
            match (raw, merges_raw) {
                (true, false) => Ok(this.add(Op::DecodeRaw, &[word])),
                (false, true) => this.encode_raw(word, Kinds::INTEGER | Kinds::FLOAT, DeoptReason::Class),
                _ => Ok(word),
            }
        })?;
        Ok(if merges_raw { self.add(Op::DecodeRaw, &[element]) } else { element })
    }

    /// Stores at an index within the array's room, and answers the value. No check follows the store.
    fn store_element(&mut self, array: NodeId, index: NodeId, value: NodeId, send: Send<'_>) -> Step<NodeId> {
        let kinds = kinds_of(self.graph.type_of(value)).unwrap_or(send.site.last_argument());
        let seen = self.representations(send);
        // A tagged array can hold anything, so a float that the profile did not foresee is no reason to deoptimise.
        if seen == Seen::Plain && !kinds.meets(Kinds::FLOAT) || seen == Seen::Alternate {
            return self.store_as_seen(array, index, value, kinds, seen);
        }
        let float = |this: &mut Self| {
            let float = this.expect_layout(value, LayoutId::FLOAT, DeoptReason::Class)?;
            let is_settled = this.has_flags(array, flags::ALTERNATE | flags::MIXED);
            this.rarely(is_settled, false, |this| {
                let number = this.add(Op::UnboxFloat, &[float]);
                let operands = [this.add(Op::FloatUnary(FloatUnary::Abs), &[number]), this.graph.float(f64::INFINITY)];
                let is_infinite = this.add(Op::CompareFloats(Comparison::Equal), &operands);
                this.rarely(is_infinite, false, |this| this.admit(array, float))
            })?;
            this.store_as_seen(array, index, float, Kinds::FLOAT, Seen::Both)
        };
        if kinds.is_within(Kinds::FLOAT) {
            return float(self);
        }
        let other = |this: &mut Self| {
            let is_raw = this.has_flags(array, flags::ALTERNATE);
            this.rarely(is_raw, true, |this| {
                let fits = this.add(Op::FitsRaw, &[value]);
                this.rarely(fits, false, |this| this.admit(array, value))
            })?;
            this.store_as_seen(array, index, value, Kinds::INTEGER, Seen::Both)
        };
        let is_float = self.add(Op::HasLayout(LayoutId::FLOAT), &[value]);
        self.choose(is_float, |this| float(this).map(|_| value), |this| other(this).map(|_| value))
    }

    fn has_flags(&mut self, array: NodeId, wanted: u8) -> NodeId {
        let flags = self.add(Op::Load(Field::ArrayFlags), &[array]);
        self.add(Op::HasFlags(wanted), &[flags])
    }

    fn admit(&mut self, array: NodeId, value: NodeId) -> Step {
        self.add(Op::Admit, &[array, value]);
        Ok(())
    }

    /// Stores a value of these kinds without changing the array's representation.
    fn store_as_seen(&mut self, array: NodeId, index: NodeId, value: NodeId, kinds: Kinds, seen: Seen) -> Step<NodeId> {
        let flags = self.add(Op::Load(Field::ArrayFlags), &[array]);
        let data = self.add(Op::Load(Field::ArrayData), &[array]);
        self.by_representation(flags, index, seen, |this, raw, index| {
            let word = if raw { this.encode_raw(value, kinds, DeoptReason::Representation)? } else { value };
            this.add(Op::StoreElement(if raw { Element::Raw } else { Element::Tagged }), &[array, index, word, data]);
            Ok(value)
        })
    }

    fn append(&mut self, array: NodeId, value: NodeId, send: Send<'_>) -> Step<NodeId> {
        let (index, grown) = self.make_room(array, Field::ArraySize, Field::ArrayRoom)?;
        self.store_element(array, index, value, send)?;
        self.add(Op::Store(Field::ArraySize), &[array, grown]);
        Ok(array)
    }

    fn remove_end(&mut self, array: NodeId, from_front: bool, send: Send<'_>) -> Step<NodeId> {
        let size = self.add(Op::Load(Field::ArraySize), &[array]);
        let one = self.graph.immediate(1);
        let removed = self.element(array, if from_front { one } else { size }, send)?;
        let shrunk: &[Field] = if from_front { &[Field::ArraySize, Field::ArrayRoom] } else { &[Field::ArraySize] };
        for &field in shrunk {
            let count = self.add(Op::Load(field), &[array]);
            let fewer = self.add(Op::Integer(IntegerOp::Subtract), &[count, one]);
            self.add(Op::Store(field), &[array, fewer]);
        }
        if from_front {
            let data = self.add(Op::Load(Field::ArrayData), &[array]);
            let rest = self.add(Op::SkipElement, &[array, data]);
            self.add(Op::Store(Field::ArrayData), &[array, rest]);
        }
        Ok(removed)
    }
}
