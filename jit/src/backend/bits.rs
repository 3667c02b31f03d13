//! Lowers operations on 64 bits, and their conversions to and from Integers.
//!
//! A quarter of all such values are small integers, and in a hash nothing predicts which. So no conversion branches.

use cranelift::prelude::types::{I32, I64};
use cranelift::prelude::*;
use harding_runtime::bytecode::primitive::BitCount;
use harding_runtime::execution::tier::abi;
use harding_runtime::heap::value::{OBJECT_TAG, OBJECT_TAG_MASK};
use harding_runtime::heap::{LayoutId, SizeClass, header};

use super::Constant;
use super::emit::TRUSTED;
use super::lower::Lowering;
use crate::ir::{self, BitsOp, NodeId, Op};

impl Lowering<'_> {
    pub(super) fn bits(&mut self, op: Op, arguments: &[NodeId]) -> Value {
        let values = self.all(arguments);
        match op {
            Op::Bits(operation) => self.combine_bits(operation, values[0], arguments[1]),
            Op::MultiplyModuloBits => {
                self.out.call_helper(abi::multiply_modulo_unsigned as *const () as usize, &values, I64)
            }
            Op::CountBits(BitCount::Ones) => {
                let count = self.out.ins().popcnt(values[0]);
                self.tagged(count)
            }
            Op::CountBits(BitCount::Length) => {
                let all = self.out.word(64);
                let leading_zeros = self.out.ins().clz(values[0]);
                let count = self.out.ins().isub(all, leading_zeros);
                self.tagged(count)
            }
            Op::LowBits => {
                let small = self.out.ins().sshr_imm_s(values[0], 1);
                if self.type_of(arguments[0]) == ir::Type::INTEGER {
                    return small;
                }
                let is_big = self.out.ins().band_imm_s(values[0], 1);
                let readable = self.readable(is_big, values[0]);
                let limb = self.out.load(I64, readable, 8 * Constant::FIRST_LIMB_WORD);
                self.out.ins().select(is_big, limb, small)
            }
            Op::BitsToInteger => self.tagged(values[0]),
            other => unreachable!("{other:?} is not an operation on bits"),
        }
    }

    fn combine_bits(&mut self, operation: BitsOp, left: Value, right: NodeId) -> Value {
        let constant = self.graph.bits_of(right);
        let right = self.get(right);
        match operation {
            BitsOp::Add => self.out.ins().iadd(left, right),
            BitsOp::Subtract => self.out.ins().isub(left, right),
            BitsOp::Multiply => self.out.ins().imul(left, right),
            BitsOp::MultiplyHigh => self.out.ins().umulhi(left, right),
            BitsOp::And => self.out.ins().band(left, right),
            BitsOp::Or => self.out.ins().bor(left, right),
            BitsOp::Xor if let (Some(left), Some(right)) = (self.out.unextended(left), self.out.unextended(right)) => {
                let low = self.out.ins().bxor(left, right);
                self.out.ins().uextend(I64, low)
            }
            BitsOp::Xor => self.out.ins().bxor(left, right),
            BitsOp::RotateLeft32 => {
                let low = self.out.ins().ireduce(I32, left);
                let rotated = self.out.ins().rotl(low, right);
                self.out.ins().uextend(I64, rotated)
            }
            BitsOp::Quotient | BitsOp::Remainder => {
                let one = self.out.word(1);
                let divisor = self.out.ins().umax(right, one);
                if operation == BitsOp::Quotient {
                    self.out.ins().udiv(left, divisor)
                } else {
                    self.out.ins().urem(left, divisor)
                }
            }
            BitsOp::ShiftLeft | BitsOp::ShiftRight => {
                let shifted = if operation == BitsOp::ShiftLeft {
                    self.out.ins().ishl(left, right)
                } else {
                    self.out.ins().ushr(left, right)
                };
                if constant.is_some_and(|count| count < 64) {
                    return shifted;
                }
                // The instruction takes the count modulo 64.
                let zero = self.out.word(0);
                let keeps_some = self.out.ins().icmp_imm_s(IntCC::UnsignedLessThan, right, 64);
                self.out.ins().select(keeps_some, shifted, zero)
            }
        }
    }

    /// `value` if it is a reference, and otherwise a stand-in whose first words can be loaded.
    fn readable(&mut self, is_reference: Value, value: Value) -> Value {
        let vm = self.out.vm();
        let stand_in = self.out.ins().iadd_imm_s(vm, OBJECT_TAG as i64);
        self.out.ins().select(is_reference, value, stand_in)
    }

    pub(super) fn is_unsigned(&mut self, node: NodeId) -> Value {
        let value = self.get(node);
        if self.type_of(node) == ir::Type::INTEGER {
            return self.out.ins().icmp_imm_s(IntCC::SignedGreaterThanOrEqual, value, 0);
        }
        // Either way, a word is made that is zero only for such an Integer. Every cell has two words.
        let is_reference = self.has_tag(value, OBJECT_TAG_MASK, OBJECT_TAG);
        let readable = self.readable(is_reference, value);
        let layout = self.out.load(I32, readable, 0);
        let layout = self.out.ins().uextend(I64, layout);
        let other_layout = self.out.ins().bxor_imm_s(layout, i64::from(LayoutId::BIG_INTEGER.0));
        let count = self.out.load(I64, readable, 8 * Constant::LIMB_COUNT_WORD);
        let other_count = self.out.ins().bxor_imm_s(count, 1);
        let if_reference = self.out.ins().bor(other_layout, other_count);
        let tag_and_sign = self.out.ins().rotl_imm_s(value, 1);
        let if_immediate = self.out.ins().band_imm_s(tag_and_sign, 0b11);
        let mismatch = self.out.ins().select(is_reference, if_reference, if_immediate);
        self.out.ins().icmp_imm_s(IntCC::Equal, mismatch, 0)
    }

    /// Fills in a big integer's cell, which is left as garbage if the number is small.
    pub(super) fn box_bits(&mut self, bits: Value) -> Value {
        let class = SizeClass::of(8 * (Constant::FIRST_LIMB_WORD + 1)).expect("one limb fits a small cell");
        let cell = self.take_cell(class);
        let header = self.out.word(header(LayoutId::BIG_INTEGER, 0));
        let count = self.out.word(1);
        for (word, value) in [(0, header), (Constant::LIMB_COUNT_WORD, count), (Constant::FIRST_LIMB_WORD, bits)] {
            self.out.ins().store(TRUSTED, value, cell, 8 * word as i32);
        }
        let big = self.out.ins().iadd_imm_s(cell, OBJECT_TAG as i64);
        let small = self.tagged(bits);
        let excess = self.out.ins().ushr_imm_s(bits, 62);
        self.out.ins().select(excess, big, small)
    }
}
