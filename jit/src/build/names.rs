//! Builds what programs do by name: sending a selector, and reaching a slot, a property or a Table's entry. The name is
//! usually a constant, which makes most of the search needless.

use harding_runtime::Value;
use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::bytecode::{DeoptReason, Kinds};
use harding_runtime::execution::tier::{Assumption, Decision};
use harding_runtime::heap::{Gc, LayoutId, flags};
use harding_runtime::model::class::{Format, Layout, Search};
use harding_runtime::model::object::{Record, Symbol};

use super::intrinsics::Expansion;
use super::paths::Outcomes;
use super::sends::Send;
use super::{Builder, Step};
use crate::ir::{Element, Fact, Field, IntegerOp, NodeId, Op};

impl Builder<'_> {
    fn constant_symbol(&self, name: NodeId) -> Option<Symbol> {
        self.graph.constant_of(name)?.as_symbol()
    }

    /// A constant selector makes an ordinary send, and any other goes by way of the global cache.
    pub(super) fn perform(&mut self, primitive: &'static Primitive, send: Send<'_>) -> Outcomes {
        let receiver = send.operands[0];
        let selector = send.operands[1];
        let operands = [&[receiver], &send.operands[2..]].concat();
        if let Some((layout, selector)) =
            self.graph.type_of(receiver).exact_layout().zip(self.constant_symbol(selector))
            && !self.compiled.distrusts(selector)
            && let found = self.assume_lookup(layout, Search::Receiver, selector)
            && found.arity() + 1 == operands.len()
        {
            return self.invoke(found, Send { operands: &operands, ..send });
        }
        if !send.site.first_argument().meets(Kinds::SYMBOL) {
            return self.finish(|this| this.call_primitive(primitive, send));
        }
        self.decide(Decision::LookedUp);
        let call = |this: &mut Self| {
            let selector = this.expect_layout(selector, LayoutId::SYMBOL, DeoptReason::Class)?;
            let code = this.add(Op::Lookup, &[receiver, selector]);
            this.call_if_arity_fits(code, &operands)
        };
        self.with_fallback(call, |this| this.call_primitive(primitive, send))
    }

    /// Reads a slot, or the property of a constant such as a class, or sets it if the send has a value.
    pub(super) fn access_by_name(&mut self, layout: Gc<Layout>, send: Send<'_>) -> Expansion {
        let object = send.operands[0];
        let name = self.constant_symbol(send.operands[1])?;
        let value = send.operands.get(2);
        if let Some(slot) = layout.slot_index(name) {
            return Some(match value {
                Some(&value) => self.set_slot(object, layout, slot, value).map(|_| value),
                None => Ok(self.get_slot(object, layout, slot)),
            });
        }
        let owner = self.graph.constant_of(object)?;
        let cell = self.executor.objects().property_cell(owner, name)?;
        self.compiled.assume(Assumption::Property { owner, name, cell });
        let cell = self.constant(cell.into());
        Some(Ok(match value {
            Some(&value) => {
                self.add(Op::Store(Field::Cell), &[cell, value]);
                value
            }
            None => self.add(Op::Load(Field::Cell), &[cell]),
        }))
    }

    /// Tables that serve as records have the same keys in the same order. So a constant key is first looked for where
    /// this code last found it.
    pub(super) fn access_by_key(&mut self, primitive: &'static Primitive, send: Send<'_>) -> Outcomes {
        let store = send.operands[1];
        let key = send.operands[2];
        let value = send.operands.get(3).copied();
        if self.has_own_equality(key) {
            self.decide(Decision::Expanded(primitive));
            let give_up = |this: &mut Self| {
                this.expect_layout(store, LayoutId::ARRAY, DeoptReason::Class)?;
                Ok(this.graph.immediate(Value::NIL))
            };
            return self.with_fallback(give_up, |this| this.call_primitive(primitive, send));
        }
        let is_name = |key: Value| [LayoutId::SYMBOL, LayoutId::STRING].contains(&key.layout_id());
        if self.graph.op_of(key) != Op::Character && !self.graph.constant_of(key).is_some_and(is_name) {
            return self.finish(|this| this.call_primitive(primitive, send));
        }
        self.decide(Decision::Expanded(primitive));
        let guess = self.constant(Record::cell(self.executor.heap(), 0.into()).into());
        let search = |this: &mut Self| {
            let position = this.call_primitive(primitive, send)?;
            let mut outcomes = Outcomes::new();
            let mut other = None;
            if let Some(integer) = this.case(position, LayoutId::SMALL_INTEGER, &mut other) {
                this.add(Op::Store(Field::Guess), &[guess, integer]);
                outcomes.push((this.path.clone(), position));
            }
            outcomes.extend(other.map(|path| (path, position)));
            this.join(outcomes)
        };
        self.with_fallback(|this| this.access_at_guess(store, key, guess, value), search)
    }

    /// Whether a key is surely an instance of a class that has an `=` of its own.
    fn has_own_equality(&mut self, key: NodeId) -> bool {
        let layout = self
            .graph
            .type_of(key)
            .exact_layout()
            .filter(|&it| self.executor.classes().layout(it).format() != Format::Sealed);
        layout.is_some_and(|it| {
            self.assume_lookup(it, Search::Receiver, self.executor.strings().symbol("=")).primitive().is_none()
        })
    }

    fn access_at_guess(&mut self, store: NodeId, key: NodeId, guess: NodeId, value: Option<NodeId>) -> Step<NodeId> {
        let store = self.expect_layout(store, LayoutId::ARRAY, DeoptReason::Class)?;
        let position = self.add(Op::Load(Field::Guess), &[guess]);
        let one = self.graph.immediate(1);
        let [size, flags, data] =
            [Field::ArraySize, Field::ArrayFlags, Field::ArrayData].map(|field| self.add(Op::Load(field), &[store]));
        let is_tagged = self.check(Op::HasFlags(flags::ALTERNATE), &[flags], false, DeoptReason::Representation)?;
        let checked = |this: &mut Self, index: NodeId| {
            let index = this.expect_in_bounds(index, size)?;
            Ok(this.add(Op::After(Fact::Alternate(false)), &[index, flags, is_tagged]))
        };
        let next = self.add(Op::Integer(IntegerOp::Add), &[position, one]);
        let index = checked(self, position)?;
        let next = checked(self, next)?;
        let stored = self.add(Op::LoadElement(Element::Tagged), &[store, index, data]);
        self.check(Op::Identical, &[stored, key], true, DeoptReason::Class)?;
        if let Some(value) = value {
            self.add(Op::StoreElement(Element::Tagged), &[store, next, value, data]);
        }
        Ok(position)
    }
}
