//! Builds the intrinsics on numbers.

use harding_runtime::Value;
use harding_runtime::bytecode::primitive::{Arithmetic, Comparison, Intrinsic};
use harding_runtime::bytecode::{DeoptReason, Kinds};
use harding_runtime::heap::LayoutId;
use harding_runtime::model::class::Search;
use harding_runtime::model::object::Symbol;

use super::intrinsics::Expansion;
use super::paths::Outcomes;
use super::sends::Send;
use super::{Builder, Step};
use crate::ir::{Fact, FloatUnary, IntegerOp, NodeId, Op, Type};
use crate::passes::Pass;

const INTEGER: LayoutId = LayoutId::SMALL_INTEGER;
/// Integers up to this magnitude are floats exactly.
const EXACT_IN_FLOAT: i64 = 1 << 53;
/// How many operations a wide integer may stay virtual for, which bounds its size.
const MAX_WIDE_DEPTH: usize = 4;

fn ring_operation(operation: Arithmetic) -> Option<IntegerOp> {
    match operation {
        Arithmetic::Add => Some(IntegerOp::Add),
        Arithmetic::Subtract => Some(IntegerOp::Subtract),
        Arithmetic::Multiply => Some(IntegerOp::Multiply),
        _ => None,
    }
}

impl Builder<'_> {
    /// The receiver is a small integer or a Float.
    pub(super) fn number_intrinsic(&mut self, intrinsic: Intrinsic, send: Send<'_>) -> Expansion {
        let receiver = send.operands[0];
        let is_float = self.is_float(receiver);
        let unary = match intrinsic {
            Intrinsic::Arithmetic(_) | Intrinsic::Compare(_) => return self.binary(intrinsic, send),
            Intrinsic::AsFloat | Intrinsic::Round(_) if is_float == matches!(intrinsic, Intrinsic::AsFloat) => {
                return Some(Ok(receiver));
            }
            Intrinsic::AsFloat => None,
            Intrinsic::Round(rounding) => Some(FloatUnary::Round(rounding)),
            Intrinsic::SquareRoot => Some(FloatUnary::SquareRoot),
            Intrinsic::FloatFunction(function) => Some(FloatUnary::Call(function as usize)),
            Intrinsic::Abs if is_float => Some(FloatUnary::Abs),
            Intrinsic::Abs => return Some(self.integer_abs(receiver)),
            Intrinsic::FloatNegated if is_float => Some(FloatUnary::Negate),
            _ => return None,
        };
        let raw = self.raw_float(receiver);
        let result = unary.map_or(raw, |unary| self.add(Op::FloatUnary(unary), &[raw]));
        if !matches!(intrinsic, Intrinsic::Round(_)) {
            return Some(Ok(self.add(Op::BoxFloat, &[result])));
        }
        let magnitude = self.add(Op::FloatUnary(FloatUnary::Abs), &[raw]);
        let limit = self.graph.float(4e18);
        let fits = self.check(Op::CompareFloats(Comparison::Less), &[magnitude, limit], true, DeoptReason::Arithmetic);
        if let Err(ended) = fits {
            return Some(Err(ended));
        }
        Some(Ok(self.add(Op::FloatToInteger, &[result])))
    }

    fn integer_abs(&mut self, number: NodeId) -> Step<NodeId> {
        let zero = self.integer(0);
        let negated = self.without_overflow(IntegerOp::Subtract, zero, number)?;
        let is_negative = self.add(Op::CompareIntegers(Comparison::Less), &[number, zero]);
        Ok(self.add(Op::Select, &[is_negative, negated, number]))
    }

    fn is_float(&self, number: NodeId) -> bool {
        self.graph.type_of(number) == Type::FLOAT
    }

    fn raw_float(&mut self, number: NodeId) -> NodeId {
        self.add(if self.is_float(number) { Op::UnboxFloat } else { Op::IntegerToFloat }, &[number])
    }

    fn integer(&mut self, number: i64) -> NodeId {
        self.graph.immediate(Value::small_integer(number))
    }

    fn binary(&mut self, intrinsic: Intrinsic, send: Send<'_>) -> Expansion {
        let (left, right) = (send.operands[0], send.operands[1]);
        let kinds = send.argument_kinds(self.graph.type_of(right));
        let takes_floats = match intrinsic {
            Intrinsic::Arithmetic(operation) => ring_operation(operation).is_some() || operation == Arithmetic::Divide,
            _ => true,
        };
        let integers = kinds.meets(Kinds::INTEGER);
        let floats = kinds.meets(Kinds::FLOAT) && takes_floats;
        if !integers && !floats || self.is_float(left) && !takes_floats {
            return None;
        }
        if !kinds.is_within(if takes_floats { Kinds::INTEGER | Kinds::FLOAT } else { Kinds::INTEGER }) {
            self.allow_slow_path();
        }
        let with = |layout| {
            move |this: &mut Self| {
                let right = this.expect_layout(right, layout, DeoptReason::Class)?;
                match intrinsic {
                    Intrinsic::Compare(comparison) => this.compare(comparison, left, right),
                    Intrinsic::Arithmetic(operation) => this.calculate(operation, left, right, send),
                    _ => unreachable!("only these two are binary"),
                }
            }
        };
        Some(if integers && floats {
            let is_integer = self.add(Op::HasLayout(INTEGER), &[right]);
            self.choose(is_integer, with(INTEGER), with(LayoutId::FLOAT))
        } else {
            with(if integers { INTEGER } else { LayoutId::FLOAT })(self)
        })
    }

    /// A number as a raw float that has exactly its value.
    fn exact_float(&mut self, number: NodeId) -> Step<NodeId> {
        if !self.is_float(number) {
            let offset = self.integer(EXACT_IN_FLOAT);
            let span = self.integer(2 * EXACT_IN_FLOAT);
            let shifted = self.add(Op::Integer(IntegerOp::Add), &[number, offset]);
            self.check(Op::InBounds, &[shifted, span], true, DeoptReason::Arithmetic)?;
        }
        Ok(self.raw_float(number))
    }

    fn compare(&mut self, comparison: Comparison, left: NodeId, right: NodeId) -> Step<NodeId> {
        if !self.is_float(left) && !self.is_float(right) {
            return Ok(self.boolean(Op::CompareIntegers(comparison), &[left, right]));
        }
        // Against a small constant, rounding an integer cannot change the answer.
        let is_small =
            |node| self.graph.constant_of(node).and_then(Value::as_self_tagged).is_some_and(|it| it.abs() < 1e15);
        let operands = if is_small(left) || is_small(right) {
            [self.raw_float(left), self.raw_float(right)]
        } else {
            [self.exact_float(left)?, self.exact_float(right)?]
        };
        Ok(self.boolean(Op::CompareFloats(comparison), &operands))
    }

    fn calculate(&mut self, operation: Arithmetic, left: NodeId, right: NodeId, send: Send<'_>) -> Step<NodeId> {
        let are_integers = !self.is_float(left) && !self.is_float(right);
        if are_integers && operation != Arithmetic::Divide {
            return self.calculate_integers(operation, left, right, send);
        }
        let operands = if are_integers {
            [self.exact_float(left)?, self.exact_float(right)?]
        } else {
            [self.raw_float(left), self.raw_float(right)]
        };
        if operation == Arithmetic::Divide {
            let zero = self.graph.float(0.0);
            self.check(Op::CompareFloats(Comparison::Equal), &[operands[1], zero], false, DeoptReason::Arithmetic)?;
        }
        let result = self.add(Op::Float(operation), &operands);
        Ok(self.add(Op::BoxFloat, &[result]))
    }

    fn calculate_integers(
        &mut self,
        operation: Arithmetic,
        left: NodeId,
        right: NodeId,
        send: Send<'_>,
    ) -> Step<NodeId> {
        if send.site.result().meets(Kinds::BIG_INTEGER) {
            if ring_operation(operation).is_some() && self.is_enabled(Pass::WideIntegers) {
                return Ok(self.add(Op::WideInteger(operation), &[left, right]));
            }
            self.allow_slow_path();
        }
        let (operation, right) = match operation {
            Arithmetic::BitAnd => return Ok(self.add(Op::Integer(IntegerOp::And), &[left, right])),
            Arithmetic::BitOr => return Ok(self.add(Op::Integer(IntegerOp::Or), &[left, right])),
            Arithmetic::BitXor => return Ok(self.add(Op::Integer(IntegerOp::Xor), &[left, right])),
            Arithmetic::BitShift => return self.shift(left, right),
            Arithmetic::FloorDivide => (IntegerOp::FloorDivide, self.divisor(right)?),
            Arithmetic::Modulo => (IntegerOp::Modulo, self.divisor(right)?),
            Arithmetic::Quotient => (IntegerOp::Quotient, self.divisor(right)?),
            Arithmetic::Remainder => (IntegerOp::Remainder, self.divisor(right)?),
            other => return self.without_overflow(ring_operation(other).expect("/ answers a Float"), left, right),
        };
        Ok(self.add(Op::Integer(operation), &[left, right]))
    }

    fn without_overflow(&mut self, operation: IntegerOp, left: NodeId, right: NodeId) -> Step<NodeId> {
        self.check(Op::Overflows(operation), &[left, right], false, DeoptReason::Arithmetic)?;
        Ok(self.add(Op::Integer(operation), &[left, right]))
    }

    /// Checks that a divisor is positive, which also rules out the one quotient that overflows.
    fn divisor(&mut self, divisor: NodeId) -> Step<NodeId> {
        let zero = self.integer(0);
        let passed =
            self.check(Op::CompareIntegers(Comparison::Greater), &[divisor, zero], true, DeoptReason::Arithmetic)?;
        Ok(self.add(Op::After(Fact::Positive), &[divisor, passed]))
    }

    fn shift(&mut self, value: NodeId, count: NodeId) -> Step<NodeId> {
        let zero = self.integer(0);
        let most = self.integer(62);
        let by = |count: NodeId, operation| {
            move |this: &mut Self| {
                let count = if operation == IntegerOp::ShiftLeft {
                    count
                } else {
                    this.without_overflow(IntegerOp::Subtract, zero, count)?
                };
                this.check(
                    Op::CompareIntegers(Comparison::LessOrEqual),
                    &[count, most],
                    true,
                    DeoptReason::Arithmetic,
                )?;
                if operation == IntegerOp::ShiftLeft {
                    return this.without_overflow(operation, value, count);
                }
                Ok(this.add(Op::Integer(operation), &[value, count]))
            }
        };
        let is_left = self.add(Op::CompareIntegers(Comparison::GreaterOrEqual), &[count, zero]);
        self.choose(is_left, by(count, IntegerOp::ShiftLeft), by(count, IntegerOp::ShiftRight))
    }

    /// How many wide operations a value is the result of.
    fn wide_depth(&self, value: NodeId) -> usize {
        match self.graph[value].op {
            Op::WideInteger(_) => 1 + self.graph[value].arguments.iter().map(|&it| self.wide_depth(it)).sum::<usize>(),
            _ => 0,
        }
    }

    /// Computes with an Integer that may be big without materialising it, so that a hash which multiplies and then
    /// masks or takes a remainder stays in registers. Answers nothing if this send is not such a step.
    pub(super) fn wide_arithmetic(&mut self, selector: Symbol, send: Send<'_>) -> Option<Outcomes> {
        let &[left, right] = send.operands else { return None };
        let depth = self.wide_depth(left) + self.wide_depth(right);
        let is_integer = |node| self.wide_depth(node) > 0 || self.graph.type_of(node) == Type::INTEGER;
        let expects_integer = is_integer(right) || send.site.first_argument().is_within(Kinds::INTEGER);
        let has_failed = self.failures(DeoptReason::Class) + self.failures(DeoptReason::Arithmetic) > 0;
        if !(1..MAX_WIDE_DEPTH).contains(&depth) || !is_integer(left) || !expects_integer || has_failed {
            return None;
        }
        let [small, big] =
            [INTEGER, LayoutId::BIG_INTEGER].map(|it| self.assume_lookup(it, Search::Receiver, selector).primitive());
        let Some(Intrinsic::Arithmetic(operation)) = small.filter(|_| small == big)?.intrinsic else { return None };
        // The remainder by a power of two is a mask.
        let power = self.graph.integer_of(right).filter(|&it| it > 1 && it & (it - 1) == 0);
        let (operation, right) = match power {
            Some(power) if operation == Arithmetic::Modulo => (Arithmetic::BitAnd, self.integer(power - 1)),
            _ => (operation, right),
        };
        let factors = self.as_multiply_add(left).filter(|_| operation == Arithmetic::Modulo);
        let is_reduction = self.wide_depth(right) == 0 && (operation == Arithmetic::BitAnd || factors.is_some());
        if ring_operation(operation).is_none() && !is_reduction {
            return None;
        }
        Some(self.finish(|this| {
            let right = if this.wide_depth(right) > 0 {
                right
            } else {
                this.expect_layout(right, INTEGER, DeoptReason::Class)?
            };
            if !is_reduction {
                return Ok(this.add(Op::WideInteger(operation), &[left, right]));
            }
            let positive = this.divisor(right)?;
            Ok(match factors {
                Some([left, right, addend]) => this.add(Op::MultiplyModulo, &[left, right, addend, positive]),
                None => {
                    let low = this.low_bits(left);
                    this.add(Op::Integer(IntegerOp::And), &[low, positive])
                }
            })
        }))
    }

    /// A small integer that agrees with a wide one in its low 63 bits.
    fn low_bits(&mut self, value: NodeId) -> NodeId {
        let Op::WideInteger(operation) = self.graph[value].op else { return value };
        let operands = [0, 1].map(|index| self.low_bits(self.graph[value].arguments[index]));
        self.add(Op::Integer(ring_operation(operation).expect("only ring operations are wide")), &operands)
    }

    /// Three small integers such that a wide one is the product of the first two plus the third.
    fn as_multiply_add(&mut self, value: NodeId) -> Option<[NodeId; 3]> {
        let Op::WideInteger(operation) = self.graph[value].op else { return None };
        let (left, right) = (self.graph[value].arguments[0], self.graph[value].arguments[1]);
        let (product, addend) = if self.wide_depth(left) > 0 { (left, right) } else { (right, left) };
        match (operation, self.wide_depth(value)) {
            (Arithmetic::Multiply, 1) => Some([left, right, self.integer(0)]),
            (Arithmetic::Add, 1) => Some([left, self.integer(1), right]),
            (Arithmetic::Add, 2) if self.graph[product].op == Op::WideInteger(Arithmetic::Multiply) => {
                Some([self.graph[product].arguments[0], self.graph[product].arguments[1], addend])
            }
            _ => None,
        }
    }
}
