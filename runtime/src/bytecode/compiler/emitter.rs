//! Builds one function's instructions and tables, and hands out its registers in stack order.

use std::cell::OnceCell;
use std::rc::Rc;

use harding_frontend::source::Span;
use harding_frontend::suggest;

use crate::bytecode::snapshots::short_variant;
use crate::bytecode::{
    BlockLiteral, BlockSource, Bytecode, Call, Callee, Context, DebugInfo, Instruction, Landing, Linker, LoopRange,
    Register,
};
use crate::heap::value::Value;
use crate::model::describe::did_you_mean;
use crate::model::object::Symbol;

/// Registers are numbered in 16 bits.
const MAX_REGISTERS: usize = 65_000;
/// A closure must fit a small cell.
pub(super) const MAX_CAPTURES: usize = 1_000;

/// A forward jump whose target is not known yet.
#[must_use]
pub(super) struct Pending(usize);

pub(super) struct Emitter<'a> {
    linker: &'a Linker,
    context: Rc<Context>,
    arity: usize,
    instructions: Vec<Instruction>,
    spans: Vec<Span>,
    calls: Vec<Call>,
    pub(super) blocks: Vec<BlockLiteral>,
    loops: Vec<LoopRange>,
    pub(super) landings: Vec<Landing>,
    pub(super) home: Option<Register>,
    pub(super) receiver: Register,
    pub(super) debug_info: Option<Box<DebugInfo>>,
    branches: u32,
    /// The first free register.
    pub(super) top: usize,
    registers: usize,
    /// The position that new instructions get.
    pub(super) span: Span,
}

impl<'a> Emitter<'a> {
    pub(super) fn new(linker: &'a Linker, context: Rc<Context>, arity: usize) -> Self {
        Self {
            linker,
            context,
            arity,
            instructions: Vec::new(),
            spans: Vec::new(),
            calls: Vec::new(),
            blocks: Vec::new(),
            loops: Vec::new(),
            landings: Vec::new(),
            home: None,
            receiver: Register(0),
            debug_info: None,
            branches: 0,
            top: arity + 1,
            registers: arity + 1,
            span: Span::default(),
        }
    }

    pub(super) fn finish(mut self, block: Option<BlockSource>) -> Bytecode {
        if self.registers > MAX_REGISTERS {
            self = Self { span: self.span, ..Self::new(self.linker, self.context, self.arity) };
            let from = self.fail(&format!("this code needs more than {MAX_REGISTERS} variables and temporaries"), None);
            self.emit(Instruction::Return { from });
        }
        Bytecode {
            context: self.context,
            arity: self.arity as u8,
            registers: self.registers as u16,
            instructions: self.instructions.into(),
            spans: self.spans.into(),
            calls: self.calls.into(),
            blocks: self.blocks.into(),
            loops: self.loops.into(),
            landings: self.landings.into(),
            home: self.home,
            receiver: self.receiver,
            block,
            branches: self.branches,
            is_hidden: false,
            debug_info: self.debug_info,
            flow: OnceCell::new(),
            flow_with_variables: OnceCell::new(),
        }
    }

    pub(super) fn pc(&self) -> u32 {
        self.instructions.len() as u32
    }

    pub(super) fn emit(&mut self, instruction: Instruction) {
        self.instructions.push(instruction);
        self.spans.push(self.span);
    }

    pub(super) fn temporary(&mut self) -> Register {
        self.top += 1;
        self.registers = self.registers.max(self.top);
        Register((self.top - 1).min(MAX_REGISTERS) as u16)
    }

    /// Emits an instruction that writes `wanted`, or else a new temporary, and answers which.
    pub(super) fn produce(&mut self, wanted: Option<Register>, make: impl FnOnce(Register) -> Instruction) -> Register {
        let to = wanted.unwrap_or_else(|| self.temporary());
        self.emit(make(to));
        to
    }

    /// Makes the value in `from` available in `wanted`, if a register is wanted.
    pub(super) fn deliver(&mut self, from: Register, wanted: Option<Register>) -> Register {
        match wanted {
            Some(to) if to != from => self.produce(wanted, |to| Instruction::Move { to, from }),
            _ => from,
        }
    }

    pub(super) fn constant(&mut self, value: Value, wanted: Option<Register>) -> Register {
        self.produce(wanted, |to| Instruction::Constant { to, value })
    }

