//! Strings: immutable sequences of Unicode scalars, indexed in constant time.
//!
//! - A string is one byte a scalar unless it has one above U+00FF, so equal strings have equal bytes.
//! - There is one string for each of the first 256 scalars, so a character compares by identity.
//! - A short string keeps its scalars in its own cell, and a long one in a buffer that it may share.

mod buffer;
mod literals;
mod scalars;

use std::fmt::{self, Write};
use std::hash::BuildHasher;

use self::buffer::Spare;
pub(crate) use self::literals::Literals;
pub use self::scalars::Scalars;
use super::sequence::{self, Head, head};
use super::{Symbol, view_of_cell};
use crate::heap::fault::Fault;
use crate::heap::value::Value;
use crate::heap::{Heap, LayoutId, Object, flags};
use crate::model::Model;

/// Strings of up to this many bytes keep them in their own cell.
const INLINE_BYTES: usize = 96;

/// How many bytes a scalar takes.
#[inline]
fn width(wide: bool) -> usize {
    if wide { size_of::<char>() } else { 1 }
}

/// An instance of String.
#[derive(Clone, Copy)]
pub struct Text(Object);

view_of_cell!(Text);

impl Text {
    /// A string whose scalars are still to be written.
    #[inline(always)]
    fn uninitialised(heap: &Heap, size: usize, wide: bool, spare: Spare) -> Result<Self, Fault> {
        let bytes = size.saturating_mul(width(wide));
        if bytes <= INLINE_BYTES {
            let object = heap.allocate(LayoutId::STRING, size_of::<Head>() + bytes);
            return Ok(Self::initialise(object, Value::NIL, object.word(sequence::WORDS).cast(), size, wide));
        }
        Self::in_new_buffer(heap, size, wide, spare)
    }

    #[inline]
    fn initialise(object: Object, buffer: Value, data: *mut u8, size: usize, wide: bool) -> Self {
        let header = crate::heap::header(LayoutId::STRING, if wide { flags::ALTERNATE } else { 0 });
        // SAFETY: the callers pass a fresh cell that has room for a head.
        unsafe { head(object).write(Head { header, buffer, data, size: size as u32, extra: 0 }) };
        Self(object)
    }

    #[inline]
    fn head(&self) -> &Head {
        // SAFETY: every string starts with a head.
        unsafe { &*head(self.0) }
    }

    #[inline]
    fn is_wide(self) -> bool {
        self.0.has(flags::ALTERNATE)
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
            if self.is_wide() {
                Scalars::Wide(std::slice::from_raw_parts(data.cast(), size))
            } else {
                Scalars::Narrow(std::slice::from_raw_parts(data, size))
            }
        }
    }

    /// The text as UTF-8, which is borrowed if it is ASCII.
    pub fn to_str(&self) -> std::borrow::Cow<'_, str> {
        match self.scalars() {
            // SAFETY: ASCII is valid UTF-8.
            Scalars::Narrow(bytes) if bytes.is_ascii() => unsafe { std::str::from_utf8_unchecked(bytes) }.into(),
            scalars => scalars.chars().collect(),
        }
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
        let hash = match self.scalars() {
            Scalars::Narrow(bytes) => strings.model.characters.hasher.hash_one(bytes),
            Scalars::Wide(chars) => strings.model.characters.hasher.hash_one(chars),
        };
        // SAFETY: every string starts with a head, and no reference to it is live.
        unsafe { (*head(self.0)).extra = (hash as u32).max(1) };
    }
}

impl PartialEq for Text {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0 || self.scalars() == other.scalars()
    }
}

impl fmt::Display for Text {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.scalars().chars().try_for_each(|scalar| out.write_char(scalar))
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
            let text = Text::uninitialised(heap, 1, false, Spare::NONE).expect("one byte is inline");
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

    /// How many Symbols there are. Those that are unreachable count until the next major collection.
    pub fn symbol_count(self) -> usize {
        self.model.symbols.count()
    }

    /// A String with this text.
    pub fn string(self, text: &str) -> Result<Text, Fault> {
        if text.is_ascii() {
            return self.string_of(Scalars::Narrow(text.as_bytes()));
        }
        self.string_of(Scalars::Wide(&text.chars().collect::<Vec<_>>()))
    }

    /// A String with a copy of these scalars.
    #[inline]
    pub fn string_of(self, scalars: Scalars<'_>) -> Result<Text, Fault> {
        let wide = scalars.needs_wide();
        if let (1, false, Some(scalar)) = (scalars.len(), wide, scalars.get(0)) {
            return Ok(self.character(scalar));
        }
        let text = Text::uninitialised(&self.model.heap, scalars.len(), wide, Spare::NONE)?;
        // SAFETY: the string has room for the scalars, and is wide if any needs it.
        unsafe { scalars.copy_to(text.head().data, wide) };
        Ok(text)
    }

    /// A String of one character.
    #[inline]
    pub fn character(self, scalar: char) -> Text {
        match self.model.characters.strings.get(scalar as usize).and_then(|string| string.as_object()) {
            Some(object) => Text(object),
            None => self.string_of(Scalars::Wide(&[scalar])).expect("one scalar is inline"),
        }
    }
}

impl Value {
    /// The string, if this is one.
    #[inline]
    pub fn as_text(self) -> Option<Text> {
        self.as_object().filter(|object| object.layout_id() == LayoutId::STRING).map(Text)
    }
}
