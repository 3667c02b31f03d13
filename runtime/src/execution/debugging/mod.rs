//! What a debugger needs of running code: traps, the variables of any activation, and ways to leave one early.
//!
//! While the program is *debuggable*, its functions keep their variables live, and compiled code stores the frame state of
//! each call where it can be read. So the JIT stays on, and only code that has a trap is interpreted.

mod activation;
mod forced;

use std::cell::Cell;

pub use self::activation::{Activation, Stack, Variable};
pub(super) use self::forced::Arrival;
pub use self::forced::Forced;
use super::Executor;
use crate::bytecode::TrapChooser;
use crate::bytecode::primitive::Primitive;
use crate::heap::value::Value;

/// The primitive that a trap calls.
#[derive(Default)]
pub(super) struct TrapHandler(Cell<Option<&'static Primitive>>);

/// The operations by which a debugger controls a VM's code.
#[derive(Clone, Copy)]
pub struct Debugging<'a> {
    pub(super) executor: &'a Executor,
}

impl Debugging<'_> {
    /// Has the program's functions keep their variables, or cease to. A change retires all machine code. An activation that has
    /// begun already may have lost some of its variables.
    pub fn set_debuggable(self, is_debuggable: bool) {
        if self.executor.linker().is_debuggable() != is_debuggable {
            self.executor.tier().retire_where(|_| true);
            self.executor.linker().set_debuggable(is_debuggable);
        }
    }

    /// Replaces every trap of a debuggable program by those that `chooser` asks for. Each calls `handler`, a general primitive,
    /// with nil for its receiver and the trapped activation on top of the stack.
    pub fn set_traps(self, chooser: Option<TrapChooser>, handler: &'static Primitive) {
        self.executor.trap_handler.0.set(Some(handler));
        let trapped = self.executor.linker().set_traps(chooser);
        self.executor.tier().retire_code_of(&trapped);
    }

    /// Calls the handler for a trap, and answers false if the stack is now unwinding.
    #[cold]
    pub(super) fn serve_trap(self) -> bool {
        let handler = self.executor.trap_handler.0.get().expect("traps are set along with their handler");
        let outcome = self.executor.call_primitive(handler, &[Value::NIL]);
        outcome.map_err(|fault| self.executor.unwinder().raise(fault)).is_ok()
    }
}
