//! Layouts: what an object's header names.
//!
//! A layout fixes an object's class and where its slots are, and an object keeps its layout for life. Each class
//! object has a layout of its own for its class-side methods. Methods are compiled once for each layout that they run
//! on, so compiled or not, they know their receiver's class and reach every slot at a constant offset.

use std::cell::{Cell, OnceCell, RefCell};
use std::fmt;

use harding_frontend::ast::Side;
use rustc_hash::FxHashMap;

use super::Class;
use crate::bytecode::Code;
use crate::heap::{Gc, Heap, Native, Shape, Tracer};
use crate::object::{Symbol, sequence};
use crate::value::Value;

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
}

impl LayoutId {
    /// The layouts whose cells can be identical without being the same cell. No later one has an immediate value.
    pub const COMPARED_BY_VALUE: std::ops::RangeInclusive<Self> = Self::FLOAT..=Self::STRING;

    /// nil, false or true, if this is the layout of one of those.
    pub fn only_value(self) -> Option<Value> {
        [Value::NIL, Value::FALSE, Value::TRUE].get(self.0 as usize).copied()
    }
}

/// What a class's instances are made of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    /// Slots alone.
    Slots,
    /// Elements, and any slots.
    Array,
    /// Something that only the runtime can make, and that has no room for slots.
    Sealed,
}

/// What a slot has held so far, in any instance of a layout.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SlotKind {
    /// Only nil.
    Unset,
    /// Only floats and nil, which are stored raw.
    Float,
    /// Anything.
    Tagged,
}

/// See the module's description.
pub struct Layout {
    id: LayoutId,
    class: OnceCell<Gc<Class>>,
    side: Side,
    format: Format,
    slots: Box<[Symbol]>,
    kinds: Box<[Cell<SlotKind>]>,
    /// Whether its objects keep the `=` and `hash` of identity, and the dispatch epoch in which that was so.
    pub(super) has_identity_equality: Cell<(bool, u64)>,
    /// The merged method table, filled as selectors are sent. Programs can make up any number of unknown ones, so their
    /// code, which holds its selector, is held weakly.
    pub(super) table: RefCell<FxHashMap<Symbol, Gc<Code>>>,
    /// The same for `super` sends, by the class whose method they reach.
    pub(super) inherited: RefCell<FxHashMap<Symbol, Vec<Gc<Code>>>>,
}

impl Layout {
    /// The most slots that a class can have, so that an instance always fits a small cell.
    pub const MAX_SLOTS: usize = 900;

    /// `fixed` is the id of a built-in layout; others get a fresh one.
    pub(super) fn new(heap: &Heap, fixed: Option<LayoutId>, side: Side, format: Format, slots: &[Symbol]) -> Gc<Self> {
        // The shape has one bit for each raw slot, and a heap walk finds only cells of a fixed size.
        let first_kind = |slot| if format == Format::Slots && slot < 64 { SlotKind::Unset } else { SlotKind::Tagged };
        let mut layout = Self {
            id: LayoutId::NIL,
            class: OnceCell::new(),
            side,
            format,
            slots: slots.into(),
            kinds: (0..slots.len()).map(|slot| Cell::new(first_kind(slot))).collect(),
            has_identity_equality: Cell::new((false, 0)),
            table: RefCell::default(),
            inherited: RefCell::default(),
        };
        layout.id = fixed.unwrap_or_else(|| heap.new_layout_id(layout.shape()));
        let layout = heap.opaque(layout);
        heap.set_layout_owner(layout.id, layout.value());
        layout
    }

    pub(super) fn adopt(&self, class: Gc<Class>) {
        self.class.get_or_init(|| class);
    }

    /// The number in its objects' headers.
    #[inline]
    pub fn id(&self) -> LayoutId {
        self.id
    }

    /// The class whose methods its objects answer to. For the class side, that is the object itself.
    #[inline]
    pub fn class(&self) -> Gc<Class> {
        *self.class.get().expect("a layout is adopted as soon as its class exists")
    }

    /// Whether it describes a class's instances or the class itself.
    #[inline]
    pub fn side(&self) -> Side {
        self.side
    }

    /// What its objects are made of.
    #[inline]
    pub fn format(&self) -> Format {
        self.format
    }

    /// The names of the slots that lie in the object's cell.
    #[inline]
    pub fn slots(&self) -> &[Symbol] {
        &self.slots
    }

    /// The position of a slot.
    pub fn slot_index(&self, name: Symbol) -> Option<usize> {
        self.slots.iter().position(|&slot| slot == name)
    }

    /// Which word of a cell holds a slot.
    #[inline]
    pub fn word_of(&self, slot: usize) -> usize {
        slot + if self.format == Format::Array { sequence::WORDS } else { 1 }
    }

    /// What a slot has held so far.
    #[inline]
    pub fn kind(&self, slot: usize) -> SlotKind {
        self.kinds[slot].get()
    }

    pub(crate) fn set_kind(&self, slot: usize, kind: SlotKind) {
        self.kinds[slot].set(kind);
    }

    /// A bit for each slot that is stored raw.
    pub fn raw_slots(&self) -> u64 {
        self.kinds
            .iter()
            .take(64)
            .enumerate()
            .map(|(slot, kind)| u64::from(kind.get() == SlotKind::Float) << slot)
            .sum()
    }

    /// The size of an object that has only slots.
    #[inline]
    pub fn instance_bytes(&self) -> usize {
        8 * (1 + self.slots.len())
    }

    pub(crate) fn shape(&self) -> Shape {
        let count = self.slots.len() as u16;
        match (self.side, self.format) {
            (Side::Class, _) => Shape::Native,
            (_, Format::Slots) => Shape::Words { count, raw: self.raw_slots() },
            (_, Format::Array) => Shape::Array { slots: count },
            (_, Format::Sealed) => Shape::Leaf,
        }
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}{}", self.class(), if self.side == Side::Class { " class" } else { "" })
    }
}

impl Native for Layout {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(self.class.get().copied());
        tracer.visit_all(self.slots.iter().copied());
        for (&selector, &code) in self.table.borrow().iter().filter(|(_, it)| it.bytecode().context().method.is_some())
        {
            tracer.visit_all([selector.value(), code.value()]);
        }
        for (&selector, codes) in self.inherited.borrow().iter() {
            tracer.visit(selector);
            tracer.visit_all(codes.iter().copied());
        }
    }

    fn prune(&self, heap: &Heap) {
        heap.retain_in(&mut self.table.borrow_mut(), |_, code| code.value());
    }
}
