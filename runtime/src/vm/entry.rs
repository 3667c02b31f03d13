//! The entry points by which Rust code runs Harding code.

use harding_frontend::ast::Body;

use super::Vm;
use crate::bytecode::{self, Code, ScriptScope};
use crate::heap::Gc;
use crate::heap::fault::{Answer, Fault};
use crate::heap::value::Value;
use crate::model::Origin;
use crate::model::object::Symbol;

impl Vm {
    /// Runs `script` on a fiber of its own, and others as they are switched to, until `script` returns. Everything that
    /// sends messages has to be called from in here.
    pub fn run<R>(&self, script: impl FnOnce() -> R) -> Result<R, Fault> {
        self.scheduler().run(script)
    }

    /// Sends a message. Fails unless the selector takes this many arguments.
    #[inline]
    pub fn send(&self, receiver: Value, selector: Symbol, arguments: &[Value]) -> Answer {
        self.executor.send(receiver, selector, arguments)
    }

    /// Runs a block. Fails unless `block` is a block that takes these arguments.
    #[inline]
    pub fn call_block(&self, block: Value, arguments: &[Value]) -> Answer {
        self.executor.call_block(block, arguments)
    }

    /// Compiles a script. The code takes no arguments, and answers the value of its last statement.
    pub fn compile_script(&self, body: &Body, origin: &Origin) -> Script {
        self.compile_script_in(body, origin, ScriptScope::default())
    }

    /// Compiles a script that sees more than its own text.
    pub fn compile_script_in(&self, body: &Body, origin: &Origin, scope: ScriptScope<'_>) -> Script {
        self.heap().charge_external(if origin.is_core { 0 } else { origin.source.text().len() });
        Script(Code::new(self.linker(), bytecode::compile_script(self.linker(), body, origin, scope), None))
    }
}

/// A compiled script.
#[derive(Clone, Copy)]
pub struct Script(Gc<Code>);

impl Script {
    /// The script's code.
    pub fn code(self) -> Gc<Code> {
        self.0
    }

    /// Runs a script whose `self` is nil.
    pub fn run(self, vm: &Vm) -> Answer {
        self.run_as(vm, Value::NIL)
    }

    /// Runs the script. Panics unless `receiver` has the layout that it was compiled for.
    pub fn run_as(self, vm: &Vm, receiver: Value) -> Answer {
        vm.executor.run_script(self.0, receiver)
    }
}
