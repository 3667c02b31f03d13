//! Strings: immutable sequences of Unicode scalars, indexed in constant time.
//!
//! - A string is one byte a scalar unless it has one above U+00FF, so equal strings have equal bytes.
//! - There is one string for each of the first 256 scalars, so a character compares by identity.
//! - A long string is a prefix of a shared buffer. Appending to the string that ends at the buffer's fill mark extends
//!   the buffer in place, which makes appending in a loop linear overall.

use std::fmt::{self, Write};
use std::hash::BuildHasher;

use super::sequence::{self, Head, head};
use super::view_of_cell;
use crate::class::LayoutId;
use crate::fault::Fault;
use crate::heap::{Heap, Object, flags};
use crate::value::Value;
use crate::vm::Vm;

/// Strings of up to this many bytes keep them in their own cell.
const INLINE_BYTES: usize = 96;

#[repr(C)]
struct Buffer {
    header: u64,
    capacity: usize,
    filled: usize,
}

/// The scalars of a string, or of part of one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scalars<'a> {
    /// Latin-1.
    Narrow(&'a [u8]),
    /// Any scalars.
    Wide(&'a [char]),
}

impl<'a> Scalars<'a> {
    /// How many there are.
    #[inline]
    pub fn len(self) -> usize {
        match self {
            Self::Narrow(bytes) => bytes.len(),
            Self::Wide(chars) => chars.len(),
        }
    }

    /// Whether there are none.
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// The scalar at a zero-based index.
    #[inline]
    pub fn get(self, index: usize) -> Option<char> {
        match self {
            Self::Narrow(bytes) => bytes.get(index).map(|&byte| byte.into()),
            Self::Wide(chars) => chars.get(index).copied(),
        }
    }

    /// A part. It panics if the range is out of bounds.
    #[inline]
    pub fn slice(self, range: std::ops::Range<usize>) -> Self {
        match self {
            Self::Narrow(bytes) => Self::Narrow(&bytes[range]),
            Self::Wide(chars) => Self::Wide(&chars[range]),
        }
    }

    /// Each scalar in turn.
    pub fn chars(self) -> impl DoubleEndedIterator<Item = char> + Clone + use<'a> {
        let (bytes, chars): (&[u8], &[char]) = match self {
            Self::Narrow(bytes) => (bytes, &[]),
            Self::Wide(chars) => (&[], chars),
        };
        bytes.iter().map(|&byte| char::from(byte)).chain(chars.iter().copied())
    }

    #[inline]
    fn needs_wide(self) -> bool {
        matches!(self, Self::Wide(chars) if chars.iter().any(|&scalar| scalar > '\u{FF}'))
    }

    /// # Safety
    /// `to` must have room for the scalars at that width, and they must fit it.
    #[inline(always)]
    unsafe fn copy_to(self, to: *mut u8, wide: bool) {
        // SAFETY: the caller vouches for the room. The source is in use and the destination is not, so they are apart.
        unsafe {
            match (self, wide) {
                (Self::Narrow(&[byte]), false) => *to = byte,
                (Self::Narrow(bytes), false) => to.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()),
                (Self::Wide(chars), true) => to.cast::<char>().copy_from_nonoverlapping(chars.as_ptr(), chars.len()),
                (_, true) => {
                    self.chars().enumerate().for_each(|(index, scalar)| *to.cast::<char>().add(index) = scalar)
                }
                (_, false) => self.chars().enumerate().for_each(|(index, scalar)| *to.add(index) = scalar as u8),
            }
        }
    }
}

/// An instance of String.
#[derive(Clone, Copy)]
pub struct Text(Object);

view_of_cell!(Text);

impl Text {
    /// A string whose scalars are still to be written, with room for `spare` more in its buffer.
    #[inline(always)]
    fn uninitialised(heap: &Heap, size: usize, wide: bool, spare: usize) -> Result<Self, Fault> {
        let width = if wide { 4 } else { 1 };
        let bytes = size.saturating_mul(width);
        if bytes <= INLINE_BYTES {
            let object = heap.allocate(LayoutId::STRING, size_of::<Head>() + bytes);
            return Ok(Self::initialise(object, Value::NIL, object.word(sequence::WORDS).cast(), size, wide));
        }
        if size > sequence::MAX_SIZE {
            return Err(Fault::out_of_memory(bytes));
        }
        let capacity = bytes + spare * width;
        let cell = heap.allocate_any(LayoutId::BUFFER, size_of::<Buffer>() + capacity)?;
        let buffer = cell.address() as *mut Buffer;
        // SAFETY: the cell is fresh and starts with a `Buffer`.
        let data = unsafe {
            ((*buffer).capacity, (*buffer).filled) = (capacity, bytes);
            buffer.add(1).cast()
        };
        Ok(Self::initialise(heap.allocate(LayoutId::STRING, size_of::<Head>()), cell.into(), data, size, wide))
    }

