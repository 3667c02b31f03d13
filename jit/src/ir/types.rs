//! What is known of a value: how it is represented, and for a tagged one, which classes it can have.

use std::fmt;

use harding_runtime::class::LayoutId;

/// How a value is held in a machine register.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Representation {
    /// A Harding value. A small integer needs no other form, since arithmetic works on its tagged word.
    Tagged,
    /// A raw float, or where a raw slot or element has been read, possibly the raw form of nil.
    Float,
    /// A condition.
    Truth,
    /// An address or a header's flags.
    Word,
    /// Nothing: the node is there for its effect, or for others to depend on.
    Effect,
}

/// A set of tagged values. Since an object keeps its layout for life, a value's type holds wherever the value does.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Type {
    /// One bit for each of the layouts that need not be in the heap, and one for all the others.
    kinds: u8,
    /// Which of the others, if it is known.
    layout: Option<LayoutId>,
}

const OBJECT_BIT: u8 = 1 << (LayoutId::FLOAT.0 + 1);

impl Type {
    pub(crate) const NOTHING: Self = Self { kinds: 0, layout: None };
    pub(crate) const ANY: Self = Self { kinds: 2 * OBJECT_BIT - 1, layout: None };
    pub(crate) const OBJECT: Self = Self { kinds: OBJECT_BIT, layout: None };
    pub(crate) const NIL: Self = Self::of(LayoutId::NIL);
    pub(crate) const INTEGER: Self = Self::of(LayoutId::SMALL_INTEGER);
    pub(crate) const FLOAT: Self = Self::of(LayoutId::FLOAT);
    pub(crate) const BOOLEAN: Self = Self::of(LayoutId::TRUE).union(Self::of(LayoutId::FALSE));

    pub(crate) const fn of(layout: LayoutId) -> Self {
        if layout.0 <= LayoutId::FLOAT.0 {
            Self { kinds: 1 << layout.0, layout: None }
        } else {
            Self { kinds: OBJECT_BIT, layout: Some(layout) }
        }
    }

    pub(crate) const fn union(self, other: Self) -> Self {
        let layout = match (self.layout, other.layout) {
            (Some(own), Some(other)) if own.0 == other.0 => Some(own),
            (own, _) if other.kinds & OBJECT_BIT == 0 => own,
            (_, other) if self.kinds & OBJECT_BIT == 0 => other,
            _ => None,
        };
        Self { kinds: self.kinds | other.kinds, layout }
    }

    /// Whether every value of this type is one of `other`.
    pub(crate) fn is_within(self, other: Self) -> bool {
        self.union(other) == other
    }

    /// Whether some value is of both types.
    pub(crate) fn meets(self, other: Self) -> bool {
        let shared = self.kinds & other.kinds;
        let layouts_differ = self.layout.zip(other.layout).is_some_and(|(own, other)| own != other);
        shared & !OBJECT_BIT != 0 || shared != 0 && !layouts_differ
    }

    /// The one layout that its values have.
    pub(crate) fn exact_layout(self) -> Option<LayoutId> {
        match self.kinds {
            OBJECT_BIT => self.layout,
            kinds => kinds.is_power_of_two().then(|| LayoutId(kinds.ilog2())),
        }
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
