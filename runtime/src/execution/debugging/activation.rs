//! Reads and changes the activations on a process's stack, in the same way whether they are interpreted, compiled or inlined.

use std::marker::PhantomData;
use std::ops::ControlFlow;
use std::rc::Rc;

use crate::bytecode::{Captured, Code, Instruction, Register, Storage, VariableInfo};
use crate::execution::Executor;
use crate::execution::backtrace::StackFrame;
use crate::execution::fiber::Fiber;
use crate::execution::interpreter::Frame;
use crate::execution::tier::CompiledFrame;
use crate::heap::value::Value;
use crate::heap::{Gc, LayoutId};
use crate::model::object::Record;

/// The stack of a process. It has to be dropped before any Harding code runs, which could change or end that process.
pub struct Stack<'a> {
    executor: &'a Executor,
    fiber: Rc<Fiber>,
}

/// Where an activation's registers are.
#[derive(Clone, Copy)]
pub(super) enum Registers {
    Interpreted(*mut Frame),
    /// In a compiled frame, under so many activations that are inlined in this one.
    Compiled(CompiledFrame, usize),
}

/// One run of a script, method or block that has yet to return.
#[derive(Clone, Copy)]
pub struct Activation<'a> {
    pub(super) executor: &'a Executor,
    code: Gc<Code>,
    pc: u32,
    pub(super) registers: Registers,
    stack: PhantomData<&'a Stack<'a>>,
}

/// A variable of an activation.
#[derive(Clone)]
pub struct Variable {
    /// What the compiler has noted of it.
    pub info: VariableInfo,
    /// Its value, unless that was dropped before the program became debuggable.
    pub value: Option<Value>,
    /// Its cell, if closures share it.
    pub cell: Option<Record>,
}

impl<'a> Stack<'a> {
    pub(crate) fn new(executor: &'a Executor, fiber: Rc<Fiber>) -> Self {
        Self { executor, fiber }
    }

    /// Calls `visit` with each activation, innermost first. Those of the Generators that the process is running are among them.
    pub fn walk<'s>(&'s self, mut visit: impl FnMut(Activation<'s>) -> ControlFlow<()>) {
        let executor = self.executor;
        let mut visit = |code, pc, registers| visit(Activation { executor, code, pc, registers, stack: PhantomData });
        let _ = self.fiber.innermost().and_resumers().try_for_each(|fiber| {
            executor.backtraces().walk_frames(fiber, |frame| match frame {
                StackFrame::Interpreted(code, pc, frame) => visit(code, pc, Registers::Interpreted(frame)),
                StackFrame::Compiled(frame) => {
                    let mut activations = frame.compiled.activations(frame.address).enumerate();
                    activations.try_for_each(|(inner, (code, pc))| visit(code, pc, Registers::Compiled(frame, inner)))
                }
            })
        });
    }

    /// The innermost activation.
    pub fn top(&self) -> Option<Activation<'_>> {
        let mut top = None;
        self.walk(|activation| {
            top = Some(activation);
            ControlFlow::Break(())
        });
        top
    }

    /// Every activation, outermost first. So an index stays the same for as long as its activation lasts.
    pub fn activations(&self) -> Vec<Activation<'_>> {
        let mut all = Vec::new();
        self.walk(|activation| {
            all.push(activation);
            ControlFlow::Continue(())
        });
        all.reverse();
        all
    }

    /// At least how many activations there are, which takes no walk to find out.
    pub fn least_depth(&self) -> usize {
        let depth = |fiber: &Fiber| fiber.frames.frames().next().map_or(0, |frame| frame.depth as usize);
        self.fiber.and_resumed().map(depth).sum()
    }
}

