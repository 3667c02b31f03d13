//! The operations of the SSA form. Each one's arguments are listed in brackets.
//!
//! A check is a condition and a [`Op::Guard`] or a branch on it. Whatever is only safe after the check takes its operand
//! through [`Op::Refine`] or [`Op::After`], so that moving code needs to respect nothing but data dependencies and memory.

use harding_runtime::Value;
use harding_runtime::bytecode::CodeRef;
use harding_runtime::class::LayoutId;
use harding_runtime::object::{Array, Closure, Record, sequence};
use harding_runtime::primitive::{Arithmetic, Comparison, Effects, Primitive, Rounding};
use harding_runtime::tier::ExitReason;

use super::types::{Representation, Type};

/// A word, or part of one, at a fixed offset in an object. Different fields never alias.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Field {
    Slot {
        layout: LayoutId,
        word: u16,
        raw: bool,
    },
    Cell,
    Home,
    /// A cell in which the code keeps the position at which it last found a key.
    Guess,
    ClosureCode,
    Capture(u16),
    ArraySize,
    ArrayRoom,
    ArrayData,
    ArrayFlags,
    StringSize,
    StringData,
    StringFlags,
}

impl Field {
    pub(crate) fn is_immutable(self) -> bool {
        matches!(self, Self::ClosureCode | Self::Capture(_) | Self::StringSize | Self::StringData | Self::StringFlags)
    }

    /// Its offset from the start of the cell.
    pub(crate) fn offset(self) -> usize {
        match self {
            Self::Slot { word, .. } => 8 * usize::from(word),
            Self::Cell | Self::Home | Self::Guess => 8 * Record::VALUE_WORD,
            Self::ClosureCode => 8 * Closure::CODE_WORD,
            Self::Capture(index) => 8 * (Closure::FIRST_CAPTURE_WORD + usize::from(index)),
            Self::ArraySize | Self::StringSize => sequence::SIZE_OFFSET,
            Self::ArrayRoom => sequence::EXTRA_OFFSET,
            Self::ArrayData | Self::StringData => 8 * sequence::DATA_WORD,
            Self::ArrayFlags | Self::StringFlags => harding_runtime::heap::flags::OFFSET,
        }
    }

    /// Whether it is 32 bits in memory, and a small integer once loaded.
    pub(crate) fn is_count(self) -> bool {
        matches!(self, Self::ArraySize | Self::ArrayRoom | Self::StringSize)
    }
}

/// What the elements of a sequence are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Element {
    Tagged,
    Raw,
    /// One byte of a narrow string, loaded as a small integer.
    Narrow,
    /// Four bytes of a wide string, loaded as a small integer.
    Wide,
}

/// An object that is allocated inline. Its fields are the allocation's arguments.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Allocation {
    Instance { layout: LayoutId, raw: u64 },
    Cell,
    Home,
    Closure(CodeRef),
    Array { raw: bool },
}

impl Allocation {
    pub(crate) fn layout(self) -> LayoutId {
        match self {
            Self::Instance { layout, .. } => layout,
            Self::Cell => LayoutId::CELL,
            Self::Home => LayoutId::HOME,
            Self::Closure(_) => LayoutId::BLOCK,
            Self::Array { .. } => LayoutId::ARRAY,
        }
    }

    /// The field that an argument initialises. An array's arguments are elements instead.
    pub(crate) fn field(self, index: usize) -> Option<Field> {
        Some(match self {
            Self::Instance { layout, raw } => {
                Field::Slot { layout, word: index as u16 + 1, raw: index < 64 && raw >> index & 1 != 0 }
            }
            Self::Cell => Field::Cell,
            Self::Home => Field::Home,
            Self::Closure(_) => Field::Capture(index as u16),
            Self::Array { .. } => return None,
        })
    }

    /// Which of `count` arguments initialises `field`.
    pub(crate) fn index_of(self, field: Field, count: usize) -> Option<usize> {
        let index = match field {
            Field::Slot { word, .. } => usize::from(word) - 1,
            Field::Capture(index) => index.into(),
            _ => 0,
        };
        (index < count && self.field(index) == Some(field)).then_some(index)
    }

    /// The size of the object with `count` arguments.
    pub(crate) fn words(self, count: usize) -> usize {
        match self {
            Self::Closure(_) => Closure::FIRST_CAPTURE_WORD + count,
            Self::Array { .. } if count == 0 => sequence::WORDS + Array::EMPTY_ROOM,
            Self::Array { .. } => sequence::WORDS + count,
            _ => 1 + count,
        }
    }
}

/// An operation on one raw float.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum FloatUnary {
    Abs,
    Negate,
    SquareRoot,
    Round(Rounding),
    /// A call of the C function at this address.
    Call(usize),
}

