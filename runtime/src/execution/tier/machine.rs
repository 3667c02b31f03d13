//! Machine code, and what ties it back to the program: the inlined pc that each instruction comes from, and what the
//! compiler decided there. Backtraces, the profiler and explanations all read this.

use std::any::Any;
use std::ops::Range;
use std::time::Duration;

use super::{CallStates, Exit};
use crate::bytecode::CodeRef;
use crate::bytecode::primitive::Primitive;
use crate::heap::LayoutId;
use crate::heap::value::Value;

/// Names one of a compilation's [`InlinedPcs`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct InlinedPcId(pub u32);

impl InlinedPcId {
    /// Where the code is entered.
    pub const ENTRY: Self = Self(0);
}

/// A pc in the compiled function or in one that is inlined in it, with a link to its chain of inlined callers.
#[derive(Debug, Clone, Copy)]
pub struct InlinedPc {
    /// The function.
    pub code: CodeRef,
    /// The instruction's position in it.
    pub pc: u32,
    /// The send that the function is inlined at.
    pub caller: Option<InlinedPcId>,
}

/// The inlined pcs of one compilation.
#[derive(Debug, Clone, Default)]
pub struct InlinedPcs(Vec<InlinedPc>);

impl InlinedPcs {
    /// Adds an inlined pc.
    pub fn add(&mut self, inlined_pc: InlinedPc) -> InlinedPcId {
        self.0.push(inlined_pc);
        InlinedPcId(self.0.len() as u32 - 1)
    }

    /// An inlined pc and the sends that it is inlined at, innermost first.
    pub fn chain(&self, innermost: InlinedPcId) -> impl Iterator<Item = InlinedPc> {
        let inlined_pc = |id: InlinedPcId| self.0[id.0 as usize];
        std::iter::successors(Some(inlined_pc(innermost)), move |inner| inner.caller.map(inlined_pc))
    }
}

/// The offsets in machine code at which the inlined pc changes, in order.
#[derive(Debug, Clone, Default)]
pub struct Locations(Vec<(u32, InlinedPcId)>);

impl FromIterator<(u32, InlinedPcId)> for Locations {
    fn from_iter<T: IntoIterator<Item = (u32, InlinedPcId)>>(starts: T) -> Self {
        let mut changes = Vec::from_iter(starts);
        changes.dedup_by_key(|&mut (_, inlined_pc)| inlined_pc);
        Self(changes)
    }
}

impl Locations {
    /// The inlined pc of the machine instruction that covers `offset`. The prologue takes the first one.
    pub fn at(&self, offset: u32) -> Option<InlinedPcId> {
        let index = self.0.partition_point(|&(start, _)| start <= offset).saturating_sub(1);
        self.0.get(index).map(|&(_, inlined_pc)| inlined_pc)
    }
}

/// The words of a compiled frame that hold its live references during one call.
#[derive(Debug, Clone)]
pub struct StackMap {
    /// Where in the code the call returns to.
    pub return_offset: u32,
    /// How many bytes each word lies below the frame pointer.
    pub depths: Box<[u16]>,
}

/// What the compiler made of an instruction. A send to several classes has a decision for each.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Decision {
    /// This method or block is inlined.
    Inlined(CodeRef),
    /// This method or block is called directly.
    Called(CodeRef, Refusal),
    /// The common case of this primitive is a few machine instructions.
    Expanded(&'static Primitive),
    /// This primitive is called.
    CalledPrimitive(&'static Primitive),
    /// For any other class, the method is looked up in the global cache.
    LookedUp,
    /// Whichever block arrives is called.
    CalledUnknownBlock,
    /// The send, or one arm of the branch, has never run and is left to the interpreter.
    LeftOut,
    /// The object that the instruction makes is never allocated.
    AllocationRemoved,
    /// The object is materialised only on rare paths.
    AllocationRare,
    /// The object is allocated, since it outlives the code or is passed to a call.
    AllocationKept,
    /// A Float is converted from or to the tagged form in which it is kept there.
    TaggedFloat(FloatHome),
}

/// Where compiled code finds or leaves a Float that is tagged.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum FloatHome {
    /// In an Array that is not raw.
    Element,
    /// In this word of the instances of a layout.
    Slot(LayoutId, u16),
    /// In a variable that holds other things too.
    Variable,
    /// In a global, or a variable that a block has captured.
    SharedVariable,
    /// In an argument or the result of a call.
    Call,
}

/// Why a callee is not inlined.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Refusal {
    /// The `inline` pass is switched off.
    Disabled,
    /// Too many activations are inlined around the send.
    TooDeep,
    /// The callee is being inlined already.
    Recursive,
    /// The callee has too many instructions, or has compiled to too much machine code.
    TooLarge,
    /// The send runs too seldom for a callee of that size.
    TooRare,
    /// The caller has grown as large as it may.
    NoRoom,
    /// The callee has a trap, and so has to be interpreted.
    Trapped,
}

/// Executable code with what the runtime needs to know of it.
pub struct MachineCode {
    /// The code's addresses. The first is its entry point.
    pub range: Range<usize>,
    /// The side exits, indexed by the number that the code passes when it takes one.
    pub exits: Vec<Exit>,
    /// The bytecode instructions that the code was built from.
    pub inlined_pcs: InlinedPcs,
    /// Which inlined pc each machine instruction comes from.
    pub locations: Locations,
    /// A stack map for each safepoint that references are live across, in order.
    pub stack_maps: Vec<StackMap>,
    /// The constants that deoptimising needs if the code has become invalid during the call at each inlined pc.
    pub deopt_constants: Vec<(InlinedPcId, Value)>,
    /// How a debugger reads a frame.
    pub call_states: CallStates,
    /// What was decided, in the order in which the code was built.
    pub decisions: Vec<(InlinedPcId, Decision)>,
    /// If other layouts can borrow the code: those that cannot, since it takes them to differ from that of `self`.
    pub excluded_layouts: Option<Vec<LayoutId>>,
    /// How long compiling took, on all threads.
    pub compile_time: Duration,
    /// Frees the code when dropped.
    pub memory: Box<dyn Any>,
}

impl MachineCode {
    /// The activations at the machine instruction that covers `address`, innermost first.
    pub(crate) fn activations(&self, address: usize) -> impl Iterator<Item = InlinedPc> {
        self.locations
            .at((address - self.range.start) as u32)
            .into_iter()
            .flat_map(|inlined_pc| self.inlined_pcs.chain(inlined_pc))
    }

    /// The constants that a frame needs if the code is invalid, given an address in its present call.
    pub(crate) fn deopt_constants_at(&self, address: usize) -> impl Iterator<Item = Value> {
        let position = self.locations.at((address - self.range.start) as u32);
        self.deopt_constants.iter().filter(move |&&(call, _)| Some(call) == position).map(|&(_, constant)| constant)
    }

    /// How far below its frame pointer the live references of a frame are, given an address in its present call.
    pub(crate) fn root_depths(&self, address: usize) -> &[u16] {
        let return_offset = (address + 1 - self.range.start) as u32;
        let found = self.stack_maps.binary_search_by_key(&return_offset, |map| map.return_offset);
        found.map_or(&[], |index| &self.stack_maps[index].depths)
    }
}
