//! What is known of a value: how it is represented, and for a tagged one, which classes it can have.

use std::fmt;

use harding_runtime::bytecode::CodeRef;
use harding_runtime::heap::LayoutId;
use harding_runtime::model::class::SlotKind;

use super::Allocation;

/// How a value is held in a machine register.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Representation {
    /// A Harding value. A small integer needs no other form, since arithmetic works on its tagged word.
    Tagged,
    /// A raw float, or where a raw slot or element has been read, possibly the raw form of nil or of an Integer.
    Float,
    /// The 64 bits of an Integer.
    Bits,
    /// A condition.
    Truth,
    /// An address or a header's flags.
    Word,
    /// Nothing: the node is there for its effect, or for others to depend on.
    Effect,
}

/// A set of tagged values. An object keeps its layout for life, and a closure its code, so a value's type holds
/// wherever the value does.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Type {
    /// One bit for each of the layouts that need not be in the heap, and one for all the others.
    kinds: u8,
    /// Which of the others, if it is known.
    layout: Option<LayoutId>,
    /// The code of those others, if they are all closures of one block.
    code: Option<CodeRef>,
}

const OBJECT_BIT: u8 = 1 << (LayoutId::FLOAT.0 + 1);

impl Type {
    pub(crate) const NOTHING: Self = Self::of_kinds(0);
    pub(crate) const ANY: Self = Self::of_kinds(2 * OBJECT_BIT - 1);
    pub(crate) const OBJECT: Self = Self::of_kinds(OBJECT_BIT);
    pub(crate) const NIL: Self = Self::of(LayoutId::NIL);
    pub(crate) const INTEGER: Self = Self::of(LayoutId::SMALL_INTEGER);
    pub(crate) const FLOAT: Self = Self::of(LayoutId::FLOAT);
    pub(crate) const BOOLEAN: Self = Self::of_kinds(1 << LayoutId::TRUE.0 | 1 << LayoutId::FALSE.0);
    pub(crate) const WIDE_INTEGER: Self =
        Self { kinds: Self::INTEGER.kinds | OBJECT_BIT, ..Self::of(LayoutId::BIG_INTEGER) };
    /// What can be stored raw beside Floats, if it is small enough.
    pub(crate) const IMMEDIATE: Self = Self::of_kinds(Self::NIL.kinds | Self::INTEGER.kinds);
    pub(crate) const CODE: Self = Self::of(LayoutId::OPAQUE);

    const fn of_kinds(kinds: u8) -> Self {
        Self { kinds, layout: None, code: None }
    }

    pub(crate) const fn of(layout: LayoutId) -> Self {
        if layout.0 <= LayoutId::FLOAT.0 {
            Self::of_kinds(1 << layout.0)
        } else {
            Self { kinds: OBJECT_BIT, layout: Some(layout), code: None }
        }
    }

    /// What a slot of this kind can hold from now on, unless its kind changes. An unset one is sure to change.
    pub(crate) fn in_slot(kind: SlotKind) -> Self {
        match kind {
            SlotKind::Integer => Self::IMMEDIATE,
            SlotKind::Boolean => Self::BOOLEAN.or_nil(),
            SlotKind::Object(layout) => Self::of(layout).or_nil(),
            SlotKind::Unset | SlotKind::Float | SlotKind::Tagged => Self::ANY,
        }
    }

    pub(crate) fn or_nil(self) -> Self {
        self.union(Self::NIL)
    }

    pub(crate) fn without_nil(self) -> Self {
        Self { kinds: self.kinds & !Self::NIL.kinds, ..self }
    }

    /// The closures of one block.
    pub(crate) fn closure(code: CodeRef) -> Self {
        Self { code: Some(code), ..Self::of(LayoutId::BLOCK) }
    }

    /// The type of what an allocation makes.
    pub(crate) fn of_new(allocation: Allocation) -> Self {
        if let Allocation::Closure(code) = allocation { Self::closure(code) } else { Self::of(allocation.layout()) }
    }

    pub(crate) fn union(self, other: Self) -> Self {
        let kinds = self.kinds | other.kinds;
        if other.kinds & OBJECT_BIT == 0 {
            return Self { kinds, ..self };
        }
        if self.kinds & OBJECT_BIT == 0 {
            return Self { kinds, ..other };
        }
        let layout = self.layout.filter(|_| self.layout == other.layout);
        Self { kinds, layout, code: self.code.filter(|_| self.code == other.code) }
    }

    /// Whether every value of this type is one of `other`.
    pub(crate) fn is_within(self, other: Self) -> bool {
        self.union(other) == other
    }

    /// Whether some value is of both types.
    pub(crate) fn meets(self, other: Self) -> bool {
        let shared = self.kinds & other.kinds;
        let layouts_differ = self.layout.zip(other.layout).is_some_and(|(own, other)| own != other);
        let codes_differ = self.code.zip(other.code).is_some_and(|(own, other)| own != other);
        shared & !OBJECT_BIT != 0 || shared != 0 && !layouts_differ && !codes_differ
    }

    /// The one layout that the type's values have.
    pub(crate) fn exact_layout(self) -> Option<LayoutId> {
        match self.kinds {
            OBJECT_BIT => self.layout,
            kinds => kinds.is_power_of_two().then(|| LayoutId(kinds.ilog2())),
        }
    }

    /// The one layout that the type's heap objects have, whatever else it includes.
    pub(crate) fn object_layout(self) -> Option<LayoutId> {
        self.layout
    }

    /// The one block that the type's values are closures of.
    pub(crate) fn exact_code(self) -> Option<CodeRef> {
        self.code.filter(|_| self.kinds == OBJECT_BIT)
    }

    /// Whether a value of this type can refer to a heap cell.
    pub(crate) fn may_be_reference(self) -> bool {
        self.meets(Self::OBJECT.union(Self::FLOAT))
    }

    /// Whether `==` on a value of this type is just a comparison of words.
    pub(crate) fn compares_by_word(self) -> bool {
        [LayoutId::FLOAT, LayoutId::STRING, LayoutId::BIG_INTEGER].iter().all(|&layout| !self.meets(Self::of(layout)))
    }
}

impl fmt::Debug for Type {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if *self == Self::ANY {
            return out.write_str("any");
        }
        let object = self.layout.map_or("object".into(), |layout| format!("@{}", layout.0));
        let names = ["nil", "false", "true", "integer", "float", &object];
        let present: Vec<_> = (0..names.len()).filter(|bit| self.kinds >> bit & 1 != 0).map(|bit| names[bit]).collect();
        out.write_str(&present.join("|"))
    }
}