/// An operation on two small integers that wraps round if it overflows.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum IntegerOp {
    Add,
    Subtract,
    Multiply,
    FloorDivide,
    Modulo,
    Quotient,
    Remainder,
    /// The dividend is not negative, so that flooring and truncating agree.
    NaturalQuotient,
    NaturalRemainder,
    And,
    Or,
    Xor,
    /// The count is from 0 to 62.
    ShiftLeft,
    ShiftRight,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    // These belong to no block.
    Constant(Value, Type),
    FloatConstant(u64),
    Truth(bool),
    WordConstant(u64),
    /// Stands in a state for an object that has not been allocated. The state lists its fields.
    Virtual(Allocation),

    /// A parameter of a block.
    Phi(Representation),
    /// An operand of the function, or a register of the frame that enters a loop.
    Parameter(u16, Type),
    /// The running process, which an activation keeps for life.
    Process,

    /// [condition] Leaves unless the condition is as expected.
    Guard {
        expected: bool,
        reason: ExitReason,
    },
    /// Stands for the branch that led to its block.
    Anchor,
    /// Holds the state just before a loop, to which guards can be moved, unless that has failed too often. It says whether
    /// any has failed there. Every loop has one, so the last before a loop is its own.
    LoopEntry {
        has_failed: bool,
    },
    /// [value, guard or anchor] The value, known to be of this type.
    Refine(Type),
    /// [value, guard or anchor] The value, once the check has passed.
    After,

    /// [value]
    HasLayout(LayoutId),
    /// [value]
    IsBoolean,
    /// [left, right] Whether two words are equal.
    Same,
    /// [left, right] `==`.
    Identical,
    /// [condition]
    Not,
    /// [left, right]
    CompareIntegers(Comparison),
    /// [left, right]
    CompareFloats(Comparison),
    /// [index, size] Whether the index is from one to the size.
    InBounds,
    /// [left, right] Whether the operation leaves the small integers.
    Overflows(IntegerOp),
    /// [integer, word, word] Whether that one of the 128 bits is set.
    IsAmong,
    /// [flags] Whether any of these is set.
    HasFlags(u8),
    /// [raw]
    IsRawNil,
    /// [result of a call]
    IsUnwinding,
    /// Whether the code's assumptions still hold.
    IsValid,

    /// [condition, tagged, tagged] The first value if the condition holds, and otherwise the second.
    Select,
    /// [left, right]
    Integer(IntegerOp),
    /// [left, right] The exact sum, difference or product of two Integers of bounded size.
    WideInteger(Arithmetic),
    /// [left, right, addend, divisor] The product plus the addend, modulo a positive divisor, all small integers.
    MultiplyModulo,
    /// [left, right] `+ - * /` of raw floats.
    Float(Arithmetic),
    /// [raw]
    FloatUnary(FloatUnary),
    /// [integer]
    IntegerToFloat,
    /// [raw] A whole float in the small range, as an integer.
    FloatToInteger,
    /// [raw]
    BoxFloat,
    /// [float]
    UnboxFloat,
    /// [raw] The Float or nil that a raw slot or element stands for.
    DecodeRaw,
    /// [condition]
    BoxTruth,
    /// [code] How many arguments it takes.
    Arity,
    /// [integer below 256] The one-character string.
    Character,

    /// [fields…]
    Allocate(Allocation),
    /// [object]
    Load(Field),
    /// [object, value]
    Store(Field),
    /// [sequence, index, data]
    LoadElement(Element),
    /// [array, index, value, data]
    StoreElement(Element),
    /// [array, data] The address of the second element.
    SkipElement,
    /// [array, value] Makes the array's representation suit the value.
    Admit,
    /// [array] Makes room for one more element, and answers whether it could.
    Grow,
    /// Reads the word at this offset in the VM.
    LoadVm(u32),
    /// [value]
    StoreVm(u32),

    /// [receiver, selector] The code that the selector reaches.
    Lookup,
    /// [code, operands…] It answers a value or the sentinel.
    Call,
    /// [operands…] It answers a value or the sentinel.
    CallPrimitive(&'static Primitive),
    /// [operands…] It runs no Harding code, and answers the sentinel if it has failed.
    CallLeaf(&'static Primitive),
    /// Collects or installs code if that is wanted, and leaves if Harding code has to run.
    Poll,
}

/// What an operation can change.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Writes {
    Nothing,
    Field(Field),
    Elements(Element),
    /// An array's flags and elements.
    Representation,
    /// An array's data and room.
    Storage,
    Everything,
}

