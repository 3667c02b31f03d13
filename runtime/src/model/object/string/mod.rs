//! Strings: immutable sequences of Unicode scalars, indexed in constant time.
//!
//! - A string takes one, two or four bytes for each scalar. A copy takes the least that will do, but a string that is
//!   made from parts of others may keep their width, so equal strings need not have equal bytes.
//! - There is one string for each of the first 256 scalars, so such a character compares by identity.
//! - A short string keeps its scalars in its own cell, and a long one in a buffer that it may share.

mod buffer;
mod draft;
mod literals;
mod scalars;
mod utf8;

use std::borrow::Cow;
use std::fmt;
use std::hash::{BuildHasher, Hasher};

use self::buffer::Spare;
pub use self::draft::Draft;
pub(crate) use self::literals::Literals;
pub use self::scalars::{Scalars, Unit, Width, with_units};
use super::sequence::{self, Head, head};
use super::{Symbol, view_of_cell};
use crate::heap::fault::Fault;
use crate::heap::value::Value;
use crate::heap::{Heap, LayoutId, Object};
use crate::model::Model;

/// Strings of up to this many bytes keep them in their own cell.
const INLINE_BYTES: usize = 96;

/// How many scalars are hashed or shown at a time.
const BLOCK: usize = 128;

/// An instance of String.
#[derive(Clone, Copy)]
pub struct Text(Object);

view_of_cell!(Text);

impl Text {
    /// A string whose scalars are still to be written.
    #[inline(always)]
    fn uninitialised(heap: &Heap, size: usize, width: Width, spare: Spare) -> Result<Self, Fault> {
        if size <= width.scalars(INLINE_BYTES) {
            let object = heap.allocate(LayoutId::STRING, size_of::<Head>() + width.bytes(size));
            return Ok(Self::initialise(object, Value::NIL, object.word(sequence::WORDS).cast(), size, width));
        }
        Self::in_new_buffer(heap, size, width, spare)
    }

    #[inline]
    fn initialise(object: Object, buffer: Value, data: *mut u8, size: usize, width: Width) -> Self {
        let header = crate::heap::header(LayoutId::STRING, width.flags());
        // SAFETY: the callers pass a fresh cell that has room for a head.
        unsafe { head(object).write(Head { header, buffer, data, size: size as u32, extra: 0 }) };
        Self(object)
    }

    #[inline]
    fn head(&self) -> &Head {
        // SAFETY: every string starts with a head.
        unsafe { &*head(self.0) }
    }

    /// The width at which the scalars are stored.
    #[inline]
    pub fn width(self) -> Width {
        Width::in_flags(self.0.flags())
    }

    /// The number of scalars.
    #[inline]
    pub fn size(self) -> usize {
        self.head().size as usize
    }

    /// The scalars.
    #[inline]
    pub fn scalars(&self) -> Scalars<'_> {
        let data = self.head().data;
        let size = self.size();
        // SAFETY: `data` points to `size` scalars of the flagged width, which never change.
        unsafe {
            match self.width() {
                Width::Narrow => Scalars::Narrow(std::slice::from_raw_parts(data, size)),
                Width::Medium => Scalars::Medium(std::slice::from_raw_parts(data.cast(), size)),
                Width::Wide => Scalars::Wide(std::slice::from_raw_parts(data.cast(), size)),
            }
        }
    }

    #[inline]
    fn bytes(&self) -> &[u8] {
        // SAFETY: as for the scalars.
        unsafe { std::slice::from_raw_parts(self.head().data, self.width().bytes(self.size())) }
    }

    /// The text as UTF-8, which is borrowed if it is narrow ASCII.
    #[inline]
    pub fn to_str(&self) -> Cow<'_, str> {
        self.scalars().to_str()
    }

    /// A byte for each scalar, unless one is above U+00FF.
    pub fn to_latin1(&self) -> Option<Cow<'_, [u8]>> {
        match self.scalars() {
            Scalars::Narrow(bytes) => Some(bytes.into()),
            wider if wider.least_width() == Width::Narrow => Some(wider.chars().map(|scalar| scalar as u8).collect()),
            _ => None,
        }
    }

    #[inline]
    fn blocks(&self) -> impl Iterator<Item = Scalars<'_>> {
        let scalars = self.scalars();
        (0..scalars.len().div_ceil(BLOCK)).map(move |it| scalars.slice(it * BLOCK..scalars.len().min((it + 1) * BLOCK)))
    }

    /// A hash of the contents that is never zero. It is seeded anew in each VM, so it must not reach a program.
    #[inline]
    pub fn seeded_hash(self, strings: Strings<'_>) -> u32 {
        if self.head().extra == 0 {
            self.store_hash(strings);
        }
        self.head().extra
    }

    #[inline(never)]
    fn store_hash(self, strings: Strings<'_>) {
        let mut hasher = strings.model.characters.hasher.build_hasher();
        match self.scalars() {
            Scalars::Narrow(bytes) if bytes.len() <= BLOCK => hasher.write(bytes),
            _ => self.hash_blocks(&mut hasher),
        }
        // SAFETY: every string starts with a head, and no reference to it is live.
        unsafe { (*head(self.0)).extra = (hasher.finish() as u32).max(1) };
    }

    /// Each block is hashed at its least width, so equal strings have equal hashes however they are stored.
    fn hash_blocks(self, hasher: &mut impl Hasher) {
        let mut narrowed = std::mem::MaybeUninit::<[char; BLOCK]>::uninit();
        for block in self.blocks() {
            let width = block.least_width();
            // SAFETY: `narrowed` has room for a block at any width, and only what has been written to it is read.
            let bytes = unsafe {
                let data = if width == block.width() {
                    with_units!(block, |units| units.as_ptr().cast::<u8>())
                } else {
                    block.copy_to(narrowed.as_mut_ptr().cast(), width);
                    narrowed.as_ptr().cast()
                };
                std::slice::from_raw_parts(data, width.bytes(block.len()))
            };
            hasher.write(bytes);
            // The same bytes are other scalars at another width.
            if width != Width::Narrow {
                hasher.write_u8(width as u8);
            }
        }
    }
}

