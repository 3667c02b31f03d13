//! Finds the base cases of a method: the ways in which it returns soon, having changed nothing.
//!
//! Where a method is not inlined whole, these can be. Any other path calls the method, which starts again from its top.
//! About half the calls of a recursion then cost no frame.

use harding_runtime::bytecode::primitive::Effects;
use harding_runtime::bytecode::{Code, Instruction, Site};

/// Only so many of a method's instructions are looked at.
const MAX_INSTRUCTIONS: usize = 24;
/// The least share of its runs in which a method has to take a base case.
const MIN_SHARE: f64 = 0.15;

/// The instructions from which a base case can be reached, as one bit each.
#[derive(Clone, Copy)]
pub(super) struct BaseCases(u32);

impl BaseCases {
    /// Answers nothing unless the profile shows base cases to be common.
    pub(super) fn of(code: &Code) -> Option<Self> {
        let instructions = &code.bytecode().instructions;
        // For each instruction, the chance that a base case follows. Only a loop's back edge leads to an earlier one.
        let mut chances = [0.0; MAX_INSTRUCTIONS];
        for (pc, &instruction) in instructions.iter().enumerate().take(MAX_INSTRUCTIONS).rev() {
            use Instruction::*;
            let at = |pc: usize| chances.get(pc).copied().unwrap_or(0.0);
            chances[pc] = match instruction {
                _ if code.bytecode().loops.iter().any(|range| range.header as usize == pc) => 0.0,
                Return { .. } => 1.0,
                Move { .. } | Constant { .. } | GetSlot { .. } | GetGlobal { .. } => at(pc + 1),
                Send { site, .. } if only_reads(&code.sites()[site as usize]) => at(pc + 1),
                Jump { target } => at(target as usize),
                Branch { target, branch, .. } | BranchNil { target, branch, .. } => {
                    let [falls, jumps] = [false, true].map(|it| f64::from(code.branches()[branch as usize].get(it)));
                    (falls * at(pc + 1) + jumps * at(target as usize)) / (falls + jumps).max(1.0)
                }
                _ => 0.0,
            };
        }
        let reaching = chances.iter().zip(0..).map(|(&chance, pc)| u32::from(chance > 0.0) << pc);
        (chances[0] >= MIN_SHARE).then(|| Self(reaching.sum()))
    }

    pub(super) fn can_follow(self, pc: u32) -> bool {
        self.0.unbounded_shr(pc) & 1 != 0
    }
}

/// Whether a send has reached nothing but getters, constants and intrinsics that change nothing.
fn only_reads(site: &Site) -> bool {
    let reads = |code: &Code| match code.primitive() {
        Some(primitive) => primitive.effects == Effects::Pure && primitive.intrinsic.is_some(),
        None => code.is_trivial() || code.needs_no_frame() && code.arity() == 0,
    };
    let receivers = site.receivers();
    !site.is_megamorphic() && !receivers.is_empty() && receivers.iter().all(|it| reads(&it.target))
}
