//! The printed form of bytecode.

use std::fmt::Write;

use super::{Bytecode, Callee, Instruction};
use crate::vm::Vm;

impl Bytecode {
    /// A listing of the function, followed by those of its blocks.
    pub fn listing(&self, vm: &Vm) -> String {
        let mut text = format!("{self} ({} arguments, {} registers)\n", self.arity, self.registers);
        for (pc, &instruction) in self.instructions.iter().enumerate() {
            let _ = writeln!(text, "{pc:5}  {}", self.describe(vm, instruction));
        }
        for landing in &self.landings {
            let _ = writeln!(text, "       unwinding from {:?} lands at {}", landing.covered, landing.target);
        }
        self.blocks.iter().fold(text, |text, block| text + "\n" + &block.bytecode.listing(vm))
    }

    fn describe(&self, vm: &Vm, instruction: Instruction) -> String {
        match instruction {
            Instruction::Constant { to, value } => format!("Constant {to:?} <- {}", vm.describe(value)),
            Instruction::Send { to, site, .. } => {
                let call = &self.calls[site as usize];
                let callee = match call.callee {
                    Callee::Method(selector) => selector.to_string(),
                    Callee::Counting(selector, _) => format!("counting {selector}"),
                    Callee::Super(selector, None) => format!("super {selector}"),
                    Callee::Super(selector, Some(parent)) => format!("super<{parent}> {selector}"),
                    Callee::Primitive(primitive) => format!("<{}>", primitive.name),
                };
                format!("Send {to:?} <- {callee} {:?}", call.operands)
            }
            Instruction::MakeClosure { to, block } => {
                format!("MakeClosure {to:?} <- block {block} {:?}", self.blocks[block as usize].sources)
            }
            other => format!("{other:?}").replace(" {", "").replace(" }", ""),
        }
    }
}