impl PartialEq for Text {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        if self.0 == other.0 {
            return true;
        }
        if self.width() == other.width() { self.bytes() == other.bytes() } else { self.scalars() == other.scalars() }
    }
}

impl fmt::Display for Text {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.blocks().try_for_each(|block| out.write_str(&block.to_str()))
    }
}

/// The one-character strings, which compiled code indexes by byte, and the seed of string hashes.
#[repr(C)]
pub(crate) struct Characters {
    pub(crate) strings: [Value; 256],
    hasher: foldhash::fast::RandomState,
}

impl Characters {
    pub(crate) fn new(heap: &Heap) -> Self {
        let strings = std::array::from_fn(|byte| {
            let text = Text::uninitialised(heap, 1, Width::Narrow, Spare::NONE).expect("one byte is inline");
            // SAFETY: the string has room for one byte.
            unsafe { *text.head().data = byte as u8 };
            text.into()
        });
        Self { strings, hasher: foldhash::fast::RandomState::default() }
    }
}

/// Makes a VM's Strings and Symbols.
#[derive(Clone, Copy)]
pub struct Strings<'a> {
    pub(in crate::model) model: &'a Model,
}

impl Strings<'_> {
    /// The Symbol with this text.
    #[inline]
    pub fn symbol(self, text: &str) -> Symbol {
        self.model.symbols.intern(&self.model.heap, text)
    }

    /// The Symbol with this text, if there is one already.
    pub(crate) fn existing_symbol(self, text: &str) -> Option<Symbol> {
        self.model.symbols.get(&self.model.heap, text)
    }

    /// How many Symbols there are. Those that are unreachable count until the next major collection.
    pub fn symbol_count(self) -> usize {
        self.model.symbols.count()
    }

    /// A String with a copy of these scalars, at the least width that holds them.
    #[inline]
    pub fn string_of(self, scalars: Scalars<'_>) -> Result<Text, Fault> {
        with_units!(scalars, |units| self.string_of_units(units))
    }

    fn string_of_units<U: Unit>(self, units: &[U]) -> Result<Text, Fault> {
        if let [unit] = units {
            return Ok(self.character(unit.scalar()));
        }
        let scalars = U::view(units);
        let width = scalars.least_width();
        let text = Text::uninitialised(&self.model.heap, units.len(), width, Spare::NONE)?;
        // SAFETY: the string has room for the scalars, at a width that holds them.
        unsafe { scalars.copy_to(text.head().data, width) };
        Ok(text)
    }

    /// A String of one character.
    #[inline]
    pub fn character(self, scalar: char) -> Text {
        if let Some(object) = self.model.characters.strings.get(scalar as usize).and_then(|string| string.as_object()) {
            return Text(object);
        }
        let object = self.model.heap.allocate(LayoutId::STRING, size_of::<Head>() + size_of::<char>());
        let data = object.word(sequence::WORDS);
        // SAFETY: the cell has room for four bytes there. The targets are little-endian, so the first two are the scalar
        // if it needs no more.
        unsafe { data.cast::<char>().write(scalar) };
        Text::initialise(object, Value::NIL, data.cast(), 1, Width::of(scalar.into()))
    }
}

impl Value {
    /// The string, if this is one.
    #[inline]
    pub fn as_text(self) -> Option<Text> {
        self.as_object().filter(|object| object.layout_id() == LayoutId::STRING).map(Text)
    }
}
