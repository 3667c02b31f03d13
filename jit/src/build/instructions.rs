//! Builds each kind of instruction but sends.

use harding_runtime::Value;
use harding_runtime::bytecode::{CaptureSource, Captured, Code, DeoptReason, Instruction, Register};
use harding_runtime::execution::tier::Assumption;
use harding_runtime::heap::{Gc, LayoutId};
use harding_runtime::model::names::{Binding, Library};
use harding_runtime::model::object::Symbol;

use super::{Builder, Step};
use crate::ir::{Allocation, CaptureField, Field, NodeId, Op};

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
                return self.two_ways(is_nil, None, on, target, branch);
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
        Ok(self.read_binding(library, name, binding))
    }

    /// The value of the binding that `name` means in `library`.
    pub(super) fn read_binding(&mut self, library: Gc<Library>, name: Symbol, binding: Gc<Binding>) -> NodeId {
        self.compiled.assume(Assumption::Name { library, name, binding, constant: binding.is_constant() });
        if binding.is_constant() {
            return self.constant(binding.cell().get());
        }
        let cell = self.constant(binding.cell().into());
        self.add(Op::Load(Field::Cell), &[cell])
    }
}