impl Activation<'_> {
    /// Its function. In machine code that is shared, this may be the function of another layout.
    pub fn code(&self) -> Gc<Code> {
        self.code
    }

    /// The instruction that it is at.
    pub fn pc(&self) -> u32 {
        self.pc
    }

    /// The value in a register, if that is live. Reading a compiled activation has it finish in the interpreter.
    pub fn register(&self, register: Register) -> Option<Value> {
        let bytecode = self.code.bytecode();
        match self.registers {
            Registers::Interpreted(frame) => {
                let is_live = register.0 < bytecode.registers
                    && (!bytecode.is_analysable() || bytecode.flow().during(bytecode, self.pc).contains(register));
                // SAFETY: the frame is live for as long as the stack is borrowed, and has this register.
                is_live.then(|| unsafe { *Frame::registers(frame).add(register.index()) })
            }
            Registers::Compiled(frame, inner) => self.executor.tier().recovered_register(frame, inner, register),
        }
    }

    /// The values that it keeps alive, in variables or not. Those of a compiled frame count for its innermost activation.
    pub fn held_values(&self) -> Vec<Value> {
        match self.registers {
            Registers::Interpreted(_) => {
                (0..self.code.bytecode().registers).filter_map(|index| self.register(Register(index))).collect()
            }
            Registers::Compiled(frame, 0) => {
                let stored = frame.references().filter_map(|word| self.executor.heap().cell_around(word));
                stored.chain(frame.all_constants()).collect()
            }
            Registers::Compiled(..) => Vec::new(),
        }
    }

    /// What the send before its present instruction has answered, for an activation that has just trapped after that send.
    pub fn last_answer(&self) -> Option<Value> {
        let previous = self.code.bytecode().instructions[self.pc.checked_sub(1)? as usize];
        let (Instruction::Send { to, .. }, Registers::Interpreted(frame)) = (previous, self.registers) else {
            return None;
        };
        // SAFETY: the frame is live for as long as the stack is borrowed, and has this register.
        let value = unsafe { *Frame::registers(frame).add(to.index()) };
        Some(value).filter(|value| ![LayoutId::CELL, LayoutId::HOME].contains(&value.layout_id()))
    }

    /// The closure, if this is a block's activation.
    pub fn closure(&self) -> Option<Value> {
        self.code.bytecode().block.as_ref()?;
        self.register(Register(0)).filter(|closure| closure.as_closure().is_some())
    }

    /// `self`, unless this is a block that does not use it.
    pub fn receiver(&self) -> Option<Value> {
        let Some(block) = &self.code.bytecode().block else {
            let is_kept = |receiver: &Value| !receiver.is_nil() || self.code.layout().id() == receiver.layout_id();
            return self.register(Register(0)).filter(is_kept);
        };
        let position = block.captures.iter().position(|captured| *captured == Captured::Receiver)?;
        Some(self.closure()?.as_closure()?.capture(position))
    }

    /// The variables that exist where it is, each ahead of those that hide it.
    pub fn variables(&self) -> Vec<Variable> {
        let all = self.code.bytecode().debug_info().into_iter().flat_map(|info| &info.variables);
        all.filter(|info| info.pcs.contains(&self.pc)).map(|info| self.variable(info)).collect()
    }

    fn variable(&self, info: &VariableInfo) -> Variable {
        let stored = match info.storage {
            Storage::Register(register) => self.register(register),
            Storage::Capture(index) => self.closure().and_then(Value::as_closure).map(|it| it.capture(index.into())),
            Storage::Constant(value) => Some(value),
        };
        let cell = stored.and_then(Value::as_cell);
        Variable { info: info.clone(), value: if info.is_shared { cell.map(Record::get) } else { stored }, cell }
    }

    /// Assigns the innermost variable of this name. Answers false if there is none, or if closures have copies of it.
    pub fn assign(&self, name: &str, value: Value) -> bool {
        let Some(variable) = self.variables().into_iter().rfind(|it| it.info.name == name) else { return false };
        match (variable.cell, variable.info.storage) {
            (Some(cell), _) => cell.set(self.executor.heap(), value),
            _ if variable.value.is_none() || variable.info.is_copied => return false,
            (None, Storage::Register(register)) => self.set_register(register, value),
            (None, Storage::Capture(_) | Storage::Constant(_)) => return false,
        }
        true
    }

    /// The register has to be live, and hold neither `self`, a cell nor a token.
    fn set_register(&self, register: Register, value: Value) {
        // The stack of a parked process is not scanned again until that has run.
        self.executor.heap().remember(value);
        match self.registers {
            // SAFETY: the frame is live for as long as the stack is borrowed, and has this register.
            Registers::Interpreted(frame) => unsafe { *Frame::registers(frame).add(register.index()) = value },
            Registers::Compiled(frame, inner) => frame.set_recovered_register(inner, register, value),
        }
    }
}
