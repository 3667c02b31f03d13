//! Builds each kind of instruction but sends.

use harding_runtime::Value;
use harding_runtime::bytecode::{CaptureSource, Captured, Code, DeoptReason, Instruction, Register};
use harding_runtime::execution::tier::{Assumption, Decision};
use harding_runtime::heap::LayoutId;
use harding_runtime::model::object::Symbol;

use super::{Builder, Step};
use crate::ir::{Allocation, CaptureField, Field, NodeId, Op, Type};

/// An arm of a branch is laid out of line if the other is taken this many times as often.
const RARE_RATIO: u32 = 50;

/// The layout of what a block's closures hold at this position, if they all hold the same kind of thing.
fn captured_layout(block: &Code, index: usize) -> Option<LayoutId> {
    match &block.bytecode().block.as_ref()?.captures[index] {
        Captured::Receiver => Some(block.layout().id()),
        Captured::Home => Some(LayoutId::HOME),
        Captured::Variable(variable) => variable.shared.then_some(LayoutId::CELL),
    }
}

impl Builder<'_> {
    /// Whether the instruction is worth building again for each path that reaches it.
    pub(super) fn is_cheap(&self, instruction: Instruction) -> bool {
        use Instruction::*;
        match instruction {
            Move { .. } | Constant { .. } | Jump { .. } | Return { .. } | Branch { .. } | BranchNil { .. } => true,
            // The cheap sends are `not`, `isNil` and their like.
            Send { site, .. } => {
                let code = self.code();
                let receivers = code.sites()[site as usize].receivers();
                let is_constant = |it: &[Instruction]| matches!(it, [Constant { .. }, Return { .. }, ..]);
                (1..=2).contains(&receivers.len())
                    && receivers.iter().all(|it| is_constant(&it.target.bytecode().instructions))
            }
            _ => false,
        }
    }

    /// Builds the present instruction, and hands each path that comes out of it to the instruction that is next.
    pub(super) fn instruction(&mut self, instruction: Instruction) -> Step {
        let result = match instruction {
            Instruction::Move { from, .. } => self.get(from),
            Instruction::Constant { value, .. } => self.constant(value),
            Instruction::GetSlot { object, slot, .. } => {
                let object = self.get_as(object, self.code().layout().id());
                self.get_slot(object, self.code().layout(), slot.into())
            }
            Instruction::SetSlot { object, slot, from } => {
                let object = self.get_as(object, self.code().layout().id());
                self.set_slot(object, self.code().layout(), slot.into(), self.get(from))?
            }
            Instruction::GetCapture { index, .. } => self.capture(index),
            Instruction::MakeCell { from, .. } => self.add(Op::Allocate(Allocation::Cell), &[self.get(from)]),
            Instruction::GetCell { cell, .. } => {
                let cell = self.get_as(cell, LayoutId::CELL);
                self.add(Op::Load(Field::Cell), &[cell])
            }
            Instruction::SetCell { cell, from } => {
                let cell = self.get_as(cell, LayoutId::CELL);
                self.add(Op::Store(Field::Cell), &[cell, self.get(from)])
            }
            Instruction::GetGlobal { name, .. } => self.global(name)?,
            Instruction::MakeArray { first, count, .. } => {
                let elements: Vec<_> = (first.0..first.0 + count).map(|index| self.get(Register(index))).collect();
                self.make_array(&elements)
            }
            Instruction::MakeClosure { block, .. } => self.make_closure(block),
            Instruction::MakeHome { .. } => {
                let process = self.add(Op::Process, &[]);
                self.add(Op::Allocate(Allocation::Home), &[process])
            }
            Instruction::Send { to, site, .. } => {
                for (path, result) in self.send(site) {
                    self.path = path;
                    self.path.registers[to.index()] = result;
                    self.jump(self.pc + 1);
                }
                return Ok(());
            }
            Instruction::Jump { target } => return Err(self.jump(target)),
            Instruction::Branch { condition, on, target, branch } => return self.branch(condition, on, target, branch),
            Instruction::BranchNil { subject, on, target, branch } => {
                let is_nil = self.add(Op::HasLayout(LayoutId::NIL), &[self.get(subject)]);
                return self.two_ways(is_nil, on, target, branch);
            }
            Instruction::Loop { target, .. } => return Err(self.close_loop(target)),
            Instruction::Return { from } => return Err(self.return_value(self.get(from))),
            Instruction::ReturnHome { home, from } => {
                let token = self.get_as(home, LayoutId::HOME);
                let owner = self.add(Op::Load(Field::Home), &[token]);
                let process = self.add(Op::Process, &[]);
                self.check(Op::Same, &[owner, process], true, DeoptReason::Error)?;
                return Err(self.unwind(Some((token, self.get(from)))));
            }
            Instruction::Unwind { home, from } => {
                return Err(self.unwind(Some((self.get(home), self.get(from)))));
            }
            _ => unreachable!("no path leads to {instruction:?}"),
        };
        if let Some(to) = instruction.result() {
            self.path.registers[to.index()] = result;
        }
        Err(self.jump(self.pc + 1))
    }

    fn capture(&mut self, index: u16) -> NodeId {
        let closure = self.get(Register(0));
        let code = self.code();
        if let Some(known) = self.graph.constant_of(closure).and_then(Value::as_closure) {
            return self.constant(known.capture(index.into()));
        }
        let layout = captured_layout(&code, index.into());
        let value = self.add(Op::Load(Field::Capture(CaptureField { code: code.into(), index, layout })), &[closure]);
        layout.and_then(|layout| self.only_instance(layout)).unwrap_or(value)
    }

    fn make_closure(&mut self, index: u32) -> NodeId {
        let code = self.code();
        let block = code.block(self.executor.linker(), index);
        let mut captures = Vec::new();
        for (position, source) in code.bytecode().blocks[index as usize].sources.iter().enumerate() {
            captures.push(match (*source, captured_layout(&block, position)) {
                (CaptureSource::Register(register), Some(layout)) => self.get_as(register, layout),
                (CaptureSource::Register(register), None) => self.get(register),
                (CaptureSource::Capture(index), _) => self.capture(index),
            });
        }
        self.compiled.keep(self.executor.heap(), block.value());
        self.note_closure(block);
        self.add(Op::Allocate(Allocation::Closure(block.into())), &captures)
    }

    fn global(&mut self, name: Symbol) -> Step<NodeId> {
        let library = self.code().bytecode().context().origin.as_ref().map(|origin| origin.library);
        let Some((library, binding)) = library.and_then(|it| Some((it, self.executor.names().resolve(it, name)?)))
        else {
            return Err(self.exit(DeoptReason::Error));
        };
        self.compiled.assume(Assumption::Name { library, name, binding, constant: binding.is_constant() });
        if binding.is_constant() {
            return Ok(self.constant(binding.cell().get()));
        }
        let cell = self.constant(binding.cell().into());
        Ok(self.add(Op::Load(Field::Cell), &[cell]))
    }

    fn branch(&mut self, register: Register, on: bool, target: u32, branch: u32) -> Step {
        let value = self.get(register);
        if !self.graph.type_of(value).is_within(Type::BOOLEAN) {
            // Where only one Boolean has been seen, one comparison does for both checks.
            if let Some(jumps) = self.only_way(target, branch) {
                self.decide(Decision::LeftOut);
                let seen = Value::from(jumps == on).layout_id();
                self.check(Op::HasLayout(seen), &[value], true, DeoptReason::Unreached)?;
                return Err(self.jump(if jumps { target } else { self.pc + 1 }));
            }
            self.check(Op::IsBoolean, &[value], true, DeoptReason::Error)?;
        }
        let is_true = self.add(Op::HasLayout(LayoutId::TRUE), &[value]);
        self.two_ways(is_true, on, target, branch)
    }

    /// Whether a branch jumps, if it has only ever gone one way and the other can be left out.
    fn only_way(&self, target: u32, branch: u32) -> Option<bool> {
        let code = self.code();
        let counts = &code.branches()[branch as usize];
        let can_prune = self.prunes && !self.leaves_compiled_loop(target) && self.failures(DeoptReason::Unreached) < 2;
        let jumps = [true, false].into_iter().find(|&jumps| counts.get(jumps) > 0 && counts.get(!jumps) == 0)?;
        let untaken = if jumps { self.pc + 1 } else { target };
        // These two arms cost next to nothing to keep, and are the likeliest to be taken after all.
        (can_prune && !self.follows_loop(untaken) && !self.returns_at_once(untaken)).then_some(jumps)
    }

    fn follows_loop(&self, pc: u32) -> bool {
        self.code().bytecode().loops.iter().any(|range| range.back_edge + 1 == pc)
    }

    fn returns_at_once(&self, pc: u32) -> bool {
        use Instruction::{Constant, Return};
        matches!(
            self.code().bytecode().instructions[pc as usize..],
            [Return { .. }, ..] | [Constant { .. }, Return { .. }, ..]
        )
    }

    /// Jumps to `target` if `condition` is `on`.
    fn two_ways(&mut self, condition: NodeId, on: bool, target: u32, branch: u32) -> Step {
        let next = self.pc + 1;
        if let Some(jumps) = self.only_way(target, branch).filter(|_| self.graph.truth_of(condition).is_none()) {
            self.decide(Decision::LeftOut);
            self.guard(condition, jumps == on, DeoptReason::Unreached, |this| this.state_at_untaken(jumps != on))?;
            return Err(self.jump(if jumps { target } else { next }));
        }
        let code = self.code();
        let jumps = code.branches()[branch as usize].get(true);
        let falls = code.branches()[branch as usize].get(false);
        // Leaving a loop is rare too, but what follows it is not.
        let ends_loop = self.follows_loop(target);
        let mostly_jumps = jumps > falls && !ends_loop;
        let is_lopsided = jumps.max(falls) / RARE_RATIO > jumps.min(falls) && !ends_loop;
        let (usual, other) = self.fork(condition, mostly_jumps == on, is_lopsided);
        for (path, jumps) in [(usual, mostly_jumps), (other, !mostly_jumps)] {
            if let Some(path) = path {
                self.path = path;
                self.jump(if jumps { target } else { next });
            }
        }
        Ok(())
    }

    /// The state at the present branch when its condition turns out to be `truth`. Saying so spares the compiled code
    /// from keeping the Boolean, except under stress, where a guard fails whatever its condition is.
    fn state_at_untaken(&self, truth: bool) -> Box<crate::ir::FrameState> {
        let mut state = self.state_before(self.pc);
        if let Instruction::Branch { condition, .. } = self.code().bytecode().instructions[self.pc as usize]
            && !self.executor.options().stress_deopt
        {
            let value = self.path.registers[condition.index()];
            for held in &mut state.values {
                if *held == value {
                    *held = self.booleans[usize::from(truth)];
                }
            }
        }
        state
    }
}