impl Writes {
    /// Whether this can change what `read`, a load, answers.
    pub(crate) fn affects(self, read: Op) -> bool {
        match (self, read) {
            _ if read.is_pure() => false,
            (Self::Everything, _) => true,
            (Self::Field(written), Op::Load(field)) => written == field,
            (Self::Elements(written), Op::LoadElement(element)) => written == element,
            (Self::Representation, Op::Load(Field::ArrayFlags) | Op::LoadElement(_)) => true,
            (Self::Storage, Op::Load(Field::ArrayData | Field::ArrayRoom)) => true,
            _ => false,
        }
    }
}

impl Op {
    pub(crate) fn representation(self) -> Representation {
        use Op::*;
        match self {
            Phi(representation) => representation,
            FloatConstant(_) | Float(_) | FloatUnary(_) | IntegerToFloat | UnboxFloat => Representation::Float,
            Load(Field::Slot { raw: true, .. }) | LoadElement(Element::Raw) => Representation::Float,
            Truth(_) | HasLayout(_) | IsBoolean | Same | Identical | Not | CompareIntegers(_) | CompareFloats(_) => {
                Representation::Truth
            }
            InBounds | IsAmong | Overflows(_) | HasFlags(_) | IsRawNil | IsUnwinding | IsValid | Grow => {
                Representation::Truth
            }
            WordConstant(_) | SkipElement => Representation::Word,
            Load(Field::ArrayData | Field::ArrayFlags | Field::StringData | Field::StringFlags) => Representation::Word,
            Guard { .. } | Anchor | LoopEntry { .. } | Store(_) | StoreElement(_) | Admit | StoreVm(_) | Poll => {
                Representation::Effect
            }
            _ => Representation::Tagged,
        }
    }

    /// The type of a tagged result, where the operation alone decides it.
    pub(crate) fn result_type(self) -> Type {
        match self {
            Self::Constant(_, known) | Self::Parameter(_, known) | Self::Refine(known) => known,
            Self::Integer(_) | Self::Arity | Self::MultiplyModulo | Self::FloatToInteger => Type::INTEGER,
            Self::LoadElement(Element::Narrow | Element::Wide) => Type::INTEGER,
            Self::Load(field) if field.is_count() || field == Field::Guess => Type::INTEGER,
            Self::WideInteger(_) => Type::INTEGER.union(Type::of(LayoutId::BIG_INTEGER)),
            Self::BoxFloat => Type::FLOAT,
            Self::DecodeRaw => Type::FLOAT.union(Type::NIL),
            Self::BoxTruth => Type::BOOLEAN,
            Self::Character => Type::of(LayoutId::STRING),
            Self::Allocate(allocation) | Self::Virtual(allocation) => Type::of(allocation.layout()),
            _ => Type::ANY,
        }
    }

    /// Whether it belongs to no block.
    pub(crate) fn is_floating(self) -> bool {
        matches!(
            self,
            Self::Constant(..) | Self::FloatConstant(_) | Self::Truth(_) | Self::WordConstant(_) | Self::Virtual(_)
        )
    }

    /// Whether an exit that needs its result works that out from its arguments.
    pub(crate) fn is_left_to_exits(self) -> bool {
        matches!(self, Self::BoxFloat | Self::DecodeRaw | Self::BoxTruth | Self::WideInteger(_))
    }

    /// Whether it reads memory that can change.
    pub(crate) fn is_load(self) -> bool {
        match self {
            Self::Load(field) => !field.is_immutable(),
            Self::LoadElement(element) => matches!(element, Element::Tagged | Element::Raw),
            _ => false,
        }
    }

    /// Whether it has to stay even if nothing uses its result.
    pub(crate) fn has_effect(self) -> bool {
        use Op::*;
        matches!(self, Guard { .. } | LoopEntry { .. } | Store(_) | StoreElement(_) | Admit | Grow | StoreVm(_) | Poll)
            || matches!(self, Call | CallPrimitive(_) | CallLeaf(_))
    }

    /// Whether its arguments alone decide its result, so that it can be shared and moved.
    pub(crate) fn is_pure(self) -> bool {
        use Op::*;
        let is_pinned = matches!(self, Phi(_) | Parameter(..) | Anchor | IsValid | Allocate(_) | LoadVm(_) | Lookup);
        !is_pinned && !self.has_effect() && !self.is_load()
    }

    pub(crate) fn writes(self) -> Writes {
        match self {
            Self::Store(field) => Writes::Field(field),
            Self::StoreElement(element) => Writes::Elements(element),
            Self::Admit => Writes::Representation,
            Self::Grow => Writes::Storage,
            Self::CallLeaf(primitive) if primitive.effects == Effects::Pure => Writes::Nothing,
            Self::Call | Self::CallPrimitive(_) | Self::CallLeaf(_) => Writes::Everything,
            _ => Writes::Nothing,
        }
    }
}