    #[inline]
    fn initialise(object: Object, buffer: Value, data: *mut u8, size: usize, wide: bool) -> Self {
        let header = u64::from(LayoutId::STRING.0) | u64::from(if wide { flags::ALTERNATE } else { 0 }) << 32;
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
        let (data, size) = (self.head().data, self.size());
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
    pub fn seeded_hash(self, vm: &Vm) -> u32 {
        if self.head().extra == 0 {
            self.store_hash(vm);
        }
        self.head().extra
    }

    #[inline(never)]
    fn store_hash(self, vm: &Vm) {
        let hash = match self.scalars() {
            Scalars::Narrow(bytes) => vm.characters.hasher.hash_one(bytes),
            Scalars::Wide(chars) => vm.characters.hasher.hash_one(chars),
        };
        // SAFETY: every string starts with a head, and no reference to it is live.
        unsafe { (*head(self.0)).extra = (hash as u32).max(1) };
    }

    /// This string followed by `tail`.
    pub fn append(self, vm: &Vm, tail: Scalars<'_>) -> Result<Self, Fault> {
        let (size, wide) = (self.size() + tail.len(), self.is_wide() || tail.needs_wide());
        if tail.is_empty() {
            return Ok(self);
        }
        if self.size() == 0 {
            return vm.string_of(tail);
        }
        let width = if wide { 4 } else { 1 };
        let shared = self.head().buffer.as_object().filter(|_| wide == self.is_wide() && size <= sequence::MAX_SIZE);
        let buffer = shared.map(|cell| cell.address() as *mut Buffer);
        // SAFETY: a string's buffer starts with a `Buffer`. Bytes past the fill mark belong to no string, and each
        // copy stays within the capacity that is checked or allocated for it.
        unsafe {
            let at_fill_mark = buffer.filter(|&buffer| (*buffer).filled == self.size() * width);
            if let Some(buffer) = at_fill_mark.filter(|&buffer| size * width <= (*buffer).capacity) {
                tail.copy_to(self.head().data.add((*buffer).filled), wide);
                (*buffer).filled = size * width;
                let object = vm.heap.allocate(LayoutId::STRING, size_of::<Head>());
                return Ok(Self::initialise(object, self.head().buffer, self.head().data, size, wide));
            }
            // Only a string that has used up its buffer looks like one that is being built up.
            let spare = if at_fill_mark.is_some() { size / 2 } else { 0 };
            let joined = Self::uninitialised(&vm.heap, size, wide, spare)?;
            self.scalars().copy_to(joined.head().data, wide);
            tail.copy_to(joined.head().data.add(self.size() * width), wide);
            Ok(joined)
        }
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
            let text = Text::uninitialised(heap, 1, false, 0).expect("one byte is inline");
            // SAFETY: the string has room for one byte.
            unsafe { *text.head().data = byte as u8 };
            text.into()
        });
        Self { strings, hasher: foldhash::fast::RandomState::default() }
    }
}

impl Vm {
    /// A String with this text.
    pub fn string(&self, text: &str) -> Result<Text, Fault> {
        if text.is_ascii() {
            return self.string_of(Scalars::Narrow(text.as_bytes()));
        }
        self.string_of(Scalars::Wide(&text.chars().collect::<Vec<_>>()))
    }

    /// A String with a copy of these scalars.
    #[inline]
    pub fn string_of(&self, scalars: Scalars<'_>) -> Result<Text, Fault> {
        let wide = scalars.needs_wide();
        if let (1, false, Some(scalar)) = (scalars.len(), wide, scalars.get(0)) {
            return Ok(self.character(scalar));
        }
        let text = Text::uninitialised(&self.heap, scalars.len(), wide, 0)?;
        // SAFETY: the string has room for the scalars, and is wide if any needs it.
        unsafe { scalars.copy_to(text.head().data, wide) };
        Ok(text)
    }

    /// A String of one character.
    #[inline]
    pub fn character(&self, scalar: char) -> Text {
        match self.characters.strings.get(scalar as usize).and_then(|string| string.as_object()) {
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
