//! The printed form of bytecode.

use std::fmt::Write;

use super::{Bytecode, Callee, Instruction};
use crate::model::object::Objects;

impl Bytecode {
    /// A listing of the function, followed by those of its blocks.
    pub fn listing(&self, objects: Objects<'_>) -> String {
        let mut text = format!("{self} ({} arguments, {} registers)\n", self.arity, self.registers);
        for (pc, &instruction) in self.instructions.iter().enumerate() {
            let _ = writeln!(text, "{pc:5}  {}", self.describe(objects, instruction));
        }
        for landing in &self.landings {
            let _ = writeln!(text, "       unwinding from {:?} lands at {}", landing.covered, landing.target);
        }
        self.blocks.iter().fold(text, |text, block| text + "\n" + &block.bytecode.listing(objects))
    }

    fn describe(&self, objects: Objects<'_>, instruction: Instruction) -> String {
        match instruction {
            Instruction::Constant { to, value } => format!("Constant {to:?} <- {}", objects.describe(value)),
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
