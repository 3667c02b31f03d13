//! Builds conversions to the raw form that slots and Arrays of Floats are stored in.

use harding_runtime::bytecode::{DeoptReason, Kinds};
use harding_runtime::heap::LayoutId;

use super::{Builder, Step};
use crate::ir::{NodeId, Op, Type};

impl Builder<'_> {
    /// The raw form of a value, if that takes no check.
    pub(super) fn evidently_raw(&mut self, value: NodeId) -> Option<NodeId> {
        match self.graph.op_of(value) {
            Op::DecodeRaw => Some(self.graph.argument_of(value, 0)),
            _ if self.graph.type_of(value) == Type::FLOAT => Some(self.add(Op::UnboxFloat, &[value])),
            Op::Constant(constant, _) => Some(self.graph.floating(Op::FloatConstant(constant.as_raw_immediate()?))),
            _ => None,
        }
    }

    /// Checks that a value, which is expected to be of these kinds, has a raw form, and answers that.
    pub(super) fn encode_raw(&mut self, value: NodeId, kinds: Kinds, reason: DeoptReason) -> Step<NodeId> {
        if let Some(word) = self.evidently_raw(value) {
            return Ok(word);
        }
        let float = |this: &mut Self| {
            let float = this.expect_layout(value, LayoutId::FLOAT, reason)?;
            Ok(this.add(Op::UnboxFloat, &[float]))
        };
        let immediate = |this: &mut Self| {
            this.check(Op::FitsRaw, &[value], true, reason)?;
            Ok(this.add(Op::ImmediateToRaw, &[value]))
        };
        if !kinds.meets(Kinds::FLOAT) || !self.graph.type_of(value).meets(Type::FLOAT) {
            return immediate(self);
        }
        if kinds.is_within(Kinds::FLOAT) {
            return float(self);
        }
        let is_float = self.add(Op::HasLayout(LayoutId::FLOAT), &[value]);
        self.choose(is_float, float, immediate)
    }
}
