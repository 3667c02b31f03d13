//! Builds the intrinsics on arrays and strings.

use harding_runtime::Value;
use harding_runtime::bytecode::primitive::{Comparison, Intrinsic};
use harding_runtime::bytecode::{DeoptReason, Kinds};
use harding_runtime::heap::{LayoutId, flags};
use harding_runtime::model::object::Array;

use super::intrinsics::Expansion;
use super::sends::{Send, kinds_of};
use super::{Builder, Step};
use crate::ir::{Allocation, Element, Fact, Field, IntegerOp, NodeId, Op, Type};

/// Which representations a site's receivers have had: tagged or narrow, and raw or wide.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Seen {
    Plain,
    Alternate,
    Both,
}

impl Builder<'_> {
    fn representations(&self, send: Send<'_>) -> Seen {
        match send.profile.map_or((true, send.site.saw_alternate()), |it| (it.saw_plain, it.saw_alternate)) {
            _ if self.failures(DeoptReason::Representation) > 0 => Seen::Both,
            (_, false) => Seen::Plain,
            (false, true) => Seen::Alternate,
            (true, true) => Seen::Both,
        }
    }

    /// Builds `access` for each representation in `seen`. `access` is told whether the representation is the alternate
    /// one, and is given the checked index.
    fn by_representation(
        &mut self,
        flags: NodeId,
        index: NodeId,
        seen: Seen,
        access: impl Fn(&mut Self, bool, NodeId) -> Step<NodeId>,
    ) -> Step<NodeId> {
        let checked_access = |this: &mut Self, is_alternate: bool, witness: NodeId| {
            let index = this.add(Op::After(Fact::Alternate(is_alternate)), &[index, flags, witness]);
            access(this, is_alternate, index)
        };
        if seen != Seen::Both {
            let is_alternate = seen == Seen::Alternate;
            let passed =
                self.check(Op::HasFlags(flags::ALTERNATE), &[flags], is_alternate, DeoptReason::Representation)?;
            return checked_access(self, is_alternate, passed);
        }
        let condition = self.add(Op::HasFlags(flags::ALTERNATE), &[flags]);
        let arm = |is_alternate| {
            let checked_access = &checked_access;
            move |this: &mut Self| {
                let anchor = this.anchor(condition, is_alternate);
                checked_access(this, is_alternate, anchor)
            }
        };
        self.choose(condition, arm(true), arm(false))
    }

    /// Checks that `index` is a small integer within the size in `field`.
    fn index(&mut self, sequence: NodeId, field: Field, index: NodeId) -> Step<NodeId> {
        let index = self.expect_layout(index, LayoutId::SMALL_INTEGER, DeoptReason::Class)?;
        let size = self.add(Op::Load(field), &[sequence]);
        self.expect_in_bounds(index, size)
    }

    pub(super) fn make_array(&mut self, elements: &[NodeId]) -> NodeId {
        let raw = !elements.is_empty() && elements.iter().all(|&element| self.graph.type_of(element) == Type::FLOAT);
        let words: Vec<_> = elements.iter().map(|&it| if raw { self.add(Op::UnboxFloat, &[it]) } else { it }).collect();
        self.add(Op::Allocate(Allocation::Array { raw }), &words)
    }

    pub(super) fn array_new(&mut self, send: Send<'_>) -> Option<NodeId> {
        let class = self.executor.classes().as_class(self.graph.constant_of(send.operands[0])?)?;
        let size = usize::try_from(self.graph.integer_of(send.operands[1])?).ok()?;
        let nil = self.graph.immediate(Value::NIL);
        (class.layout().id() == LayoutId::ARRAY && size <= Array::MAX_INLINE).then(|| self.make_array(&vec![nil; size]))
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
        self.by_representation(flags, index, self.representations(send), |this, raw, index| {
            let word =
                this.add(Op::LoadElement(if raw { Element::Raw } else { Element::Tagged }), &[array, index, data]);
            Ok(if raw { this.add(Op::DecodeRaw, &[word]) } else { word })
        })
    }

    /// Stores at an index within the array's room, and answers the value. No check follows the store.
    fn store_element(&mut self, array: NodeId, index: NodeId, value: NodeId, send: Send<'_>) -> Step<NodeId> {
        let kinds = kinds_of(self.graph.type_of(value)).unwrap_or(send.site.last_argument());
        let seen = self.representations(send);
        let flags = |this: &mut Self| this.add(Op::Load(Field::ArrayFlags), &[array]);
        let store = |this: &mut Self, seen: Seen, value: NodeId| {
            let flags = flags(this);
            let data = this.add(Op::Load(Field::ArrayData), &[array]);
            this.by_representation(flags, index, seen, |this, raw, index| {
                let word = if raw { this.encode_raw(value, true)? } else { value };
                this.add(
                    Op::StoreElement(if raw { Element::Raw } else { Element::Tagged }),
                    &[array, index, word, data],
                );
                Ok(value)
            })
        };
        // A tagged array can hold anything, so a float that the profile did not foresee is no reason to deoptimise.
        if !kinds.meets(Kinds::FLOAT) && seen == Seen::Plain {
            return store(self, seen, value);
        }
        let admit_then_store = |this: &mut Self, wanted: u8, when: bool, value: NodeId| {
            let flags = flags(this);
            let has_flags = this.add(Op::HasFlags(wanted), &[flags]);
            this.rarely(has_flags, when, |this| {
                this.add(Op::Admit, &[array, value]);
                Ok(())
            })?;
            store(this, Seen::Both, value)
        };
        let float = |this: &mut Self| {
            let float = this.expect_layout(value, LayoutId::FLOAT, DeoptReason::Class)?;
            if seen == Seen::Alternate {
                return store(this, seen, float);
            }
            admit_then_store(this, flags::ALTERNATE | flags::MIXED, false, float)
        };
        if kinds.is_within(Kinds::FLOAT) {
            return float(self);
        }
        let is_float = self.add(Op::HasLayout(LayoutId::FLOAT), &[value]);
        self.choose(is_float, float, |this| admit_then_store(this, flags::ALTERNATE, true, value))
    }

    fn append(&mut self, array: NodeId, value: NodeId, send: Send<'_>) -> Step<NodeId> {
        let size = self.add(Op::Load(Field::ArraySize), &[array]);
        let room = self.add(Op::Load(Field::ArrayRoom), &[array]);
        let has_room = self.add(Op::CompareIntegers(Comparison::Less), &[size, room]);
        self.rarely(has_room, false, |this| this.check(Op::Grow, &[array], true, DeoptReason::Error).map(drop))?;
        let one = self.graph.immediate(1);
        let grown = self.add(Op::Integer(IntegerOp::Add), &[size, one]);
        // Either there was room, or growing has made some.
        let room = self.add(Op::Load(Field::ArrayRoom), &[array]);
        let fits = self.assume(Op::InBounds, &[grown, room]);
        let index = self.add(Op::After(Fact::InBounds), &[grown, room, fits]);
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

    pub(super) fn string_intrinsic(&mut self, intrinsic: Intrinsic, send: Send<'_>) -> Expansion {
        let seen = self.representations(send);
        Some(match (intrinsic, send.operands) {
            (Intrinsic::StringSize, &[string]) => Ok(self.add(Op::Load(Field::StringSize), &[string])),
            (Intrinsic::StringEqual, _) => Ok(self.boolean(Op::Identical, send.operands)),
            (Intrinsic::CodePoint, &[string]) if self.graph.op_of(string) == Op::Character => {
                Ok(self.graph.argument_of(string, 0))
            }
            (Intrinsic::CodePoint, &[string]) => {
                let first = self.graph.immediate(1);
                self.scalar(string, first, seen)
            }
            (Intrinsic::ConsistsOf(is_of_kind), &[string]) => self.test_character(string, is_of_kind),
            (Intrinsic::StringAt, &[string, index]) => self.character(string, index, seen),
            (Intrinsic::CompareStrings(comparison), &[left, right]) => {
                return self.compare_characters(comparison, left, right, send);
            }
            _ => return None,
        })
    }

    fn scalar(&mut self, string: NodeId, index: NodeId, seen: Seen) -> Step<NodeId> {
        let index = self.index(string, Field::StringSize, index)?;
        let flags = self.add(Op::Load(Field::StringFlags), &[string]);
        let data = self.add(Op::Load(Field::StringData), &[string]);
        self.by_representation(flags, index, seen, |this, wide, index| {
            Ok(this.add(Op::LoadElement(if wide { Element::Wide } else { Element::Narrow }), &[string, index, data]))
        })
    }

    fn character(&mut self, string: NodeId, index: NodeId, seen: Seen) -> Step<NodeId> {
        let scalar = self.scalar(string, index, seen)?;
        if seen != Seen::Plain {
            self.allow_slow_path();
            let limit = self.graph.immediate(256);
            self.check(Op::CompareIntegers(Comparison::Less), &[scalar, limit], true, DeoptReason::Representation)?;
        }
        Ok(self.add(Op::Character, &[scalar]))
    }

    /// Scanners order characters against one-character literals, which needs no call.
    fn compare_characters(&mut self, comparison: Comparison, left: NodeId, right: NodeId, send: Send<'_>) -> Expansion {
        if [left, right].iter().all(|&it| self.graph.op_of(it) != Op::Character)
            || !send.site.first_argument().is_within(Kinds::STRING)
        {
            return None;
        }
        self.allow_slow_path();
        let scalars = self.only_scalar(left).and_then(|left| Ok([left, self.only_scalar(right)?]));
        Some(scalars.map(|scalars| self.boolean(Op::CompareIntegers(comparison), &scalars)))
    }

    /// An ASCII character is looked up in a set of bits.
    fn test_character(&mut self, string: NodeId, is_of_kind: fn(char) -> bool) -> Step<NodeId> {
        self.allow_slow_path();
        let scalar = self.only_scalar(string)?;
        let limit = self.graph.immediate(128);
        self.check(Op::CompareIntegers(Comparison::Less), &[scalar, limit], true, DeoptReason::Representation)?;
        let bits = |first: u8| (0..64).filter(|bit| is_of_kind((first + bit).into())).map(|bit| 1u64 << bit).sum();
        let halves = [0, 64].map(|first| self.graph.floating(Op::WordConstant(bits(first))));
        Ok(self.boolean(Op::IsAmong, &[scalar, halves[0], halves[1]]))
    }

    /// Checks that a value is a narrow string of one scalar, and answers the scalar.
    fn only_scalar(&mut self, string: NodeId) -> Step<NodeId> {
        if self.graph.op_of(string) == Op::Character {
            return Ok(self.graph.argument_of(string, 0));
        }
        let string = self.expect_layout(string, LayoutId::STRING, DeoptReason::Class)?;
        let one = self.graph.immediate(1);
        let size = self.add(Op::Load(Field::StringSize), &[string]);
        self.check(Op::CompareIntegers(Comparison::Equal), &[size, one], true, DeoptReason::Bounds)?;
        self.scalar(string, one, Seen::Plain)
    }
}
