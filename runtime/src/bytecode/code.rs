//! Code: bytecode together with everything that changes as it runs.
//!
//! A method that is passed a block gets a copy of its code for each site that calls it. Otherwise `do:`, `collect:`
//! and users' own iterators would each have one profile for all their callers, which would say nothing.

use std::cell::{Cell, OnceCell, RefCell};
use std::fmt;

use rustc_hash::FxHashMap;

use super::{Bytecode, Callee, Instruction, Register, Site};
use crate::class::{Layout, LayoutId};
use crate::heap::{Gc, Heap, Native, Tracer};
use crate::object::Symbol;
use crate::primitive::{Intrinsic, Primitive};
use crate::tier::{Compiled, ExitReason};
use crate::value::Value;
use crate::vm::Vm;

/// How long a chain of copies can get, which bounds their number.
const MAX_COPY_DEPTH: usize = 6;
/// Longer methods are shared by their callers whatever they are passed.
const MAX_COPIED_INSTRUCTIONS: usize = 400;

/// A method so simple that the interpreter needs no frame for it.
#[derive(Clone, Copy)]
pub(crate) enum Shortcut {
    None,
    Constant(Value),
    Receiver,
    Getter(Gc<Layout>, u16),
    /// A getter whose slot is tagged, which it then stays.
    Word(u16),
    Setter(Gc<Layout>, u16),
    Primitive(&'static Primitive),
    Identical(&'static Primitive),
    CallBlock(&'static Primitive),
}

/// How often a function or a loop has run, and what has been compiled for it.
pub struct Heat {
    pub(crate) count: Cell<u64>,
    /// The count from which each further run asks the tier what to do. It is zero while there is compiled code.
    pub(crate) hot_at: Cell<u64>,
    pub(crate) compiled: Cell<Option<Gc<Compiled>>>,
    pub(crate) is_compiling: Cell<bool>,
    pub(crate) compilations: Cell<u32>,
}

impl Heat {
    fn new(hot_at: u64) -> Self {
        Self {
            count: Cell::new(0),
            hot_at: Cell::new(hot_at),
            compiled: Cell::new(None),
            is_compiling: Cell::new(false),
            compilations: Cell::new(0),
        }
    }

    /// How often it has run in the interpreter.
    pub fn count(&self) -> u64 {
        self.count.get()
    }

    /// How often it has been compiled.
    pub fn compilations(&self) -> u32 {
        self.compilations.get()
    }

    /// The size of its machine code, or zero if it has none.
    pub fn machine_bytes(&self) -> usize {
        self.compiled.get().map_or(0, |compiled| compiled.machine_bytes())
    }

    #[inline(always)]
    pub(crate) fn is_hot(&self) -> bool {
        self.count.get() >= self.hot_at.get()
    }

    #[inline(always)]
    pub(crate) fn bump(&self) {
        self.count.set(self.count.get() + 1);
    }
}

/// How often a branch has gone each way.
#[derive(Default)]
pub struct BranchCounts([Cell<u32>; 2]);

impl BranchCounts {
    /// How often it has jumped, or how often it has fallen through.
    pub fn get(&self, jumped: bool) -> u32 {
        self.0[usize::from(jumped)].get()
    }

    #[inline(always)]
    pub(crate) fn bump(&self, jumped: bool) {
        let count = &self.0[usize::from(jumped)];
        count.set(count.get().saturating_add(1));
    }
}

/// See the module's description.
#[repr(C)]
pub struct Code {
    /// What compiled code calls: this function's machine code, or a stub that interprets it.
    pub(crate) entry: Cell<usize>,
    pub(crate) heat: Heat,
    pub(crate) shortcut: Shortcut,
    /// The interpreter's own instructions, which it quickens.
    pub(crate) instructions: Box<[Cell<Instruction>]>,
    pub(crate) registers: u16,
    pub(crate) arity: u8,
    pub(crate) home: Option<Register>,
    capture_count: u16,
    pub(crate) layout: Gc<Layout>,
    sites: Box<[Site]>,
    branches: Box<[BranchCounts]>,
    loops: Box<[Heat]>,
    blocks: Box<[OnceCell<Gc<Code>>]>,
    bytecode: Gc<Bytecode>,
    /// The code that this is a block of, or a private copy for.
    parent: Option<Gc<Code>>,
    /// For each position, which exits have been taken there, once for each compilation that took them.
    failures: RefCell<FxHashMap<u32, Vec<ExitReason>>>,
    /// The selector behind each short-lived compilation of it.
    pub(crate) unstable_selectors: RefCell<Vec<Symbol>>,
    /// This block as compiled for other layouts of `self`. That is held weakly, or it would keep their classes.
    pub(super) rebound: RefCell<FxHashMap<LayoutId, Gc<Code>>>,
}

impl Code {
    pub(crate) fn new(vm: &Vm, bytecode: Gc<Bytecode>, parent: Option<Gc<Code>>) -> Gc<Self> {
        vm.heap.opaque(Self {
            entry: Cell::new(vm.tier.interpreter_entry()),
            heat: Heat::new(vm.tier.threshold(bytecode.instructions.len() as u32)),
            shortcut: Shortcut::of(&bytecode),
            instructions: bytecode.instructions.iter().copied().map(Cell::new).collect(),
            registers: bytecode.registers,
            arity: bytecode.arity,
            home: bytecode.home,
            capture_count: bytecode.block.as_ref().map_or(0, |block| block.captures.len() as u16),
            layout: bytecode.context().layout,
            sites: bytecode.calls.iter().cloned().map(Site::new).collect(),
            branches: (0..bytecode.branches).map(|_| BranchCounts::default()).collect(),
            loops: bytecode.loops.iter().map(|range| Heat::new(vm.tier.threshold(range.size()))).collect(),
            blocks: bytecode.blocks.iter().map(|_| OnceCell::new()).collect(),
            bytecode,
            parent,
            failures: RefCell::default(),
            unstable_selectors: RefCell::default(),
            rebound: RefCell::default(),
        })
    }

    /// What it runs.
    #[inline]
    pub fn bytecode(&self) -> &Bytecode {
        &self.bytecode
    }

    /// How many arguments it takes.
    #[inline]
    pub fn arity(&self) -> usize {
        self.arity.into()
    }

    /// How many values its closures capture.
    #[inline]
    pub fn capture_count(&self) -> usize {
        self.capture_count.into()
    }

    /// The layout of `self`.
    #[inline]
    pub fn layout(&self) -> Gc<Layout> {
        self.layout
    }

    /// How often it has been called.
    pub fn heat(&self) -> &Heat {
        &self.heat
    }

    /// Its call sites.
    #[inline]
    pub fn sites(&self) -> &[Site] {
        &self.sites
    }

    /// Its branches.
    #[inline]
    pub fn branches(&self) -> &[BranchCounts] {
        &self.branches
    }

    /// Its loops.
    #[inline]
    pub fn loops(&self) -> &[Heat] {
        &self.loops
    }

    /// The primitive that is its whole body, if it is declared as one.
    pub fn primitive(&self) -> Option<&'static Primitive> {
        match self.shortcut {
            Shortcut::Primitive(primitive) | Shortcut::Identical(primitive) | Shortcut::CallBlock(primitive) => {
                Some(primitive)
            }
            _ => None,
        }
    }

    /// Whether the interpreter runs it without a frame, and so without a poll. The core library relies on that.
    pub fn needs_no_frame(&self) -> bool {
        !matches!(self.shortcut, Shortcut::None)
    }

    /// Whether it only answers a constant or its receiver.
    pub fn is_trivial(&self) -> bool {
        matches!(self.shortcut, Shortcut::Constant(_) | Shortcut::Receiver)
    }

    /// The code that this is a block of, or a private copy for.
    pub fn parent(&self) -> Option<Gc<Code>> {
        self.parent
    }

    /// How many compilations have left at `pc` for this reason.
    pub fn failures(&self, pc: u32, reason: ExitReason) -> usize {
        self.failures.borrow().get(&pc).map_or(0, |reasons| reasons.iter().filter(|&&it| it == reason).count())
    }

    /// Each position at which compiled code has left, with the reason, once for each compilation that left there.
    pub fn all_failures(&self) -> Vec<(u32, ExitReason)> {
        self.failures
            .borrow()
            .iter()
            .flat_map(|(&pc, reasons)| reasons.iter().map(move |&reason| (pc, reason)))
            .collect()
    }

    pub(crate) fn record_failure(&self, pc: u32, reason: ExitReason) {
        self.failures.borrow_mut().entry(pc).or_default().push(reason);
    }

    /// Undoes all quickening.
    pub(crate) fn restore_instructions(&self) {
        self.instructions.iter().zip(&self.bytecode.instructions).for_each(|(own, &plain)| own.set(plain));
    }
}

impl Gc<Code> {
    /// The code of one of its block literals.
    #[inline]
    pub fn block(self, vm: &Vm, index: u32) -> Self {
        let make = || Code::new(vm, self.bytecode.blocks[index as usize].bytecode, Some(self));
        *self.blocks[index as usize].get_or_init(make)
    }

    /// The code that a site of this code should run for `callee` when it passes a block.
    pub(crate) fn private_copy(self, vm: &Vm, callee: Self) -> Self {
        let chain = || std::iter::successors(Some(self), |code| code.parent);
        if let Some(recursive) = chain().find(|code| code.bytecode == callee.bytecode) {
            return recursive;
        }
        let depth = chain().filter(|code| code.bytecode.block.is_none()).count();
        let is_worthwhile = matches!(callee.shortcut, Shortcut::None)
            && callee.instructions.len() <= MAX_COPIED_INSTRUCTIONS
            && depth <= MAX_COPY_DEPTH;
        if is_worthwhile { Code::new(vm, callee.bytecode, Some(self)) } else { callee }
    }
}

impl Shortcut {
    fn of(bytecode: &Bytecode) -> Self {
        use Instruction::{Constant, GetSlot, Return, Send, SetSlot};
        const SELF: Register = Register(0);
        if bytecode.block.is_some() {
            return Self::None;
        }
        match *bytecode.instructions {
            [Return { from: SELF }, ..] => Self::Receiver,
            [Constant { to, value }, Return { from }, ..] if to == from => Self::Constant(value),
            [GetSlot { to, slot, .. }, Return { from }, ..] if to == from => {
                Self::Getter(bytecode.context().layout, slot)
            }
            [SetSlot { slot, from: Register(1), .. }, Return { from: SELF }, ..] if bytecode.arity > 0 => {
                Self::Setter(bytecode.context().layout, slot)
            }
            [Send { .. }, Return { .. }] if bytecode.is_hidden => match bytecode.calls[0].callee {
                Callee::Primitive(primitive) if bytecode.calls[0].operands.len() == usize::from(bytecode.arity) + 1 => {
                    Self::for_primitive(primitive)
                }
                _ => Self::None,
            },
            _ => Self::None,
        }
    }

    #[inline]
    pub(crate) fn for_primitive(primitive: &'static Primitive) -> Self {
        match primitive.intrinsic {
            Some(Intrinsic::CallBlock) => Self::CallBlock(primitive),
            Some(Intrinsic::Identical) => Self::Identical(primitive),
            _ => Self::Primitive(primitive),
        }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.bytecode.fmt(out)
    }
}

impl Native for Code {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(self.bytecode);
        tracer.visit(self.parent);
        tracer.visit_all(self.unstable_selectors.borrow().iter().copied());
        tracer.visit_all(self.blocks.iter().map(|block| block.get().copied()));
        tracer.visit_all(self.loops.iter().chain([&self.heat]).map(|heat| heat.compiled.get()));
        self.sites.iter().for_each(|site| site.trace(tracer));
    }

    fn prune(&self, heap: &Heap) {
        heap.retain_in(&mut self.rebound.borrow_mut(), |_, code| code.value());
    }

    /// This includes its share of the bytecode and the tree.
    fn outside_bytes(&self) -> usize {
        9 * size_of_val(&*self.instructions) + size_of_val(&*self.sites)
    }
}

/// A reference to code that the compiler's thread can carry but not follow. Its compilation keeps the code alive.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct CodeRef(Value);

impl CodeRef {
    /// The reference as a value.
    pub fn value(self) -> Value {
        self.0
    }

    pub(crate) fn get(self) -> Gc<Code> {
        // SAFETY: the value was made from code.
        unsafe { Gc::assume_value(self.0) }
    }
}

impl From<Gc<Code>> for CodeRef {
    fn from(code: Gc<Code>) -> Self {
        Self(code.value())
    }
}
