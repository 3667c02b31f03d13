//! What a debugger changes in code: whether variables stay live, and which instructions are replaced by traps.
//!
//! A trap is written over the interpreter's own copy of an instruction, as a quickened one is. Code that has a trap always
//! gets a frame, and is neither compiled nor inlined.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::{Bytecode, Code, Linker};
use crate::heap::Gc;

/// Answers the instructions of a function that are to have traps. It must not run Harding code.
pub type TrapChooser = Rc<dyn Fn(&Bytecode) -> Vec<u32>>;

#[derive(Default)]
pub(super) struct Traps {
    is_debuggable: Cell<bool>,
    chooser: RefCell<Option<TrapChooser>>,
}

impl Linker {
    /// Whether the program's functions keep their variables for a debugger.
    pub fn is_debuggable(&self) -> bool {
        self.traps.is_debuggable.get()
    }

    /// Changes that for every function. Methods are also compiled afresh, since it decides which variables have cells. The
    /// caller has to retire all machine code.
    pub(crate) fn set_debuggable(&self, is_debuggable: bool) {
        self.traps.is_debuggable.set(is_debuggable);
        for bytecode in self.heap().every::<Bytecode>() {
            if let Some(info) = bytecode.debug_info() {
                info.set_keeps_variables(is_debuggable);
            }
        }
        self.forget_program_code();
    }

    /// Sets the traps of all code, present and future. Answers the code that had none before and now has some.
    pub(crate) fn set_traps(&self, chooser: Option<TrapChooser>) -> Vec<Gc<Code>> {
        self.traps.chooser.replace(chooser);
        let mut trapped = Vec::new();
        for code in self.heap().every::<Code>() {
            let had_traps = code.has_traps();
            self.arm(&code);
            if code.has_traps() && !had_traps {
                trapped.push(code);
            }
        }
        // An inline cache may hold the shortcut of a method that now needs a frame.
        self.empty_caches();
        trapped
    }

    pub(super) fn arm(&self, code: &Code) {
        let bytecode = code.bytecode();
        match &*self.traps.chooser.borrow() {
            Some(choose) if bytecode.keeps_variables() => code.place_traps(&choose(bytecode)),
            _ => code.place_traps(&[]),
        }
    }
}
