//! The unit of compilation.

use crate::bytecode::{Code, Heat, LoopRange};
use crate::heap::Gc;

/// A function, or one of its loops.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct CompileUnit {
    pub(super) code: Gc<Code>,
    pub(super) loop_index: Option<u32>,
}

impl CompileUnit {
    pub(super) fn function(code: Gc<Code>) -> Self {
        Self { code, loop_index: None }
    }

    /// A function, and each of its loops.
    pub(super) fn all_in(code: Gc<Code>) -> impl Iterator<Item = Self> {
        (0..code.loops().len() as u32).map(Some).chain([None]).map(move |loop_index| Self { code, loop_index })
    }

    pub(super) fn heat(&self) -> &Heat {
        self.loop_index.map_or(self.code.heat(), |index| &self.code.loops()[index as usize])
    }

    /// How many instructions the function or loop has.
    pub(super) fn size(self) -> u32 {
        let bytecode = self.code.bytecode();
        let range = self.loop_index.map(|index| bytecode.loops[index as usize]);
        range.map_or(bytecode.instructions.len() as u32, LoopRange::size)
    }

    /// The function that this unit would be compiled as part of: the one that contains a loop or a block, or the caller
    /// that a split copy was made for.
    pub(super) fn enclosing(self) -> Option<Self> {
        if self.loop_index.is_some() { Some(self.code) } else { self.code.parent() }.map(Self::function)
    }
}
