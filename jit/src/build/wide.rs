//! Builds arithmetic on Integers that may be big but stay near 64 bits, as in hashes, generators and sets of bits.
//!
//! Each Integer here is of one of three sorts:
//!
//! - *Small*, as everywhere else.
//! - *Unsigned*: from zero to below two to the 64th. It is held as bits, and boxed only where it escapes.
//! - *Wide*: a tree of [`Op::WideInteger`] over the other two, whose exact value is computed only if something needs it.
//!   A mask needs just the low bits, which the same operations give on 64 bits.

use harding_runtime::Value;
use harding_runtime::bytecode::primitive::{Arithmetic, BitCount, Comparison, Intrinsic};
use harding_runtime::bytecode::{BigIntegers, Callee, Code, DeoptReason, Kinds};
use harding_runtime::heap::{Gc, LayoutId};
use harding_runtime::model::class::Search;
use harding_runtime::model::object::Symbol;

use super::arithmetic::ring_operation;
use super::paths::Outcomes;
use super::sends::Send;
use super::{Builder, Step};
use crate::ir::{BitsOp, IntegerOp, NodeId, Op, Type};
use crate::passes::Pass;

const SMALL: LayoutId = LayoutId::SMALL_INTEGER;
const BIG: LayoutId = LayoutId::BIG_INTEGER;
/// How many operations a wide integer may have, which bounds its size.
const MAX_OPERATIONS: usize = 64;

/// How a send is built.
#[derive(Clone, Copy)]
enum Plan {
    /// Both operands are constants, and this is the result.
    Constant(i128),
    /// The result is wide.
    Defer(Arithmetic),
    /// The operands and the result are checked to be unsigned.
    Unsigned(BitsOp),
    /// The receiver is unsigned. `bitShift:` takes the count negated.
    ShiftRight {
        is_negated: bool,
    },
    /// The operand at this position is unsigned, and masks the other.
    Mask(usize),
    /// The remainder by two to this power.
    LowBits(u32),
    /// The receiver, a product of two unsigned Integers, is shifted right by 64 and this many more places.
    HighBits(u64),
    /// The remainder of the first two multiplied and the third added, which are all small.
    MultiplyModulo([NodeId; 3]),
    /// The remainder of the receiver, a product of two unsigned Integers.
    MultiplyModuloBits,
    Compare(Comparison),
    Count(BitCount),
}

/// The operation that gives the low 64 bits of a wide one.
fn on_bits(operation: Arithmetic) -> BitsOp {
    match operation {
        Arithmetic::Add => BitsOp::Add,
        Arithmetic::Subtract => BitsOp::Subtract,
        Arithmetic::Multiply => BitsOp::Multiply,
        Arithmetic::BitAnd => BitsOp::And,
        Arithmetic::BitOr => BitsOp::Or,
        Arithmetic::BitXor => BitsOp::Xor,
        Arithmetic::BitShift => BitsOp::ShiftLeft,
        other => unreachable!("{other:?} is never wide"),
    }
}

fn evaluate(operation: Arithmetic, left: i128, right: i128) -> Option<i128> {
    match operation {
        Arithmetic::Add => left.checked_add(right),
        Arithmetic::Subtract => left.checked_sub(right),
        Arithmetic::BitShift => left.checked_mul(2i128.checked_pow(right.try_into().ok()?)?),
        Arithmetic::Power => left.checked_pow(right.try_into().ok()?),
        _ => None,
    }
}

