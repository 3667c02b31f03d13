//! How Rust code runs Harding code: sending messages, calling blocks, and making blocks out of source text.

use harding_frontend::ast::Body;
use harding_frontend::selector;
use smallvec::SmallVec;

use crate::bytecode::{self, Code, Origin};
use crate::fault::{Answer, Fault};
use crate::object::{Closure, Symbol};
use crate::value::Value;
use crate::vm::Vm;

fn operands(receiver: Value, arguments: &[Value]) -> SmallVec<[Value; 8]> {
    [receiver].into_iter().chain(arguments.iter().copied()).collect()
}

impl Vm {
    /// Sends a message. It fails unless the selector takes this many arguments.
    pub fn send(&self, receiver: Value, selector: Symbol, arguments: &[Value]) -> Answer {
        let code = self.cached_lookup(receiver.layout_id(), selector);
        if code.arity() != arguments.len() || arguments.len() > harding_frontend::MAX_PARAMETERS {
            let (takes, given) = (selector::arity(selector.as_str()), arguments.len());
            let noun = if takes == 1 { "argument" } else { "arguments" };
            return Err(Fault::error(format_args!("#{selector} takes {takes} {noun}, but was given {given}")));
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
            let (takes, given) = (code.arity(), arguments.len());
            let noun = if takes == 1 { "argument" } else { "arguments" };
            return Err(Fault::error(format_args!("this block takes {takes} {noun}, but was given {given}")));
        }
        // SAFETY: the code is the closure's own, and takes this many arguments.
        unsafe { self.enter(code, &operands(block, arguments)) }.into_answer()
    }
    /// A block like `block`, in which `self` is `receiver` and its slots are in scope.
    pub fn rebind(&self, block: Closure, receiver: Value) -> Closure {
        bytecode::rebind_block(self, block, receiver)
    }

    /// Compiles a script. The code takes no arguments, and answers the value of its last statement.
    pub fn compile_script(&self, body: &Body, origin: &Origin) -> Script {
        Script(Code::new(self, bytecode::compile_script(self, body, origin), None))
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
        unsafe { vm.enter(self.0, &[Value::NIL]) }.into_answer()
    }
}
