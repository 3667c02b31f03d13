//! Builds conversions to the raw form that slots and Arrays of Floats are stored in, and arithmetic on that form.

use harding_runtime::bytecode::primitive::Intrinsic;
use harding_runtime::bytecode::{DeoptReason, Kinds};
use harding_runtime::heap::LayoutId;
use harding_runtime::model::class::Search;
use harding_runtime::model::object::Symbol;

use super::arithmetic::ring_operation;
use super::paths::Outcomes;
use super::sends::Send;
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

    /// Builds `+`, `-` or `*` of raw words at a site that has seen Integers among its Floats. An immediate is a NaN, and so
    /// is any result of one. A single test of the result therefore does for both operands, and leaves the rest to `otherwise`.
    pub(super) fn raw_arithmetic(
        &mut self,
        selector: Symbol,
        send: Send<'_>,
        otherwise: impl FnOnce(&mut Self) -> Outcomes,
    ) -> Option<Outcomes> {
        let &[left, right] = send.operands else { return None };
        let receives = |layout| send.site.receivers().iter().any(|it| it.found.layout().id() == layout);
        let is_word = |operand| self.graph.op_of(operand) == Op::DecodeRaw;
        let is_mixed = is_word(left) && receives(LayoutId::SMALL_INTEGER)
            || is_word(right) && send.site.first_argument().meets(Kinds::INTEGER);
        let are_raw = [left, right].iter().all(|&it| is_word(it) || self.graph.type_of(it) == Type::FLOAT);
        let has_floats = receives(LayoutId::FLOAT) && send.site.first_argument().meets(Kinds::FLOAT);
        let results = send.site.result();
        let is_plain =
            results.is_within(Kinds::INTEGER | Kinds::FLOAT) && self.failures(DeoptReason::Representation) == 0;
        if !(is_mixed && are_raw && has_floats && is_plain) || self.compiled.distrusts(selector) {
            return None;
        }
        let [float, integer] = [LayoutId::FLOAT, LayoutId::SMALL_INTEGER]
            .map(|layout| self.assume_lookup(layout, Search::Receiver, selector).primitive());
        let Intrinsic::Arithmetic(operation) = float.filter(|_| float == integer)?.intrinsic? else { return None };
        ring_operation(operation)?;
        // The slow path may deoptimise after it has computed its result, so it must not run any other method.
        let is_closed = !send.site.is_megamorphic() && self.failures(DeoptReason::Class) == 0;
        if !is_closed || send.site.receivers().iter().any(|it| it.found.primitive() != float) {
            return None;
        }
        let words = [self.evidently_raw(left)?, self.evidently_raw(right)?];
        let result = self.add(Op::Float(operation), &words);
        // A word that is tested straight from memory costs less still.
        let is_loaded = |word| matches!(self.graph.op_of(word), Op::Load(_) | Op::LoadElement(_));
        let is_rare = match [left, right].map(|it| self.graph.op_of(it) == Op::DecodeRaw) {
            [true, false] if is_loaded(words[0]) => self.add(Op::IsRawImmediate, &words[..1]),
            [false, true] if is_loaded(words[1]) => self.add(Op::IsRawImmediate, &words[1..]),
            _ => self.add(Op::IsNan, &[result]),
        };
        let (usual, rare) = self.fork(is_rare, false, true);
        let mut outcomes: Outcomes = usual.map(|path| (path, result)).into_iter().collect();
        let mut are_floats = true;
        if let Some(path) = rare {
            self.path = path;
            for (path, value) in otherwise(self) {
                are_floats &= self.graph.type_of(value) == Type::FLOAT;
                self.arm(Some(path), &mut outcomes, |this| {
                    this.encode_raw(value, results, DeoptReason::Representation)
                });
            }
        }
        Some(self.finish(|this| {
            let word = this.join(outcomes)?;
            Ok(this.add(if are_floats { Op::BoxFloat } else { Op::DecodeRaw }, &[word]))
        }))
    }
}
