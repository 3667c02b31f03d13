//! How Rust code runs Harding code: sending messages, calling blocks, and making blocks out of source text.

use std::fmt::Display;

use harding_frontend::ast::Body;
use harding_frontend::{MAX_PARAMETERS, selector};
use smallvec::{SmallVec, smallvec};

use crate::bytecode::{self, Code, Origin};
use crate::fault::{Answer, Fault};
use crate::object::{Closure, Record, Symbol};
use crate::value::Value;
use crate::vm::Vm;

#[inline(always)]
fn operands(receiver: Value, arguments: &[Value]) -> SmallVec<[Value; 8]> {
    let mut operands = smallvec![receiver];
    arguments.iter().for_each(|&argument| operands.push(argument));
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

impl Vm {
    /// Sends a message. It fails unless the selector takes this many arguments.
    pub fn send(&self, receiver: Value, selector: Symbol, arguments: &[Value]) -> Answer {
        self.sending(|| self.send_in_place(receiver, selector, arguments))
    }

    /// Like [`Self::send`] for a caller that holds no values, and without a frame of its own. After a switch of process,
    /// each return is mispredicted.
    #[inline(always)]
    pub(crate) fn send_in_place(&self, receiver: Value, selector: Symbol, arguments: &[Value]) -> Answer {
        let code = self.cached_lookup(receiver.layout_id(), selector);
        if code.arity() != arguments.len() || arguments.len() > MAX_PARAMETERS {
            return Err(wrong_message(selector, arguments.len()));
        }
        // SAFETY: the code was looked up for the receiver's layout, and takes this many arguments.
        unsafe { self.enter(code, &operands(receiver, arguments)) }.into_answer()
    }

    /// Runs a block. It fails unless `block` is one that takes these arguments.
    pub fn call_block(&self, block: Value, arguments: &[Value]) -> Answer {
        let Some(code) = block.as_closure().map(|closure| closure.code()) else {
            return Err(Fault::error(format_args!("{} is not a block", self.describe(block))));
        };
        if code.arity() != arguments.len() {
            return Err(wrong_count("this block", code.arity(), arguments.len()));
        }
        // SAFETY: the code is the closure's own, and takes this many arguments.
        self.sending(|| unsafe { self.enter(code, &operands(block, arguments)) }).into_answer()
    }

    /// A block like `block`, in which `self` is `receiver` and its slots are in scope.
    pub fn rebind(&self, block: Closure, receiver: Value) -> Closure {
        bytecode::rebind_block(self, block, receiver)
    }

    /// Compiles a script. The code takes no arguments, and answers the value of its last statement.
    pub fn compile_script(&self, body: &Body, origin: &Origin) -> Script {
        self.compile_script_among(body, origin, &[])
    }

    /// Compiles a script that sees these variables, whose cells outlast it.
    pub fn compile_script_among(&self, body: &Body, origin: &Origin, cells: &[(&str, Record)]) -> Script {
        self.heap.charge_external(if origin.is_core { 0 } else { origin.source.text().len() });
        Script(Code::new(self, bytecode::compile_script(self, body, origin, cells), None))
    }
}

/// A compiled script.
#[derive(Clone, Copy)]
pub struct Script(crate::heap::Gc<Code>);

impl Script {
    /// Its code.
    pub fn code(self) -> crate::heap::Gc<Code> {
        self.0
    }

    /// Runs it.
    pub fn run(self, vm: &Vm) -> Answer {
        // SAFETY: a script is compiled for nil, and takes no arguments.
        vm.sending(|| unsafe { vm.enter(self.0, &[Value::NIL]) }).into_answer()
    }
}
