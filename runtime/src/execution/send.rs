//! How Rust code runs Harding code: sending messages, calling blocks and running scripts.

use std::fmt::Display;

use harding_frontend::{MAX_PARAMETERS, selector};
use smallvec::{SmallVec, smallvec};

use super::Executor;
use crate::bytecode::Code;
use crate::heap::Gc;
use crate::heap::fault::{Answer, Fault};
use crate::heap::value::Value;
use crate::model::object::Symbol;

#[inline(always)]
fn operands(receiver: Value, arguments: &[Value]) -> SmallVec<[Value; 8]> {
    let mut operands = smallvec![receiver];
    for &argument in arguments {
        operands.push(argument);
    }
    operands
}

#[cold]
fn wrong_count(callee: impl Display, takes: usize, given: usize) -> Fault {
    let noun = if takes == 1 { "argument" } else { "arguments" };
    Fault::error(format_args!("{callee} takes {takes} {noun}, but was given {given}"))
}

#[cold]
fn wrong_message(selector: Symbol, given: usize) -> Fault {
    match selector::arity(selector.as_str()) {
        takes if takes != given => wrong_count(format_args!("#{selector}"), takes, given),
        _ => Fault::error(format_args!("a message can have at most {MAX_PARAMETERS} arguments, but this has {given}")),
    }
}

impl Executor {
    /// Sends a message. Fails unless the selector takes this many arguments.
    pub(crate) fn send(&self, receiver: Value, selector: Symbol, arguments: &[Value]) -> Answer {
        self.fibers().sending(|| self.send_in_place(receiver, selector, arguments))
    }

    /// Like [`Self::send`] for a caller that holds no values, and inlined into that caller, since every return is
    /// mispredicted after a process switch.
    #[inline(always)]
    pub(crate) fn send_in_place(&self, receiver: Value, selector: Symbol, arguments: &[Value]) -> Answer {
        let code = self.linker().cached_lookup(receiver.layout_id(), selector);
        if code.arity() != arguments.len() || arguments.len() > MAX_PARAMETERS {
            return Err(wrong_message(selector, arguments.len()));
        }
        // SAFETY: the code was looked up for the receiver's layout, and takes this many arguments.
        unsafe { self.interpreter().enter(code, &operands(receiver, arguments)) }.into_answer()
    }

    /// Runs a block. Fails unless `block` is a block that takes these arguments.
    pub(crate) fn call_block(&self, block: Value, arguments: &[Value]) -> Answer {
        let Some(code) = block.as_closure().map(|closure| closure.code()) else {
            return Err(Fault::error(format_args!("{} is not a block", self.objects().describe(block))));
        };
        if code.arity() != arguments.len() {
            return Err(wrong_count("this block", code.arity(), arguments.len()));
        }
        // SAFETY: the code is the closure's own, and takes this many arguments.
        self.fibers().sending(|| unsafe { self.interpreter().enter(code, &operands(block, arguments)) }).into_answer()
    }

    /// Runs a script's code.
    pub(crate) fn run_script(&self, code: Gc<Code>, receiver: Value) -> Answer {
        assert!(code.arity() == 0 && code.layout().id() == receiver.layout_id());
        // SAFETY: the code has been compiled for this layout, and takes no arguments.
        self.fibers().sending(|| unsafe { self.interpreter().enter(code, &[receiver]) }).into_answer()
    }
}
