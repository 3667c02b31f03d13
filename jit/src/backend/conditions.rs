//! Lowers conditions, as branches wherever possible.

use cranelift::prelude::types::{I8, I32, I64};
use cranelift::prelude::*;
use harding_runtime::bytecode::primitive::Comparison;
use harding_runtime::execution::tier::abi::{self, SlowPath};
use harding_runtime::heap::LayoutId;
use harding_runtime::heap::value::{FLOAT_TAG, OBJECT_TAG, OBJECT_TAG_MASK};
use harding_runtime::model::object::Array;

use super::Constant;
use super::emit::TRUSTED;
use super::lower::Lowering;
use crate::ir::{self, Field, NodeId, Op};

fn integer_condition(comparison: Comparison) -> IntCC {
    match comparison {
        Comparison::Less => IntCC::SignedLessThan,
        Comparison::LessOrEqual => IntCC::SignedLessThanOrEqual,
        Comparison::Greater => IntCC::SignedGreaterThan,
        Comparison::GreaterOrEqual => IntCC::SignedGreaterThanOrEqual,
        Comparison::Equal => IntCC::Equal,
        Comparison::NotEqual => IntCC::NotEqual,
    }
}

fn float_condition(comparison: Comparison) -> FloatCC {
    match comparison {
        Comparison::Less => FloatCC::LessThan,
        Comparison::LessOrEqual => FloatCC::LessThanOrEqual,
        Comparison::Greater => FloatCC::GreaterThan,
        Comparison::GreaterOrEqual => FloatCC::GreaterThanOrEqual,
        Comparison::Equal => FloatCC::Equal,
        Comparison::NotEqual => FloatCC::NotEqual,
    }
}

