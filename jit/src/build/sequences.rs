//! What the intrinsics on arrays, packed arrays and strings share: checks of an index and of a representation.

use harding_runtime::bytecode::DeoptReason;
use harding_runtime::bytecode::primitive::Comparison;
use harding_runtime::heap::{LayoutId, flags};

use super::sends::Send;
use super::{Builder, Step};
use crate::ir::{Fact, Field, IntegerOp, NodeId, Op};

/// Which representations a site's receivers have had: tagged or narrow, and raw or wide.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Seen {
    Plain,
    Alternate,
    Both,
}

impl Builder<'_> {
    pub(super) fn representations(&self, send: Send<'_>) -> Seen {
        match send.profile.map_or((true, send.site.saw_alternate()), |it| (it.saw_plain, it.saw_alternate)) {
            _ if self.failures(DeoptReason::Representation) > 0 => Seen::Both,
            (_, false) => Seen::Plain,
            (false, true) => Seen::Alternate,
            (true, true) => Seen::Both,
        }
    }

    /// Builds `access` for each representation in `seen`. `access` is told whether the representation is the alternate
    /// one, and is given the checked index.
    pub(super) fn by_representation(
        &mut self,
        flags: NodeId,
        index: NodeId,
        seen: Seen,
        access: impl Fn(&mut Self, bool, NodeId) -> Step<NodeId>,
    ) -> Step<NodeId> {
        if seen == Seen::Both {
            return self.by_flag(flags, flags::ALTERNATE, Fact::Alternate, index, access);
        }
        let is_alternate = seen == Seen::Alternate;
        let passed = self.check(Op::HasFlags(flags::ALTERNATE), &[flags], is_alternate, DeoptReason::Representation)?;
        let index = self.add(Op::After(Fact::Alternate(is_alternate)), &[index, flags, passed]);
        access(self, is_alternate, index)
    }

    /// Builds `access` for when a flag is set and for when it is not, with an index that has come through `fact`.
    pub(super) fn by_flag(
        &mut self,
        flags: NodeId,
        flag: u8,
        fact: fn(bool) -> Fact,
        index: NodeId,
        access: impl Fn(&mut Self, bool, NodeId) -> Step<NodeId>,
    ) -> Step<NodeId> {
        let condition = self.add(Op::HasFlags(flag), &[flags]);
        let arm = |is_set| {
            let access = &access;
            move |this: &mut Self| {
                let anchor = this.anchor(condition, is_set);
                let index = this.add(Op::After(fact(is_set)), &[index, flags, anchor]);
                access(this, is_set, index)
            }
        };
        self.choose(condition, arm(true), arm(false))
    }

    /// Checks that `index` is a small integer within the size in `field`.
    pub(super) fn index(&mut self, sequence: NodeId, field: Field, index: NodeId) -> Step<NodeId> {
        let index = self.expect_layout(index, LayoutId::SMALL_INTEGER, DeoptReason::Class)?;
        let size = self.add(Op::Load(field), &[sequence]);
        self.expect_in_bounds(index, size)
    }

    /// Makes room for one more element. Answers its checked index, and the size that the sequence has with it.
    pub(super) fn make_room(&mut self, sequence: NodeId, size: Field, room: Field) -> Step<(NodeId, NodeId)> {
        let size = self.add(Op::Load(size), &[sequence]);
        let present_room = self.add(Op::Load(room), &[sequence]);
        let has_room = self.add(Op::CompareIntegers(Comparison::Less), &[size, present_room]);
        self.rarely(has_room, false, |this| this.check(Op::Grow, &[sequence], true, DeoptReason::Error).map(drop))?;
        let one = self.graph.immediate(1);
        let grown = self.add(Op::Integer(IntegerOp::Add), &[size, one]);
        // Either there was room, or growing has made some.
        let room = self.add(Op::Load(room), &[sequence]);
        let fits = self.assume(Op::InBounds, &[grown, room]);
        Ok((self.add(Op::After(Fact::InBounds), &[grown, room, fits]), grown))
    }
}