impl Builder<'_> {
    /// Builds a send to an Integer that may be big without materialising it. Answers nothing, and builds nothing, if this
    /// is not such a send.
    pub(super) fn wide_arithmetic(&mut self, selector: Symbol, send: Send<'_>) -> Option<Outcomes> {
        let receiver = send.operands[0];
        let layouts: Vec<_> = send.site.receivers().iter().map(|it| it.found.layout().id()).collect();
        let may_be_big = send.operands.iter().any(|&it| self.is_unboxed_integer(it))
            || send.site.big_integers().has(BigIntegers::ANY)
            || layouts.contains(&BIG);
        let is_integer = self.graph.type_of(receiver).is_within(Type::WIDE_INTEGER)
            || self.graph.type_of(receiver).exact_layout().is_none()
                && !layouts.is_empty()
                && layouts.iter().all(|layout| [SMALL, BIG].contains(layout));
        let has_failed = self.failures(DeoptReason::Class) + self.failures(DeoptReason::Arithmetic) > 0;
        if !may_be_big
            || !is_integer
            || has_failed
            || !self.is_enabled(Pass::WideIntegers)
            || self.compiled.distrusts(selector)
        {
            return None;
        }
        let [small, big] = [SMALL, BIG].map(|layout| self.assume_lookup(layout, Search::Receiver, selector));
        let Some(primitive) = small.primitive() else { return self.inline_for_any_integer(small, big, send) };
        let plan = self.plan(primitive.intrinsic.filter(|_| big.primitive() == Some(primitive))?, send)?;
        Some(self.finish(|this| this.carry_out(plan, send)))
    }

    /// A method that both kinds of Integer share is inlined just once, unless its code relies on the layout of `self`.
    fn inline_for_any_integer(&mut self, small: Gc<Code>, big: Gc<Code>, send: Send<'_>) -> Option<Outcomes> {
        let receiver = send.operands[0];
        let bytecode = big.bytecode();
        let is_shared =
            bytecode.context().method.is_some() && bytecode.context().method == small.bytecode().context().method;
        let is_plain = bytecode.blocks.is_empty()
            && bytecode.loops.is_empty()
            && big.sites().iter().all(|site| matches!(site.call().callee, Callee::Method(_)));
        let has_run = big.heat().count() > 0;
        let is_either = self.graph.type_of(receiver).exact_layout().is_none();
        if !(is_shared && is_plain && has_run && is_either) || self.refusal(big, send).is_some() {
            return None;
        }
        let has_huge_self = big.sites().iter().any(|site| {
            site.call().operands[0] == bytecode.receiver && site.big_integers().has(BigIntegers::HUGE_RECEIVER)
        });
        if self.is_unboxed_integer(receiver) {
            return Some(self.inline(big, send.operands, send.frequency));
        }
        if has_huge_self {
            return None;
        }
        let Ok(receiver) = self.checked_unsigned(receiver) else { return Some(Outcomes::new()) };
        Some(self.inline(big, &[&[receiver], &send.operands[1..]].concat(), send.frequency))
    }

    fn is_unboxed_integer(&self, value: NodeId) -> bool {
        matches!(self.graph.op_of(value), Op::BoxBits | Op::WideInteger(_))
    }

    /// How many wide operations a value is the result of.
    fn operations_in(&self, value: NodeId) -> usize {
        match self.graph.op_of(value) {
            Op::WideInteger(_) => 1 + self.operands_of(value).map(|it| self.operations_in(it)).iter().sum::<usize>(),
            _ => 0,
        }
    }

    fn operands_of(&self, wide: NodeId) -> [NodeId; 2] {
        [0, 1].map(|index| self.graph.argument_of(wide, index))
    }

    fn wide_constant(&self, value: NodeId) -> Option<i128> {
        match self.graph.op_of(value) {
            Op::BoxBits => self.graph.bits_of(self.graph.argument_of(value, 0)).map(i128::from),
            _ => self.graph.constant_of(value)?.as_wide_integer(),
        }
    }

    /// Whether the operand at a position is surely a small integer, or has always been one.
    fn is_small(&self, send: Send<'_>, position: usize) -> bool {
        let operand = send.operands[position];
        let has_been_big = match position {
            0 => send.site.receivers().iter().any(|it| it.found.layout().id() == BIG),
            _ => send.site.first_argument().meets(Kinds::BIG_INTEGER),
        };
        let known = self.graph.type_of(operand);
        known == Type::INTEGER || !has_been_big && !self.is_unboxed_integer(operand) && known.meets(Type::INTEGER)
    }

    /// Whether the operand at a position can be expected to have at most 64 bits.
    fn is_narrow(&self, send: Send<'_>, position: usize) -> bool {
        let huge = [BigIntegers::HUGE_RECEIVER, BigIntegers::HUGE_ARGUMENT][position];
        match self.graph.op_of(send.operands[position]) {
            Op::BoxBits => true,
            Op::Constant(value, _) => value.as_integer().is_some(),
            _ => self.graph.type_of(send.operands[position]) == Type::INTEGER || !send.site.big_integers().has(huge),
        }
    }

    fn plan(&mut self, intrinsic: Intrinsic, send: Send<'_>) -> Option<Plan> {
        let left = send.operands[0];
        let Some(&right) = send.operands.get(1) else {
            let Intrinsic::CountBits(count) = intrinsic else { return None };
            return self.is_narrow(send, 0).then_some(Plan::Count(count));
        };
        let takes_integers = self.graph.type_of(right).is_within(Type::WIDE_INTEGER)
            || send.site.first_argument().is_within(Kinds::INTEGER | Kinds::BIG_INTEGER);
        if !takes_integers {
            return None;
        }
        let are_narrow = self.is_narrow(send, 0) && self.is_narrow(send, 1);
        let are_small = self.is_small(send, 0) && self.is_small(send, 1);
        match intrinsic {
            Intrinsic::Compare(comparison) => (are_narrow && !are_small).then_some(Plan::Compare(comparison)),
            Intrinsic::Arithmetic(operation) => {
                let constants = self.wide_constant(left).zip(self.wide_constant(right));
                if let Some(result) = constants.and_then(|(left, right)| evaluate(operation, left, right)) {
                    return Some(Plan::Constant(result));
                }
                if are_small && (operation != Arithmetic::BitShift || !send.site.result().meets(Kinds::BIG_INTEGER)) {
                    return None;
                }
                self.plan_arithmetic(operation, send)
            }
            _ => None,
        }
    }

    fn plan_arithmetic(&mut self, operation: Arithmetic, send: Send<'_>) -> Option<Plan> {
        use Arithmetic::*;
        let (left, right) = (send.operands[0], send.operands[1]);
        let seen = send.site.big_integers();
        let operations = [left, right].map(|it| self.operations_in(it));
        let is_bounded = [0, 1].map(|position| operations[position] > 0 || self.is_narrow(send, position));
        let can_defer = is_bounded == [true; 2] && operations[0] + operations[1] < MAX_OPERATIONS;
        let are_narrow = self.is_narrow(send, 0) && self.is_narrow(send, 1);
        let is_product = self.graph.op_of(left) == Op::WideInteger(Multiply);
        let constant = self.wide_constant(right);
        match operation {
            Add | Subtract | Multiply => can_defer.then_some(Plan::Defer(operation)),
            BitAnd if can_defer => {
                // A negative mask keeps the high bits, so a small one is tried only if there is no other.
                let masks = [1, 0].into_iter().filter(|&position| operations[position] == 0);
                let masks =
                    masks.filter(|&position| self.wide_constant(send.operands[position]).is_none_or(|it| it >= 0));
                let is_doubtful = |position: usize| {
                    !self.graph.is_surely_unsigned(send.operands[position]) && self.is_small(send, position)
                };
                Some(masks.min_by_key(|&position| is_doubtful(position)).map_or(Plan::Defer(BitAnd), Plan::Mask))
            }
            BitOr | BitXor
                if are_narrow && constant.is_none_or(|it| it >= 0) && !seen.has(BigIntegers::NEGATIVE_ARGUMENT) =>
            {
                Some(Plan::Unsigned(on_bits(operation)))
            }
            BitOr | BitXor => can_defer.then_some(Plan::Defer(operation)),
            BitShift | ShiftRight if self.is_small(send, 1) => {
                let is_negative = match constant {
                    Some(count) => count < 0,
                    None if seen.has(BigIntegers::NEGATIVE_ARGUMENT) && seen.has(BigIntegers::POSITIVE_ARGUMENT) => {
                        return None;
                    }
                    None => seen.has(BigIntegers::NEGATIVE_ARGUMENT),
                };
                match (operation, is_negative, constant.map(i128::unsigned_abs)) {
                    (ShiftRight, true, _) | (BitShift, false, Some(65..)) => None,
                    (BitShift, false, _) => can_defer.then_some(Plan::Defer(BitShift)),
                    (.., Some(count @ 64..128)) if is_product => Some(Plan::HighBits(count as u64 - 64)),
                    (.., Some(65..)) => None,
                    _ => self.is_narrow(send, 0).then_some(Plan::ShiftRight { is_negated: is_negative }),
                }
            }
            Modulo | Remainder | FloorDivide | Quotient => {
                let power = constant.filter(|&it| (1..=1 << 64).contains(&it) && it & (it - 1) == 0);
                match operation {
                    Modulo if let Some(power) = power.filter(|_| is_bounded[0]) => Some(Plan::LowBits(power.ilog2())),
                    Modulo if let Some(terms) = self.as_multiply_add(left).filter(|_| self.is_small(send, 1)) => {
                        Some(Plan::MultiplyModulo(terms))
                    }
                    Modulo | Remainder if is_product && self.is_narrow(send, 1) => Some(Plan::MultiplyModuloBits),
                    Modulo | Remainder => are_narrow.then_some(Plan::Unsigned(BitsOp::Remainder)),
                    _ => are_narrow.then_some(Plan::Unsigned(BitsOp::Quotient)),
                }
            }
            _ => None,
        }
    }

    fn carry_out(&mut self, plan: Plan, send: Send<'_>) -> Step<NodeId> {
        let left = send.operands[0];
        let right = send.operands[send.operands.len() - 1];
        let bits = match plan {
            Plan::Constant(result) => return Ok(self.constant(self.executor.heap().wide_integer(result))),
            Plan::Defer(operation) => {
                let left = self.bounded(send, 0)?;
                let right = if operation == Arithmetic::BitShift {
                    self.expect_between(right, 0, 64)?
                } else {
                    self.bounded(send, 1)?
                };
                return Ok(self.add(Op::WideInteger(operation), &[left, right]));
            }
            Plan::Mask(position) => {
                let value = self.bounded(send, 1 - position)?;
                let mask = self.bounded(send, position)?;
                return self.mask(value, mask);
            }
            Plan::LowBits(count) => {
                let value = self.bounded(send, 0)?;
                let mask = self.constant(self.executor.heap().wide_integer((1 << count) - 1));
                return self.mask(value, mask);
            }
            Plan::MultiplyModulo([left, factor, addend]) => {
                let divisor = self.expect_layout(right, SMALL, DeoptReason::Class)?;
                let divisor = self.divisor(divisor)?;
                return Ok(self.add(Op::MultiplyModulo, &[left, factor, addend, divisor]));
            }
            Plan::Compare(comparison) => {
                let operands = [self.unsigned(left)?, self.unsigned(right)?];
                return Ok(self.boolean(Op::CompareBits(comparison), &operands));
            }
            Plan::Count(count) => return self.count_bits(count, left),
            Plan::ShiftRight { is_negated } => self.shift_right(left, right, is_negated)?,
            Plan::Unsigned(operation @ (BitsOp::Quotient | BitsOp::Remainder)) => {
                let operands = [self.unsigned(left)?, self.unsigned_divisor(right)?];
                self.add(Op::Bits(operation), &operands)
            }
            Plan::Unsigned(operation) => {
                let operands = [self.unsigned(left)?, self.unsigned(right)?];
                self.add(Op::Bits(operation), &operands)
            }
            Plan::HighBits(count) => {
                let factors = self.unsigned_operands(left)?;
                let high = self.add(Op::Bits(BitsOp::MultiplyHigh), &factors);
                let count = self.graph.bits(count);
                self.add(Op::Bits(BitsOp::ShiftRight), &[high, count])
            }
            Plan::MultiplyModuloBits => {
                let [left, factor] = self.unsigned_operands(left)?;
                let divisor = self.unsigned_divisor(right)?;
                self.add(Op::MultiplyModuloBits, &[left, factor, divisor])
            }
        };
        Ok(self.integer_of_bits(bits))
    }

    fn shift_right(&mut self, value: NodeId, count: NodeId, is_negated: bool) -> Step<NodeId> {
        let value = self.unsigned(value)?;
        let mut count =
            if is_negated { self.expect_between(count, -64, 0)? } else { self.expect_between(count, 0, 64)? };
        if is_negated {
            let zero = self.integer(0);
            count = self.add(Op::Integer(IntegerOp::Subtract), &[zero, count]);
        }
        let count = self.add(Op::LowBits, &[count]);
        Ok(self.add(Op::Bits(BitsOp::ShiftRight), &[value, count]))
    }

    pub(super) fn count_bits(&mut self, count: BitCount, value: NodeId) -> Step<NodeId> {
        let bits = self.unsigned(value)?;
        Ok(self.add(Op::CountBits(count), &[bits]))
    }

    /// The Integer that bits spell without a sign.
    fn integer_of_bits(&mut self, bits: NodeId) -> NodeId {
        self.add(if self.graph.small_bound(bits).is_some() { Op::BitsToInteger } else { Op::BoxBits }, &[bits])
    }

    /// Checks that bits in two's complement spell a small integer, and answers that.
    pub(super) fn signed_bits_as_integer(&mut self, bits: NodeId) -> Step<NodeId> {
        let [least, span] = [Value::MIN_INTEGER as u64, 1 << 63].map(|it| self.graph.bits(it));
        let from_least = self.add(Op::Bits(BitsOp::Subtract), &[bits, least]);
        self.check(Op::CompareBits(Comparison::Less), &[from_least, span], true, DeoptReason::Arithmetic)?;
        Ok(self.add(Op::BitsToInteger, &[bits]))
    }

    /// The operand at a position, checked to be small, unsigned or wide.
    fn bounded(&mut self, send: Send<'_>, position: usize) -> Step<NodeId> {
        let operand = send.operands[position];
        if self.is_unboxed_integer(operand) {
            return Ok(operand);
        }
        if self.is_small(send, position) {
            self.expect_layout(operand, SMALL, DeoptReason::Class)
        } else {
            self.checked_unsigned(operand)
        }
    }

    fn checked_unsigned(&mut self, value: NodeId) -> Step<NodeId> {
        let bits = self.unsigned(value)?;
        Ok(self.add(Op::BoxBits, &[bits]))
    }

    /// Checks that a value is unsigned, and answers its bits. Of a wide one, every step has to be unsigned.
    pub(super) fn unsigned(&mut self, value: NodeId) -> Step<NodeId> {
        let Op::WideInteger(operation) = self.graph.op_of(value) else {
            let passed = self.check(Op::IsUnsigned, &[value], true, DeoptReason::Arithmetic)?;
            let integer = self.add(Op::Refine(Type::WIDE_INTEGER), &[value, passed]);
            return Ok(self.add(Op::LowBits, &[integer]));
        };
        let [left, right] = self.unsigned_operands(value)?;
        let result = self.add(Op::Bits(on_bits(operation)), &[left, right]);
        let (comparison, operands) = match operation {
            Arithmetic::Add => (Comparison::GreaterOrEqual, [result, left]),
            Arithmetic::Subtract => (Comparison::GreaterOrEqual, [left, right]),
            Arithmetic::Multiply => {
                (Comparison::Equal, [self.add(Op::Bits(BitsOp::MultiplyHigh), &[left, right]), self.graph.bits(0)])
            }
            Arithmetic::BitShift => {
                (Comparison::Equal, [self.add(Op::Bits(BitsOp::ShiftRight), &[result, right]), left])
            }
            _ => return Ok(result),
        };
        self.check(Op::CompareBits(comparison), &operands, true, DeoptReason::Arithmetic)?;
        Ok(result)
    }

    fn unsigned_operands(&mut self, wide: NodeId) -> Step<[NodeId; 2]> {
        let [left, right] = self.operands_of(wide);
        Ok([self.unsigned(left)?, self.unsigned(right)?])
    }

    fn unsigned_divisor(&mut self, divisor: NodeId) -> Step<NodeId> {
        let operands = [self.unsigned(divisor)?, self.graph.bits(0)];
        self.check(Op::CompareBits(Comparison::Equal), &operands, false, DeoptReason::Arithmetic)?;
        Ok(operands[0])
    }

    /// The bits of a bounded value that a mask has, which is checked to be unsigned.
    fn mask(&mut self, value: NodeId, mask: NodeId) -> Step<NodeId> {
        let mask_bits = self.unsigned(mask)?;
        if self.graph.type_of(mask) != Type::INTEGER {
            let low = self.low_bits(value);
            let masked = self.add(Op::Bits(BitsOp::And), &[low, mask_bits]);
            return Ok(self.integer_of_bits(masked));
        }
        let low = self.low_63_bits(value);
        Ok(self.add(Op::Integer(IntegerOp::And), &[low, mask]))
    }

    /// The low 64 bits of a bounded value, in two's complement.
    fn low_bits(&mut self, value: NodeId) -> NodeId {
        let Op::WideInteger(operation) = self.graph.op_of(value) else { return self.add(Op::LowBits, &[value]) };
        let operands = self.operands_of(value).map(|it| self.low_bits(it));
        self.add(Op::Bits(on_bits(operation)), &operands)
    }

    /// A small integer that agrees with a bounded value in its low 63 bits. Small operands stay tagged.
    fn low_63_bits(&mut self, value: NodeId) -> NodeId {
        if self.graph.type_of(value) == Type::INTEGER {
            return value;
        }
        if let Op::WideInteger(operation) = self.graph.op_of(value) {
            let operands = self.operands_of(value);
            let is_short_count = self.graph.integer_of(operands[1]).is_some_and(|count| count <= 62);
            let operation = match operation {
                Arithmetic::BitAnd => Some(IntegerOp::And),
                Arithmetic::BitOr => Some(IntegerOp::Or),
                Arithmetic::BitXor => Some(IntegerOp::Xor),
                Arithmetic::BitShift => is_short_count.then_some(IntegerOp::ShiftLeft),
                other => ring_operation(other),
            };
            if let Some(operation) = operation {
                let operands = operands.map(|it| self.low_63_bits(it));
                return self.add(Op::Integer(operation), &operands);
            }
        }
        let bits = self.low_bits(value);
        self.add(Op::BitsToInteger, &[bits])
    }

    /// Three small integers such that a wide one is the product of the first two plus the third.
    fn as_multiply_add(&mut self, value: NodeId) -> Option<[NodeId; 3]> {
        let Op::WideInteger(operation) = self.graph.op_of(value) else { return None };
        let [left, right] = self.operands_of(value);
        let (product, addend) = if self.operations_in(left) > 0 { (left, right) } else { (right, left) };
        let terms = match (operation, self.operations_in(value)) {
            (Arithmetic::Multiply, 1) => [left, right, self.integer(0)],
            (Arithmetic::Add, 1) => [left, self.integer(1), right],
            (Arithmetic::Add, 2) if self.graph.op_of(product) == Op::WideInteger(Arithmetic::Multiply) => {
                let [left, right] = self.operands_of(product);
                [left, right, addend]
            }
            _ => return None,
        };
        terms.iter().all(|&term| self.graph.type_of(term) == Type::INTEGER).then_some(terms)
    }
}
