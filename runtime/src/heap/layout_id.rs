//! The numbers by which headers name layouts, and those that are fixed.

use super::Shape;
use super::value::Value;

/// The number in a header.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[repr(transparent)]
pub struct LayoutId(pub u32);

macro_rules! fixed_layouts {
    ($($(#[$doc:meta])* $name:ident = $id:literal, $shape:expr;)*) => {
        impl LayoutId {
            $($(#[$doc])* pub const $name: Self = Self($id);)*

            pub(crate) fn fixed_shapes() -> impl Iterator<Item = Shape> {
                [$($shape),*].into_iter()
            }
        }
    };
}

// The first three follow the order of their values' bits, and those that `==` compares by value are consecutive.
fixed_layouts! {
    /// nil.
    NIL = 0, Shape::Leaf;
    /// false.
    FALSE = 1, Shape::Leaf;
    /// true.
    TRUE = 2, Shape::Leaf;
    /// Integers of 63 bits.
    SMALL_INTEGER = 3, Shape::Leaf;
    /// Floats, boxed or not.
    FLOAT = 4, Shape::Leaf;
    /// Other Integers.
    BIG_INTEGER = 5, Shape::Leaf;
    /// Strings.
    STRING = 6, Shape::String;
    /// Symbols.
    SYMBOL = 7, Shape::Native;
    /// Direct instances of Array.
    ARRAY = 8, Shape::Array { slots: 0 };
    /// Closures.
    BLOCK = 9, Shape::Closure;
    /// Methods.
    METHOD = 10, Shape::Native;
    /// Libraries.
    LIBRARY = 11, Shape::Native;
    /// Native structures that have no class of their own.
    OPAQUE = 12, Shape::Native;
    /// The cells of shared variables and globals.
    CELL = 13, Shape::Words { count: 1, raw: 0 };
    /// The tokens that `^` aims at.
    HOME = 14, Shape::Words { count: 1, raw: 0 };
    /// The storage of long arrays and strings.
    BUFFER = 15, Shape::Leaf;
    /// Ephemerons.
    EPHEMERON = 16, Shape::Ephemeron;
}

impl LayoutId {
    /// The layouts whose cells can be identical without being the same cell. No later one has an immediate value.
    pub const COMPARED_BY_VALUE: std::ops::RangeInclusive<Self> = Self::FLOAT..=Self::STRING;

    /// Whether its cells are the runtime's own, which have no class that a program could name.
    pub fn is_internal(self) -> bool {
        (Self::OPAQUE..=Self::EPHEMERON).contains(&self)
    }

    /// nil, false or true, if this is the layout of one of those.
    pub fn only_value(self) -> Option<Value> {
        [Value::NIL, Value::FALSE, Value::TRUE].get(self.0 as usize).copied()
    }
}
