//! Forced returns: leaving the activations above a chosen one, and having that one return, restart or go on elsewhere.
//!
//! This is an ordinary unwinding, so cleanups run on the way and may replace it. Its token belongs to no activation, and holds
//! the address of the chosen frame. A compiled activation gets that address when it deoptimises.

use super::Debugging;
use super::activation::{Activation, Registers};
use crate::bytecode::{Callee, Code, Instruction, Register};
use crate::execution::interpreter::Frame;
use crate::heap::fault::Fault;
use crate::heap::value::Value;
use crate::heap::{Gc, Native, Tracer};
use crate::model::class::Search;
use crate::model::object::Record;

const LOST: &str = "it began before debugging did, and has not kept what that takes";

/// What an activation is made to do.
#[derive(Debug, Clone, Copy)]
pub enum Forced {
    /// Return this value.
    Return(Value),
    /// Start again with the same arguments, in the method that the send would now reach.
    Restart,
    /// Run its present statement again.
    RepeatStatement,
    /// Make its present send again.
    RepeatSend,
    /// Go on as if its present send had answered this value.
    Answer(Value),
}

/// What the interpreter does when the unwinding reaches the chosen frame.
#[derive(Clone)]
pub(in crate::execution) enum Arrival {
    /// Leaves the frame with this value.
    Return(Value),
    /// Leaves the frame, and runs this code in its place.
    Call(Gc<Code>, Vec<Value>),
    /// Goes on at an instruction, with a value in a register.
    Jump(u32, Option<(Register, Value)>),
}

// SAFETY: `trace` reports each value that it holds.
unsafe impl Native for Arrival {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        match self {
            Self::Return(value) => tracer.visit(*value),
            Self::Call(code, operands) => {
                tracer.visit(*code);
                tracer.visit_all(operands.iter().copied());
            }
            Self::Jump(_, store) => tracer.visit(store.map(|(_, value)| value)),
        }
    }
}

impl Activation<'_> {
    /// Fails with the reason if the activation cannot be made to do this. `caller` is the activation beneath it.
    pub fn check(&self, forced: Forced, caller: Option<&Self>) -> Result<(), &'static str> {
        self.plan(forced, caller).map(drop)
    }

    /// Starts unwinding to the activation, which has to be the running process's. The caller passes the answer on.
    pub fn force(&self, forced: Forced, caller: Option<&Self>) -> Result<Fault, &'static str> {
        let heap = self.executor.heap();
        let arrival = heap.opaque(self.plan(forced, caller)?);
        let token = Record::home(heap, Value::FALSE);
        match self.registers {
            Registers::Interpreted(frame) => token.set(heap, Frame::address(frame)),
            Registers::Compiled(frame, inner) => frame.aim_at_recovered(heap, inner, token),
        }
        self.executor.unwinding.start(token.into(), arrival.value());
        Ok(Fault::UNWINDING)
    }

    fn plan(&self, forced: Forced, caller: Option<&Self>) -> Result<Arrival, &'static str> {
        self.register(Register(0)).ok_or(LOST)?;
        let code = self.code();
        let bytecode = code.bytecode();
        let send = || match bytecode.instructions[self.pc() as usize] {
            Instruction::Send { to, .. } | Instruction::GetGlobal { to, .. } => Ok(to),
            _ => Err("it is not in a send"),
        };
        match forced {
            Forced::Return(value) => Ok(Arrival::Return(value)),
            Forced::Restart => self.plan_restart(caller),
            Forced::RepeatSend => self.plan_jump(send().map(|_| self.pc())?),
            Forced::Answer(value) => Ok(Arrival::Jump(self.pc() + 1, Some((send()?, value)))),
            Forced::RepeatStatement => {
                let statement = bytecode.debug_info().and_then(|info| info.statement_around(self.pc()));
                self.plan_jump(statement.ok_or("it is not in a statement")?.pcs.start)
            }
        }
    }

    /// Every register that is needed at `pc` has to have been kept since, which is known only of one that has always been live.
    fn plan_jump(&self, pc: u32) -> Result<Arrival, &'static str> {
        let code = self.code();
        let bytecode = code.bytecode();
        if !bytecode.was_always_debuggable() {
            return Err(LOST);
        }
        let is_kept =
            bytecode.is_analysable() && bytecode.flow().before(pc).is_subset(bytecode.flow().before(self.pc()));
        if is_kept { Ok(Arrival::Jump(pc, None)) } else { Err("it has dropped values that the statement needs") }
    }

    fn plan_restart(&self, caller: Option<&Self>) -> Result<Arrival, &'static str> {
        let code = self.code();
        let first = if code.bytecode().block.is_some() { self.closure() } else { self.receiver() };
        let argument = |index| {
            let stored = self.register(Register(index as u16))?;
            Some(stored.as_cell().map_or(stored, Record::get))
        };
        let operands: Option<Vec<_>> = [first].into_iter().chain((1..=code.arity()).map(argument)).collect();
        let operands = operands.ok_or(LOST)?;
        if let Some(closure) = self.closure().and_then(Value::as_closure) {
            return Ok(Arrival::Call(closure.code(), operands));
        }
        let selector = code.bytecode().context().method.ok_or("it is a script")?.selector();
        let search = caller.and_then(|caller| caller.super_search()).unwrap_or(Search::Receiver);
        let found = self.executor.linker().lookup(self.executor.classes().layout_of(operands[0]), search, selector);
        Ok(Arrival::Call(found, operands))
    }

    /// Where its present send looks for a method, if that is a send to `super`.
    fn super_search(&self) -> Option<Search> {
        let code = self.code();
        let Instruction::Send { site, .. } = code.bytecode().instructions[self.pc() as usize] else { return None };
        let callee @ Callee::Super(..) = code.bytecode().calls[site as usize].callee else { return None };
        self.executor.linker().search_for(&code, callee).ok()
    }
}

impl Debugging<'_> {
    /// Ends the unwinding in progress if it is a forced return to this frame, and answers what is to be done.
    #[inline]
    pub(in crate::execution) fn arrive(self, frame: *mut Frame) -> Option<Arrival> {
        let token = self.executor.unwinding.home.get();
        // SAFETY: what an unwinding heads for is a token, or else nil.
        let is_here = !token.is_nil() && unsafe { Record::assume(token) }.get() == Frame::address(frame);
        is_here.then(|| self.take_arrival())
    }

    #[cold]
    fn take_arrival(self) -> Arrival {
        let arrival = self.executor.heap().downcast::<Arrival>(self.executor.unwinding.take().1);
        Arrival::clone(&arrival.expect("only a forced return has such a token"))
    }
}
