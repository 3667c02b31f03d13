//! Builds the intrinsics on the running process's interrupt mask, which every `ensure:` uses.

use harding_runtime::bytecode::DeoptReason;
use harding_runtime::bytecode::primitive::Intrinsic;
use harding_runtime::execution::InterruptMask;
use harding_runtime::execution::tier::abi;
use harding_runtime::heap::LayoutId;

use super::Builder;
use super::intrinsics::Expansion;
use crate::ir::{NodeId, Op};

const LOAD_MASK: Op = Op::LoadVm(abi::vm::INTERRUPT_MASK as u32);
const STORE_MASK: Op = Op::StoreVm(abi::vm::INTERRUPT_MASK as u32);

impl Builder<'_> {
    pub(super) fn interrupt_intrinsic(&mut self, intrinsic: Intrinsic, operands: &[NodeId]) -> Expansion {
        Some(match (intrinsic, operands) {
            (Intrinsic::InterruptMask, _) => Ok(self.add(LOAD_MASK, &[])),
            (Intrinsic::HasInterrupts, _) => Ok(self.add(Op::LoadVm(abi::vm::HAS_INTERRUPTS as u32), &[])),
            (Intrinsic::MaskInterrupts(masks), &[receiver]) => {
                let mask = if masks { InterruptMask::Masked } else { InterruptMask::Unmasked };
                let mask = self.graph.immediate(mask.value());
                self.add(STORE_MASK, &[mask]);
                Ok(receiver)
            }
            (Intrinsic::RestoreMask, &[receiver, mask]) => self.restore_mask(mask).map(|()| receiver),
            _ => return None,
        })
    }

    fn restore_mask(&mut self, mut mask: NodeId) -> super::Step {
        if self.graph.op_of(mask) != LOAD_MASK {
            let integer = self.expect_layout(mask, LayoutId::SMALL_INTEGER, DeoptReason::Error)?;
            let count = self.graph.immediate(InterruptMask::ALL.len() as i32);
            mask = self.expect_in_bounds(integer, count)?;
        }
        self.add(STORE_MASK, &[mask]);
        Ok(())
    }
}
