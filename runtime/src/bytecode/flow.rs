//! Liveness: which registers an instruction's continuation still reads. Compiled code keeps only those for its side
//! exits, and the collector clears the others. Under a debugger, what that may ask for counts as read too.

use smallvec::SmallVec;

use super::{Bytecode, CaptureSource, Instruction, LoopRange, Register};

/// A set of registers.
#[derive(Clone, PartialEq, Eq)]
pub struct RegisterSet(SmallVec<[u64; 2]>);

impl RegisterSet {
    fn new(registers: u16) -> Self {
        Self(SmallVec::from_elem(0, usize::from(registers).div_ceil(64)))
    }

    /// Whether it has this register.
    pub fn contains(&self, register: Register) -> bool {
        self.0[register.index() / 64] >> (register.0 % 64) & 1 != 0
    }

    /// The registers, in order.
    pub fn iter(&self) -> impl Iterator<Item = Register> {
        self.0.iter().enumerate().flat_map(|(index, &word)| {
            let rest = std::iter::successors(Some(word), |word| Some(word & word.wrapping_sub(1)));
            rest.take_while(|&word| word != 0)
                .map(move |word| Register((index as u32 * 64 + word.trailing_zeros()) as u16))
        })
    }

    /// Whether every register of this is in `other`.
    pub fn is_subset(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(own, other)| own & !other == 0)
    }

    fn insert(&mut self, register: Register) {
        self.0[register.index() / 64] |= 1 << (register.0 % 64);
    }

    fn remove(&mut self, register: Register) {
        self.0[register.index() / 64] &= !(1 << (register.0 % 64));
    }

    fn merge(&mut self, other: &Self) {
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            *own |= other;
        }
    }
}

/// The live registers before each instruction.
pub struct Flow {
    live: Vec<RegisterSet>,
    keeps_variables: bool,
}

impl Flow {
    pub(super) fn of(bytecode: &Bytecode) -> Self {
        let live = vec![RegisterSet::new(bytecode.registers); bytecode.instructions.len()];
        let mut flow = Self { live, keeps_variables: bytecode.keeps_variables() };
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for pc in (0..bytecode.instructions.len() as u32).rev() {
                let mut live = flow.after(bytecode, pc);
                reads(bytecode, bytecode.instructions[pc as usize], |register| live.insert(register));
                if flow.keeps_variables {
                    debugger_reads(bytecode, pc, |register| live.insert(register));
                }
                changed |= live != flow.live[pc as usize] && !bytecode.loops.is_empty();
                flow.live[pc as usize] = live;
            }
        }
        flow
    }

    /// The registers that are needed to run from `pc`.
    pub fn before(&self, pc: u32) -> &RegisterSet {
        &self.live[pc as usize]
    }

    /// The registers that are needed while the instruction at `pc` runs. A debugger may stop ahead of an instruction, or run a
    /// send again, so it needs the operands as well.
    pub fn during(&self, bytecode: &Bytecode, pc: u32) -> RegisterSet {
        if self.keeps_variables { self.before(pc).clone() } else { self.after(bytecode, pc) }
    }

    /// The registers that are needed once the instruction at `pc` has read its operands, however it ends.
    fn after(&self, bytecode: &Bytecode, pc: u32) -> RegisterSet {
        let instruction = bytecode.instructions[pc as usize];
        let mut live = RegisterSet::new(bytecode.registers);
        for next in instruction.falls_through().then_some(pc + 1).into_iter().chain(instruction.target()) {
            live.merge(self.before(next));
        }
        writes(instruction, |register| live.remove(register));
        if let Some(landing) = bytecode.landing(pc) {
            live.merge(self.before(landing));
        }
        // Every way out of an activation ends its token.
        if let Some(home) = bytecode.home.filter(|_| !matches!(instruction, Instruction::MakeHome { .. })) {
            live.insert(home);
        }
        live
    }

    /// The registers that a loop writes.
    pub fn written_in(bytecode: &Bytecode, range: LoopRange) -> RegisterSet {
        let mut written = RegisterSet::new(bytecode.registers);
        for &instruction in &bytecode.instructions[range.header as usize..=range.back_edge as usize] {
            writes(instruction, |register| written.insert(register));
        }
        written
    }
}

fn writes(instruction: Instruction, mut each: impl FnMut(Register)) {
    if let Some(result) = instruction.result() {
        each(result);
    }
    if let Instruction::Catch { home, .. } = instruction {
        each(home);
    }
}

/// The receiver or closure, the arguments, `self` and the variables.
fn debugger_reads(bytecode: &Bytecode, pc: u32, mut each: impl FnMut(Register)) {
    let variables = bytecode.debug_info().into_iter().flat_map(|info| info.registers_at(pc));
    for register in (0..=bytecode.arity.into()).map(Register).chain([bytecode.receiver]).chain(variables) {
        each(register);
    }
}

fn reads(bytecode: &Bytecode, instruction: Instruction, mut each: impl FnMut(Register)) {
    use Instruction::*;
    match instruction {
        Move { from: only, .. }
        | GetSlot { object: only, .. }
        | MakeCell { from: only, .. }
        | GetCell { cell: only, .. }
        | Branch { condition: only, .. }
        | BranchNil { subject: only, .. }
        | Return { from: only } => each(only),
        SetSlot { object: first, from, .. }
        | SetCell { cell: first, from }
        | ReturnHome { home: first, from }
        | Unwind { home: first, from } => {
            each(first);
            each(from);
        }
        GetCapture { .. } => each(Register(0)),
        MakeArray { first, count, .. } => {
            for register in first.0..first.0 + count {
                each(Register(register));
            }
        }
        MakeClosure { block, .. } => {
            for source in &bytecode.blocks[block as usize].sources {
                match *source {
                    CaptureSource::Register(register) => each(register),
                    CaptureSource::Capture(_) => each(Register(0)),
                }
            }
        }
        Send { site, .. } => {
            for &operand in &bytecode.calls[site as usize].operands {
                each(operand);
            }
        }
        _ => {}
    }
}
