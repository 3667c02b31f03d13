//! What to compile next.
//!
//! Interpreted code takes a hotness sample each time that it has run for a while, and whenever the compiler is free it
//! takes the hottest candidate. A graph is built only then, so it has the fullest possible profile, and what an earlier
//! compilation has inlined is not compiled at all unless it goes on being interpreted.

use std::cell::{Cell, RefCell};

use crate::bytecode::{Code, Heat, LoopRange};
use crate::heap::{Gc, LayoutId, Tracer};

/// A function, or one of its loops.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct CompileUnit {
    pub(super) code: Gc<Code>,
    pub(super) loop_index: Option<u32>,
}

impl CompileUnit {
    pub(super) fn function(code: Gc<Code>) -> Self {
        Self { code, loop_index: None }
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

pub(super) struct Candidate {
    pub(super) unit: CompileUnit,
    /// For a loop, the layouts of its frame's registers at its last hotness sample.
    pub(super) registers: Vec<LayoutId>,
    hotness: u32,
}

#[derive(Default)]
pub(super) struct Queue {
    candidates: RefCell<Vec<Candidate>>,
    samples_taken: Cell<u32>,
}

impl Queue {
    pub(super) fn samples_taken(&self) -> u32 {
        self.samples_taken.get()
    }

    pub(super) fn add_sample(&self, unit: CompileUnit, registers: Vec<LayoutId>) {
        self.samples_taken.set(self.samples_taken.get().saturating_add(1));
        let mut candidates = self.candidates.borrow_mut();
        match candidates.iter_mut().find(|candidate| candidate.unit == unit) {
            Some(candidate) => {
                *candidate = Candidate { unit, registers, hotness: candidate.hotness.saturating_add(SAMPLE_WEIGHT) }
            }
            None => candidates.push(Candidate { unit, registers, hotness: SAMPLE_WEIGHT }),
        }
    }

    /// Removes the hottest candidate. The hotness of the others decays, so that code which has stopped running drops
    /// out.
    pub(super) fn take(&self) -> Option<Candidate> {
        let mut candidates = self.candidates.borrow_mut();
        let (index, _) = candidates.iter().enumerate().max_by_key(|(_, candidate)| candidate.hotness)?;
        let hottest = candidates.swap_remove(index);
        candidates.retain_mut(|candidate| {
            candidate.hotness /= 2;
            candidate.hotness > 0
        });
        Some(hottest)
    }

    pub(super) fn withdraw(&self, is_unwanted: impl Fn(CompileUnit) -> bool) {
        self.candidates.borrow_mut().retain(|candidate| !is_unwanted(candidate.unit));
    }

    pub(super) fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all(self.candidates.borrow().iter().map(|candidate| candidate.unit.code));
    }
}

/// What one sample adds to a candidate's hotness, before any decay.
const SAMPLE_WEIGHT: u32 = 16;
