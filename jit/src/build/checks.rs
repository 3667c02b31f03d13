//! Builds checks. Each answers its witness, or the value that it has checked, which then depends on the witness.

use harding_runtime::bytecode::{DeoptReason, Register};
use harding_runtime::heap::LayoutId;

use super::{Builder, Ended, Step};
use crate::ir::{End, Fact, FrameState, IntegerOp, NodeId, Op, Type};

impl Builder<'_> {
    /// Goes on only if `condition` is `expected`, and otherwise deoptimises to `state`. Answers the witness.
    pub(super) fn guard(
        &mut self,
        condition: NodeId,
        expected: bool,
        reason: DeoptReason,
        state: impl FnOnce(&Self) -> Box<FrameState>,
    ) -> Step<NodeId> {
        let (condition, expected) = self.graph.without_negation(condition, expected);
        match self.graph.truth_of(condition) {
            Some(truth) if truth == expected => Ok(self.graph.floating(Op::Evident)),
            Some(_) => Err(self.end(End::Exit(reason, state(self)))),
            None => {
                let guard = self.graph.push(self.path.block, Op::Guard { expected, reason }, &[condition]);
                self.graph[guard].state = Some(state(self));
                Ok(guard)
            }
        }
    }

    /// Goes on only if the condition that `op` computes is `expected`. Otherwise the present instruction is left to its
    /// slow path if it has one, or else to the interpreter. Answers the witness.
    pub(super) fn check(&mut self, op: Op, arguments: &[NodeId], expected: bool, reason: DeoptReason) -> Step<NodeId> {
        let condition = self.add(op, arguments);
        if self.slow_paths.is_none() {
            return self.guard(condition, expected, reason, |this| this.state_before(this.pc));
        }
        let (passed, failed) = self.fork(condition, expected, true);
        if let Some(paths) = &mut self.slow_paths {
            paths.extend(failed);
        }
        self.path = passed.ok_or(Ended)?;
        Ok(self.anchor(condition, expected))
    }

    /// Checks a value's layout, and answers the value as one that has it.
    pub(super) fn expect_layout(&mut self, value: NodeId, layout: LayoutId, reason: DeoptReason) -> Step<NodeId> {
        let value = self.refined(value);
        let passed = self.check(Op::HasLayout(layout), &[value], true, reason)?;
        Ok(self.learn(value, layout, passed))
    }

    /// The witness for the branch that has just led to the present path.
    pub(super) fn anchor(&mut self, condition: NodeId, expected: bool) -> NodeId {
        self.graph.add_witness(self.path.block, |expected| Op::Anchor { expected }, condition, expected)
    }

    /// The witness for a condition that holds for a reason which the graph does not show.
    pub(super) fn assume(&mut self, op: Op, arguments: &[NodeId]) -> NodeId {
        let condition = self.add(op, arguments);
        self.graph.add_witness(self.path.block, |expected| Op::Assume { expected }, condition, true)
    }

    /// The value of a register in which the bytecode keeps `self`, a cell or a token, as one that has its layout.
    pub(super) fn get_as(&mut self, register: Register, layout: LayoutId) -> NodeId {
        let value = self.get(register);
        if self.graph.type_of(value).is_within(Type::of(layout)) {
            return value;
        }
        let assumed = self.assume(Op::HasLayout(layout), &[value]);
        self.learn(value, layout, assumed)
    }

    /// Checks that a value is a small integer from `least` to `greatest`, and answers it as a small integer.
    pub(super) fn expect_between(&mut self, value: NodeId, least: i64, greatest: i64) -> Step<NodeId> {
        let integer = self.expect_layout(value, LayoutId::SMALL_INTEGER, DeoptReason::Class)?;
        let [offset, span] = [1 - least, greatest - least + 1].map(|it| self.integer(it));
        let from_one = self.add(Op::Integer(IntegerOp::Add), &[integer, offset]);
        self.check(Op::InBounds, &[from_one, span], true, DeoptReason::Arithmetic)?;
        Ok(integer)
    }

    /// Checks that a small integer is from one to `size`, and answers it as such.
    pub(super) fn expect_in_bounds(&mut self, index: NodeId, size: NodeId) -> Step<NodeId> {
        let passed = self.check(Op::InBounds, &[index, size], true, DeoptReason::Bounds)?;
        Ok(self.add(Op::After(Fact::InBounds), &[index, size, passed]))
    }
}