    pub(super) fn send(&mut self, callee: Callee, operands: &[Register], wanted: Option<Register>) -> Register {
        let site = self.calls.len() as u32;
        self.calls.push(Call { callee, operands: operands.into(), short_variant: None });
        self.produce(wanted, |to| Instruction::Send { to, receiver: operands[0], site })
    }

    /// Notes that the answer of the latest send is only sent the unary message `reader`.
    pub(super) fn note_only_reader(&mut self, reader: &str) {
        if let Some(call) = self.calls.last_mut()
            && let Callee::Method(maker) = call.callee
        {
            call.short_variant = short_variant(maker.as_str(), reader);
        }
    }

    pub(super) fn primitive(&mut self, name: &str, operands: &[Register], wanted: Option<Register>) -> Register {
        let is_core = self.context.origin.as_ref().is_none_or(|origin| origin.is_core);
        if !is_core && let Some(dispatcher) = self.linker.primitives().hosted(name) {
            let name = self.constant(self.linker.strings().symbol(name).value(), None);
            return self.send(Callee::Primitive(dispatcher), &[operands, &[name]].concat(), wanted);
        }
        match self.linker.primitives().get(name, is_core) {
            Some(primitive) => self.send(Callee::Primitive(primitive), operands, wanted),
            None => {
                let near = did_you_mean(&suggest::nearest(name, self.linker.primitives().names()));
                self.fail(&format!("there is no primitive named {name}{near}"), wanted)
            }
        }
    }

    /// Emits code that signals an error.
    pub(super) fn fail(&mut self, message: &str, wanted: Option<Register>) -> Register {
        let text = self.constant(self.linker.strings().string(message).ok().into(), None);
        self.send(Callee::Primitive(&self.linker.operations().fail), &[text], wanted)
    }

    pub(super) fn get_slot(&mut self, object: Register, name: Symbol, wanted: Option<Register>) -> Register {
        match self.context.layout.slot_index(name) {
            Some(slot) => self.produce(wanted, |to| Instruction::GetSlot { to, object, slot: slot as u16 }),
            None => {
                let name = self.constant(name.value(), None);
                self.send(Callee::Primitive(&self.linker.operations().get_added_slot), &[object, name], wanted)
            }
        }
    }

    pub(super) fn set_slot(&mut self, object: Register, name: Symbol, from: Register) {
        match self.context.layout.slot_index(name) {
            Some(slot) => self.emit(Instruction::SetSlot { object, slot: slot as u16, from }),
            None => {
                let name = self.constant(name.value(), None);
                self.send(
                    Callee::Primitive(&self.linker.operations().set_added_slot),
                    &[object, name, from],
                    Some(name),
                );
            }
        }
    }

    pub(super) fn jump(&mut self) -> Pending {
        self.pending(Instruction::Jump { target: 0 })
    }

    pub(super) fn branch(&mut self, condition: Register, on: bool) -> Pending {
        self.branches += 1;
        self.pending(Instruction::Branch { condition, on, target: 0, branch: self.branches - 1 })
    }

    pub(super) fn branch_nil(&mut self, subject: Register, on: bool) -> Pending {
        self.branches += 1;
        self.pending(Instruction::BranchNil { subject, on, target: 0, branch: self.branches - 1 })
    }

    fn pending(&mut self, instruction: Instruction) -> Pending {
        self.emit(instruction);
        Pending(self.instructions.len() - 1)
    }

    /// Aims a forward jump at the next instruction.
    pub(super) fn land(&mut self, Pending(at): Pending) {
        let here = self.pc();
        if let Instruction::Jump { target }
        | Instruction::Branch { target, .. }
        | Instruction::BranchNil { target, .. } = &mut self.instructions[at]
        {
            *target = here;
        }
    }

    /// Starts a loop. Nested loops never share a header, so that a position names at most one loop.
    pub(super) fn loop_header(&mut self, enclosing_header: Option<u32>) -> u32 {
        if enclosing_header == Some(self.pc()) {
            let next = self.jump();
            self.land(next);
        }
        self.pc()
    }

    pub(super) fn loop_back(&mut self, header: u32) {
        let index = self.loops.len() as u32;
        self.loops.push(LoopRange { header, back_edge: self.pc() });
        self.emit(Instruction::Loop { target: header, index });
    }
}
