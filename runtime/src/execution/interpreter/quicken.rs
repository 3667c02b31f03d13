//! Quickening: a send that has reached an intrinsic is replaced by an instruction that does that one case itself.
//!
//! A quickened instruction checks no method, so all quickening is undone when a lookup that one relies on changes. It
//! handles only what its site's profile has already recorded, and so loses nothing that the JIT needs.

use std::cell::Cell;

use super::Interpreter;
use crate::bytecode::primitive::{Arithmetic, Comparison, Intrinsic};
use crate::bytecode::{Callee, Instruction, Quick, Register, Site};
use crate::heap::LayoutId;
use crate::heap::value::Value;
use crate::model::class::{Layout, SlotKind};

fn form(intrinsic: Intrinsic, operands: &[Value], result: Value) -> Option<fn(Quick) -> Instruction> {
    use {Arithmetic::*, Comparison::*};
    const INTEGER: LayoutId = LayoutId::SMALL_INTEGER;
    const FLOAT: LayoutId = LayoutId::FLOAT;
    let (receiver, argument) = (operands[0].layout_id(), operands.get(1).unwrap_or(&operands[0]).layout_id());
    Some(match (intrinsic, receiver, argument) {
        (Intrinsic::Arithmetic(operation), INTEGER, INTEGER) if result.layout_id() == INTEGER => match operation {
            Add => Instruction::AddIntegers,
            Subtract => Instruction::SubtractIntegers,
            Multiply => Instruction::MultiplyIntegers,
            FloorDivide => Instruction::DivideIntegers,
            BitXor => Instruction::BitXorIntegers,
            Modulo => Instruction::ModuloIntegers,
            BitAnd => Instruction::BitAndIntegers,
            _ => return None,
        },
        (Intrinsic::Compare(comparison), INTEGER, INTEGER) => match comparison {
            Less => Instruction::LessIntegers,
            LessOrEqual => Instruction::LessOrEqualIntegers,
            Greater => Instruction::GreaterIntegers,
            GreaterOrEqual => Instruction::GreaterOrEqualIntegers,
            Equal => Instruction::EqualIntegers,
            NotEqual => Instruction::NotEqualIntegers,
        },
        (Intrinsic::Arithmetic(Add), FLOAT, FLOAT) => Instruction::AddFloats,
        (Intrinsic::Arithmetic(Subtract), FLOAT, FLOAT) => Instruction::SubtractFloats,
        (Intrinsic::Arithmetic(Multiply), FLOAT, FLOAT) => Instruction::MultiplyFloats,
        (Intrinsic::Abs, INTEGER, _) => Instruction::AbsInteger,
        (Intrinsic::Arithmetic(Divide), FLOAT, FLOAT) => Instruction::DivideFloats,
        (Intrinsic::Compare(LessOrEqual), FLOAT, FLOAT) => Instruction::LessOrEqualFloats,
        (Intrinsic::Compare(GreaterOrEqual), FLOAT, FLOAT) => Instruction::GreaterOrEqualFloats,
        (Intrinsic::Compare(Less), FLOAT, FLOAT) => Instruction::LessFloats,
        (Intrinsic::Compare(Greater), FLOAT, FLOAT) => Instruction::GreaterFloats,
        (Intrinsic::Size, LayoutId::ARRAY, _) => Instruction::ArraySize,
        (Intrinsic::At, LayoutId::ARRAY, INTEGER) => Instruction::ArrayAt,
        _ => return None,
    })
}

/// Quickens the reading or writing of a slot that is not raw and has been set.
#[cold]
pub(super) fn quicken_slot_access(instruction: &Cell<Instruction>, layout: &Layout) {
    let (Instruction::GetSlot { slot, .. } | Instruction::SetSlot { slot, .. }) = instruction.get() else { return };
    let word = layout.word_of(slot.into()) as u16;
    let kind = layout.watch_kind(slot.into());
    instruction.set(match (instruction.get(), layout.kind(slot.into())) {
        (Instruction::GetSlot { to, object, .. }, SlotKind::Integer) => {
            Instruction::GetInteger { to, object, word, kind }
        }
        (Instruction::GetSlot { to, object, .. }, _) => Instruction::GetWord { to, object, word },
        (Instruction::SetSlot { object, from, .. }, SlotKind::Tagged) => Instruction::SetWord { object, word, from },
        (Instruction::SetSlot { object, from, .. }, SlotKind::Integer) => {
            Instruction::SetInteger { object, word, from, kind }
        }
        (Instruction::SetSlot { object, from, .. }, _) => Instruction::SetChecked { object, word, from, kind },
        (other, _) => other,
    });
}

impl Interpreter<'_> {
    /// Quickens the send at `instruction`, which has just answered `result`, if there is a form for that case.
    #[cold]
    pub(super) fn quicken(
        self,
        instruction: &Cell<Instruction>,
        site: &Site,
        intrinsic: Intrinsic,
        operands: &[Value],
        result: Value,
    ) {
        // A send that is quickened already keeps its first form, so that a mixed site does not flip to and fro.
        let Instruction::Send { to, site: index, .. } = instruction.get() else { return };
        let registers: &[Register] = &site.call.operands;
        let quickened = match (intrinsic, registers) {
            (Intrinsic::AtPut, &[array, position, from]) if operands[0].layout_id() == LayoutId::ARRAY => {
                Instruction::ArrayAtPut { to, array, index: position, from, site: index }
            }
            _ => {
                let Some(form) = form(intrinsic, operands, result) else { return };
                form(Quick { to, left: registers[0], right: *registers.get(1).unwrap_or(&registers[0]), site: index })
            }
        };
        match (site.call.callee, site.target.get()) {
            (Callee::Super(..), _) => return,
            (Callee::Method(selector) | Callee::Counting(selector, _), Some(target)) => {
                self.executor.linker().rely_on(selector, target);
            }
            _ => {}
        }
        instruction.set(quickened);
    }
}