impl Lowering<'_> {
    pub(super) fn equals(&mut self, word: Value, constant: u64) -> Value {
        self.out.ins().icmp_imm_s(IntCC::Equal, word, constant as i64)
    }

    /// Whether the bits of `word` under `mask` are `tag`.
    pub(super) fn has_tag(&mut self, word: Value, mask: u64, tag: u64) -> Value {
        let untagged = if tag == 0 { word } else { self.out.ins().iadd_imm_s(word, -(tag as i64)) };
        let low = self.out.ins().band_imm_s(untagged, mask as i64);
        self.equals(low, 0)
    }

    /// false and true are one step apart, so they differ in a single bit once false is subtracted.
    fn is_boolean(&mut self, value: Value) -> Value {
        self.has_tag(value, !(Constant::TRUE.bits() - Constant::FALSE.bits()), Constant::FALSE.bits())
    }

    /// Goes to `otherwise` unless the value is a heap reference.
    pub(super) fn require_reference(&mut self, node: NodeId, otherwise: Block) -> Value {
        let value = self.get(node);
        let known = self.type_of(node);
        if known.without_nil().is_within(ir::Type::OBJECT) && known.meets(ir::Type::NIL) {
            let is_set = self.out.ins().icmp_imm_s(IntCC::NotEqual, value, Constant::NIL.bits() as i64);
            self.out.require(is_set, otherwise);
        } else if !known.is_within(ir::Type::OBJECT) {
            let is_reference = self.has_tag(value, OBJECT_TAG_MASK, OBJECT_TAG);
            self.out.require(is_reference, otherwise);
        }
        value
    }

    /// The condition as one comparison, unless it takes branches.
    fn comparison(&mut self, condition: NodeId) -> Option<Value> {
        let node = &self.graph[self.graph.root(condition)];
        if let Op::HasLayout(layout) = node.op
            && let Some(found) = self.layout_word(node.arguments[0], layout)
        {
            return Some(self.equals(found, layout.0.into()));
        }
        let mut operands = || [0, node.arguments.len().saturating_sub(1)].map(|index| self.get(node.arguments[index]));
        Some(match node.op {
            Op::Truth(truth) => self.out.ins().iconst(I8, i64::from(truth)),
            Op::HasLayout(LayoutId::SMALL_INTEGER) => {
                let [value, _] = operands();
                self.has_tag(value, 1, 0)
            }
            Op::HasLayout(layout) if let Some(only) = layout.only_value() => {
                let [value, _] = operands();
                self.equals(value, only.bits())
            }
            Op::IsUnwinding => {
                let [value, _] = operands();
                self.equals(value, Constant::UNWINDING.bits())
            }
            Op::IsInlineSize => {
                let [size, _] = operands();
                self.out.ins().icmp_imm_s(IntCC::UnsignedLessThanOrEqual, size, 2 * Array::MAX_INLINE as i64)
            }
            Op::Same | Op::CompareIntegers(_) => {
                let [left, right] = operands();
                let relation = if let Op::CompareIntegers(it) = node.op { integer_condition(it) } else { IntCC::Equal };
                self.out.ins().icmp(relation, left, right)
            }
            Op::CompareFloats(comparison) => {
                let [left, right] = operands();
                self.out.ins().fcmp(float_condition(comparison), left, right)
            }
            Op::CompareBits(comparison) => {
                let [left, right] = operands();
                self.out.ins().icmp(integer_condition(comparison).unsigned(), left, right)
            }
            Op::IsNan => {
                let [number, _] = operands();
                self.out.ins().fcmp(FloatCC::Unordered, number, number)
            }
            Op::IsUnsigned => self.is_unsigned(node.arguments[0]),
            Op::FitsRaw => {
                let [value, _] = operands();
                let payload = self.payload(value);
                let even = self.out.ins().band_imm_s(payload, !1);
                let is_integer = self.out.ins().icmp(IntCC::Equal, even, value);
                if !self.type_of(node.arguments[0]).meets(ir::Type::NIL) {
                    return Some(is_integer);
                }
                let is_nil = self.equals(value, Constant::NIL.bits());
                self.out.ins().bor(is_integer, is_nil)
            }
            Op::IsOfKind(is_of_kind) => {
                let [scalar, _] = operands();
                let is_of_kind = self.out.word(is_of_kind as u64);
                let answer = self.out.call_helper(abi::is_of_kind as *const () as usize, &[is_of_kind, scalar], I64);
                self.out.ins().icmp_imm_s(IntCC::NotEqual, answer, 0)
            }
            Op::InBounds => {
                let from_zero = self.counted_from_zero(node.arguments[0]);
                let size = self.get(node.arguments[1]);
                self.out.ins().icmp(IntCC::UnsignedLessThan, from_zero, size)
            }
            Op::IsAmong => {
                let [doubled, low, high] = [0, 1, 2].map(|index| self.get(node.arguments[index]));
                let is_low = self.out.ins().icmp_imm_s(IntCC::UnsignedLessThan, doubled, 2 * 64);
                let half = self.out.ins().select(is_low, low, high);
                let position = self.out.ins().ushr_imm_s(doubled, 1);
                let shifted = self.out.ins().ushr(half, position);
                let bit = self.out.ins().band_imm_s(shifted, 1);
                self.out.ins().icmp_imm_s(IntCC::NotEqual, bit, 0)
            }
            Op::HasFlags(wanted) => {
                let [flags, _] = operands();
                let set = self.out.ins().band_imm_s(flags, i64::from(wanted));
                self.out.ins().icmp_imm_s(IntCC::NotEqual, set, 0)
            }
            Op::Overflows(operation) => self.overflows(operation, node.arguments[0], node.arguments[1]),
            _ => return self.written(condition),
        })
    }

    /// A one-based index less one. Programs that count from zero have just added that.
    fn counted_from_zero(&mut self, index: NodeId) -> Value {
        if let Some(constant) = self.graph.constant_of(index) {
            return self.out.word(constant.bits().wrapping_sub(2));
        }
        let (base, distance) = self.graph.as_offset(index).unwrap_or((index, 0));
        let base = self.get(base);
        if distance == 1 { base } else { self.out.ins().iadd_imm_s(base, 2 * (i64::from(distance) - 1)) }
    }

    /// The condition as a value.
    pub(super) fn truth(&mut self, condition: NodeId) -> Value {
        if let Some(value) = self.comparison(condition) {
            return value;
        }
        let [yes, no, done] = [(); 3].map(|()| self.out.block());
        let result = self.out.builder.append_block_param(done, I8);
        self.aside(|this| this.branch(condition, yes, no));
        for (block, truth) in [(yes, 1), (no, 0)] {
            self.out.switch_to(block);
            let truth = self.out.ins().iconst(I8, truth);
            self.out.jump(done, &[truth]);
        }
        self.out.switch_to(done);
        result
    }

    /// Ends the present block by going to one of two others.
    pub(super) fn branch(&mut self, condition: NodeId, yes: Block, no: Block) {
        if let Some(value) = self.comparison(condition) {
            return self.out.branch(value, yes, no);
        }
        let node = &self.graph[self.graph.root(condition)];
        let first = node.arguments[0];
        match node.op {
            Op::Not => self.branch(first, no, yes),
            Op::HasLayout(layout) => self.branch_on_layout(first, layout, yes, no),
            Op::IsNilOr(known) => self.branch_on_nil_or(first, known, yes, no),
            Op::IsRawNil | Op::IsRawInteger | Op::IsRawImmediate => self.test_raw(node.op, first, yes, no),
            Op::Identical => self.identical(first, node.arguments[1], yes, no),
            other => unreachable!("{other:?} is not a condition"),
        }
    }

    /// Prepares for a branch that tells heap objects apart, by loading the layout id once for it and the tests that follow. The
    /// branch is then one comparison, with one edge to each target.
    pub(super) fn load_layout_word(&mut self, condition: NodeId) {
        let Op::HasLayout(layout) = self.graph.op_of(condition) else { return };
        let node = self.graph.argument_of(condition, 0);
        if layout <= LayoutId::FLOAT || self.layout_word(node, layout).is_some() {
            return;
        }
        let immediate = self.out.cold_block();
        let done = self.out.block();
        let word = self.out.builder.append_block_param(done, I32);
        let object = self.require_reference(node, immediate);
        let stored = self.out.load(I32, object, 0);
        self.out.jump(done, &[stored]);
        self.out.switch_to(immediate);
        let none = self.out.ins().iconst(I32, i64::from(LayoutId::NIL.0));
        self.out.jump(done, &[none]);
        self.out.switch_to(done);
        self.layout_words.insert(self.graph.root(node), (self.current, word));
    }

    /// A word that equals `layout` just if the value has that layout, if one has been loaded on the way here.
    fn layout_word(&self, node: NodeId, layout: LayoutId) -> Option<Value> {
        let &(block, word) = self.layout_words.get(&self.graph.root(node))?;
        (layout > LayoutId::FLOAT && self.control.dominates(block, self.current)).then_some(word)
    }

    /// The layout is one that heap objects can have.
    fn branch_on_layout(&mut self, node: NodeId, layout: LayoutId, yes: Block, no: Block) {
        if layout == LayoutId::FLOAT {
            let value = self.get(node);
            let maybe_boxed = self.side_block(no);
            let is_self_tagged = self.has_tag(value, FLOAT_TAG, FLOAT_TAG);
            self.out.branch(is_self_tagged, yes, maybe_boxed);
            self.out.switch_to(maybe_boxed);
        }
        let object = self.require_reference(node, no);
        let found = self.out.load(I32, object, 0);
        let matches = self.equals(found, layout.0.into());
        self.out.branch(matches, yes, no);
    }

    fn branch_on_nil_or(&mut self, node: NodeId, known: ir::Type, yes: Block, no: Block) {
        let value = self.get(node);
        let other = self.side_block(no);
        match known.exact_layout() {
            Some(LayoutId::SMALL_INTEGER) => {
                let is_integer = self.has_tag(value, 1, 0);
                self.out.branch(is_integer, yes, other);
            }
            Some(layout) => self.branch_on_layout(node, layout, yes, other),
            None => {
                let is_boolean = self.is_boolean(value);
                self.out.branch(is_boolean, yes, other);
            }
        }
        self.out.switch_to(other);
        let is_nil = self.equals(value, Constant::NIL.bits());
        self.out.branch(is_nil, yes, no);
    }

    /// A block on the way to `destination`, which is cold if `destination` is.
    pub(super) fn side_block(&mut self, destination: Block) -> Block {
        if self.out.builder.func.layout.is_cold(destination) { self.out.cold_block() } else { self.out.block() }
    }

    fn identical(&mut self, left: NodeId, right: NodeId, yes: Block, no: Block) {
        let is_string = |node| self.type_of(node) == ir::Type::of(LayoutId::STRING);
        let known_string = is_string(left) || is_string(right);
        let may_be_float = [left, right].iter().all(|&it| self.type_of(it).meets(ir::Type::FLOAT));
        let words = self.all(&[left, right]);
        let are_equal = self.out.ins().icmp(IntCC::Equal, words[0], words[1]);
        let by_value = if known_string { self.out.block() } else { self.out.cold_block() };
        if may_be_float {
            let is_float = self.has_tag(words[0], FLOAT_TAG, FLOAT_TAG);
            let other = self.out.block();
            self.out.branch(is_float, by_value, other);
            self.out.switch_to(other);
        }
        let differ = self.out.block();
        self.out.branch(are_equal, yes, differ);
        self.out.switch_to(differ);
        let object = self.require_reference(left, no);
        self.require_reference(right, no);
        let layout = self.out.load(I32, object, 0);
        if known_string {
            let other = self.out.load(I32, words[1], 0);
            let sizes = Field::StringSize.offset();
            let same_layout = self.out.ins().icmp(IntCC::Equal, layout, other);
            self.out.require(same_layout, no);
            let [own_size, other_size] = [0, 1].map(|index| self.out.load(I32, words[index], sizes));
            let same_size = self.out.ins().icmp(IntCC::Equal, own_size, other_size);
            self.out.require(same_size, no);
            self.out.require(own_size, yes);
            // At any width, the first byte is the low one of the first scalar.
            let [own_first, other_first] = [0, 1].map(|index| {
                let data = self.out.load(I64, words[index], Field::StringData.offset());
                self.out.ins().load(I8, TRUSTED, data, 0)
            });
            let same_start = self.out.ins().icmp(IntCC::Equal, own_first, other_first);
            self.out.branch(same_start, by_value, no);
        } else {
            let (first, last) = LayoutId::COMPARED_BY_VALUE.into_inner();
            let from_first = self.out.ins().iadd_imm_s(layout, -i64::from(first.0));
            let span = i64::from(last.0 - first.0);
            let has_value = self.out.ins().icmp_imm_s(IntCC::UnsignedLessThanOrEqual, from_first, span);
            self.out.branch(has_value, by_value, no);
        }
        self.out.switch_to(by_value);
        let answer = if known_string {
            self.out.call_helper(abi::are_identical as *const () as usize, &words, I64)
        } else {
            self.out.slow_path(SlowPath::Identical, &words)
        };
        self.out.branch(answer, yes, no);
    }
}
