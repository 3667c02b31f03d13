//! The opcode table. The interpreter, the liveness analysis, the printer and the JIT all work from this one type.

use std::fmt;

use crate::heap::value::Value;
use crate::model::class::WatchedKind;
use crate::model::object::{Record, Symbol};

/// A register of a frame. Register zero holds the receiver, or in a block the closure; the arguments follow it.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Register(pub u16);

impl Register {
    /// Its position in the frame.
    #[inline]
    pub fn index(self) -> usize {
        self.0.into()
    }
}

impl fmt::Debug for Register {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "r{}", self.0)
    }
}

/// The operands of a send that the interpreter has learnt to carry out itself.
#[derive(Debug, Clone, Copy)]
pub struct Quick {
    pub(crate) to: Register,
    pub(crate) left: Register,
    pub(crate) right: Register,
    pub(crate) site: u32,
}

/// One instruction. `to` receives the result, and is written only when the instruction has succeeded. Targets are
/// positions in the same function; `site`, `branch`, `block` and `index` count within its tables.
#[derive(Debug, Clone, Copy)]
#[allow(missing_docs, reason = "the fields are described above")]
pub enum Instruction {
    /// Copies a register.
    Move {
        to: Register,
        from: Register,
    },
    /// Loads a constant.
    Constant {
        to: Register,
        value: Value,
    },
    /// Reads a slot of the receiver, which `object` holds.
    GetSlot {
        to: Register,
        object: Register,
        slot: u16,
    },
    /// Writes a slot of the receiver.
    SetSlot {
        object: Register,
        slot: u16,
        from: Register,
    },
    /// Reads what the running closure captured.
    GetCapture {
        to: Register,
        index: u16,
    },
    /// Makes the cell of a shared variable.
    MakeCell {
        to: Register,
        from: Register,
    },
    /// Reads a cell.
    GetCell {
        to: Register,
        cell: Register,
    },
    /// Writes a cell.
    SetCell {
        cell: Register,
        from: Register,
    },
    /// Reads a global, or signals that the name is unknown.
    GetGlobal {
        to: Register,
        name: Symbol,
    },
    /// Makes an Array of consecutive registers.
    MakeArray {
        to: Register,
        first: Register,
        count: u16,
    },
    /// Makes a closure.
    MakeClosure {
        to: Register,
        block: u32,
    },
    /// Makes the token that a `^` in one of this activation's closures aims at.
    MakeHome {
        to: Register,
    },
    /// Sends a message or calls a primitive, as the site says. `receiver` repeats the site's first operand.
    Send {
        to: Register,
        receiver: Register,
        site: u32,
    },
    /// Jumps forward.
    Jump {
        target: u32,
    },
    /// Jumps forward if `condition` is the Boolean `on`. Anything but a Boolean is an error.
    Branch {
        condition: Register,
        on: bool,
        target: u32,
        branch: u32,
    },
    /// Jumps forward if "`subject` is nil" equals `on`.
    BranchNil {
        subject: Register,
        on: bool,
        target: u32,
        branch: u32,
    },
    /// Polls, and jumps back to the start of a loop. Each loop has just this one back edge.
    Loop {
        target: u32,
        index: u32,
    },
    /// Ends the activation, and its token if it has one.
    Return {
        from: Register,
    },
    /// Starts a non-local return of `from` from the activation of `home`, or signals that this is impossible.
    ReturnHome {
        home: Register,
        from: Register,
    },
    /// Starts a landing: takes over the unwinding in progress.
    Catch {
        home: Register,
        to: Register,
    },
    /// Goes on with an unwinding that `Catch` took over.
    Unwind {
        home: Register,
        from: Register,
    },

    // The rest are quickened instructions, which the interpreter writes over its own copy and nothing else sees. Each
    // handles one case of the instruction that it replaced, and otherwise falls back on that instruction.
    /// `GetSlot` of a slot that can never become raw.
    GetWord {
        to: Register,
        object: Register,
        word: u16,
    },
    /// `SetSlot` of a tagged slot.
    SetWord {
        object: Register,
        word: u16,
        from: Register,
    },
    /// `GetSlot` of an integer slot.
    GetInteger {
        to: Register,
        object: Register,
        word: u16,
        kind: WatchedKind,
    },
    /// `SetSlot` of an integer slot.
    SetInteger {
        object: Register,
        word: u16,
        from: Register,
        kind: WatchedKind,
    },
    /// `SetSlot` of a slot that has held only Booleans, or objects of one layout.
    SetChecked {
        object: Register,
        word: u16,
        from: Register,
        kind: WatchedKind,
    },
    /// `GetGlobal`, until any name comes to mean something else.
    GetBinding {
        to: Register,
        epoch: u32,
        cell: Record,
    },
    AddIntegers(Quick),
    SubtractIntegers(Quick),
    MultiplyIntegers(Quick),
    DivideIntegers(Quick),
    ModuloIntegers(Quick),
    BitAndIntegers(Quick),
    BitXorIntegers(Quick),
    LessIntegers(Quick),
    LessOrEqualIntegers(Quick),
    GreaterIntegers(Quick),
    GreaterOrEqualIntegers(Quick),
    EqualIntegers(Quick),
    NotEqualIntegers(Quick),
    AbsInteger(Quick),
    AddFloats(Quick),
    SubtractFloats(Quick),
    MultiplyFloats(Quick),
    DivideFloats(Quick),
    LessFloats(Quick),
    LessOrEqualFloats(Quick),
    GreaterFloats(Quick),
    GreaterOrEqualFloats(Quick),
    ArraySize(Quick),
    ArrayAt(Quick),
    ArrayAtPut {
        to: Register,
        array: Register,
        index: Register,
        from: Register,
        site: u32,
    },
    /// Calls the debugger, and then does what the instruction that it has replaced does.
    Trap,
}

const _: () = assert!(size_of::<Instruction>() == 16);

impl Instruction {
    /// The register that receives the result.
    pub fn result(self) -> Option<Register> {
        match self {
            Self::Move { to, .. }
            | Self::Constant { to, .. }
            | Self::GetSlot { to, .. }
            | Self::GetCapture { to, .. }
            | Self::MakeCell { to, .. }
            | Self::GetCell { to, .. }
            | Self::GetGlobal { to, .. }
            | Self::MakeArray { to, .. }
            | Self::MakeClosure { to, .. }
            | Self::MakeHome { to }
            | Self::Send { to, .. }
            | Self::Catch { to, .. } => Some(to),
            _ => None,
        }
    }

    /// Where it may jump to.
    pub fn target(self) -> Option<u32> {
        match self {
            Self::Jump { target }
            | Self::Branch { target, .. }
            | Self::BranchNil { target, .. }
            | Self::Loop { target, .. } => Some(target),
            _ => None,
        }
    }

    /// Whether the next instruction can follow it.
    pub fn falls_through(self) -> bool {
        !matches!(
            self,
            Self::Jump { .. } | Self::Loop { .. } | Self::Return { .. } | Self::ReturnHome { .. } | Self::Unwind { .. }
        )
    }
}
