//! What the profiler has found. It refers to code, and so has to be read before any Harding code runs again.

use rustc_hash::FxHashMap;

use super::Stack;
use crate::bytecode::{Code, DeoptReason};
use crate::heap::{Gc, LayoutId};

/// What a sampled cell is.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct CellKind {
    /// Its class, or what the runtime uses it for.
    pub name: String,
    /// Its layout, which tells the built-in classes apart.
    pub layout: LayoutId,
    /// Whether it is a String that takes more than a byte for each scalar.
    pub is_wide: bool,
}

/// An estimate of some allocation.
#[derive(Debug, Clone, Copy, Default)]
pub struct Allocated {
    /// Its size.
    pub bytes: u64,
    /// How much of it has become old, or was alive at the end.
    pub surviving_bytes: u64,
}

impl std::ops::AddAssign for Allocated {
    fn add_assign(&mut self, other: Self) {
        self.bytes += other.bytes;
        self.surviving_bytes += other.surviving_bytes;
    }
}

/// Who has waited, and for what.
#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Wait {
    /// The process, as in `process 2 ("reader")`.
    pub process: String,
    /// What it did, as in `sleeps`.
    pub activity: String,
}

/// Something that code has done, which makes it or other code slower.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Cause {
    /// An Array of Floats cannot be raw because of an element, which is described. The weight is its size.
    TaggedArray(String),
    /// A slot can never be raw from then on.
    TaggedSlot {
        /// The instances' layout.
        layout: LayoutId,
        /// The slot's word in them.
        word: usize,
        /// The slot's name.
        name: String,
        /// What it was given.
        value: String,
    },
    /// A String is wide, and at least twice as long as any such before it. The weight is its size.
    WideString,
    /// Arithmetic has left the small integers.
    BigInteger,
    /// Compiled code has guessed wrongly.
    Exit(DeoptReason),
    /// This function's machine code has been invalidated, as described.
    Invalidation(Gc<Code>, String),
}

/// The samples of one VM.
#[derive(Default)]
pub struct Samples {
    /// The processor time of each stack, in [periods](super::SAMPLE_PERIOD).
    pub time: FxHashMap<Stack, u64>,
    /// What each stack has allocated.
    pub allocations: FxHashMap<(Stack, CellKind), Allocated>,
    /// The time for which each stack has waited, in periods.
    pub waits: FxHashMap<(Stack, Wait), u64>,
    /// What each stack has caused, and how often or how much.
    pub causes: FxHashMap<(Stack, Cause), u64>,
}
