//! What to compile next.
//!
//! Interpreted code votes each time that it has run for a while, and whenever the compiler is free it takes what has
//! the most votes. A graph is built only then, so it has the ripest profile that it can, and what an earlier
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

    /// How many instructions it has.
    pub(super) fn size(self) -> u32 {
        let bytecode = self.code.bytecode();
        let range = self.loop_index.map(|index| bytecode.loops[index as usize]);
        range.map_or(bytecode.instructions.len() as u32, LoopRange::size)
    }

    /// The function that it would be compiled as part of: a loop's own, the one that writes a block, or the one that a
    /// private copy was made for.
    pub(super) fn enclosing(self) -> Option<Self> {
        if self.loop_index.is_some() { Some(self.code) } else { self.code.parent() }.map(Self::function)
    }
}

pub(super) struct Candidate {
    pub(super) unit: CompileUnit,
    /// For a loop, the layouts of its frame's registers when it last voted.
    pub(super) registers: Vec<LayoutId>,
    votes: u32,
}

#[derive(Default)]
pub(super) struct Queue {
    candidates: RefCell<Vec<Candidate>>,
    votes_cast: Cell<u32>,
}

impl Queue {
    pub(super) fn votes_cast(&self) -> u32 {
        self.votes_cast.get()
    }

    pub(super) fn vote(&self, unit: CompileUnit, registers: Vec<LayoutId>) {
        self.votes_cast.set(self.votes_cast.get().saturating_add(1));
        let mut candidates = self.candidates.borrow_mut();
        match candidates.iter_mut().find(|candidate| candidate.unit == unit) {
            Some(candidate) => *candidate = Candidate { unit, registers, votes: candidate.votes.saturating_add(VOTE) },
            None => candidates.push(Candidate { unit, registers, votes: VOTE }),
        }
    }

    /// Removes the leader. The others' votes fade, so that what has stopped running drops out.
    pub(super) fn take(&self) -> Option<Candidate> {
        let mut candidates = self.candidates.borrow_mut();
        let (leader, _) = candidates.iter().enumerate().max_by_key(|(_, candidate)| candidate.votes)?;
        let leader = candidates.swap_remove(leader);
        candidates.retain_mut(|candidate| {
            candidate.votes /= 2;
            candidate.votes > 0
        });
        Some(leader)
    }

    pub(super) fn withdraw(&self, is_unwanted: impl Fn(CompileUnit) -> bool) {
        self.candidates.borrow_mut().retain(|candidate| !is_unwanted(candidate.unit));
    }

    pub(super) fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all(self.candidates.borrow().iter().map(|candidate| candidate.unit.code));
    }
}

/// What one vote counts for before it fades.
const VOTE: u32 = 16;
