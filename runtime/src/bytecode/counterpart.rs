//! The code that a frame of shared machine code goes on in when `self` has another layout than the one that was compiled for.
//!
//! It has to have the very same instructions. Compiling the method again would not ensure that, since the class's slots or the
//! debugger's needs may have changed since.

use std::cell::OnceCell;
use std::rc::Rc;

use super::{BlockLiteral, Bytecode, Code, Context, Linker};
use crate::heap::Gc;
use crate::model::class::{Layout, Search};

impl Linker {
    /// The same method or block as `code`, for another layout with the same slots. The method may have been replaced since.
    pub(crate) fn counterpart(&self, code: Gc<Code>, layout: Gc<Layout>) -> Gc<Code> {
        let Some(method) = code.bytecode().context().method.filter(|_| code.layout() != layout) else { return code };
        if let Some(parent) = code.parent().filter(|_| code.bytecode().block.is_some()) {
            let blocks = &parent.bytecode().blocks;
            let index = blocks.iter().position(|block| std::ptr::eq(&*block.bytecode, code.bytecode()));
            return self.counterpart(parent, layout).block(self, index.expect("a block is among its parent's") as u32);
        }
        let present = self.lookup(layout, Search::Receiver, method.selector());
        if present.bytecode().context().compiles_like(code.bytecode().context()) {
            return present;
        }
        let context = Rc::new(Context { layout, ..code.bytecode().context().clone() });
        Code::new(self, self.copy(code.bytecode(), &context), None)
    }

    fn copy(&self, bytecode: &Bytecode, context: &Rc<Context>) -> Gc<Bytecode> {
        let copy_block = |block: &BlockLiteral| BlockLiteral {
            bytecode: self.stacks().on_large_stack(|| self.copy(&block.bytecode, context)),
            sources: block.sources.clone(),
        };
        self.heap().opaque(Bytecode {
            context: context.clone(),
            instructions: bytecode.instructions.clone(),
            spans: bytecode.spans.clone(),
            calls: bytecode.calls.clone(),
            blocks: bytecode.blocks.iter().map(copy_block).collect(),
            loops: bytecode.loops.clone(),
            landings: bytecode.landings.clone(),
            block: bytecode.block.clone(),
            debug_info: bytecode.debug_info.clone(),
            flow: OnceCell::new(),
            flow_with_variables: OnceCell::new(),
            ..*bytecode
        })
    }
}

impl Context {
    /// Whether all that decides a method's instructions is the same in both.
    fn compiles_like(&self, other: &Self) -> bool {
        self.method == other.method
            && self.variables == other.variables
            && self.slot_places == other.slot_places
            && self.shares_all == other.shares_all
    }
}
