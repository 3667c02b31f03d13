//! The header word that starts every heap cell, and raw access to the words behind it.
//!
//! | Bits | Contents |
//! |---|---|
//! | 0 to 31 | The layout id, which a guard compares to a constant |
//! | 32 to 39 | [`flags`] |
//! | 40 to 63 | The identity hash, or zero until one is asked for |

use std::num::NonZeroUsize;

use crate::heap::LayoutId;
use crate::heap::value::{OBJECT_TAG, Value};

/// The bits of a header's flag byte.
pub mod flags {
    /// The offset of the byte in the cell.
    pub const OFFSET: usize = 4;
    /// Two bits, of which an old cell has one. A major collection begins by changing which of them means "marked", and so
    /// unmarks every cell without touching it.
    pub const OLD: u8 = 3;
    pub(in crate::heap) const FIRST_MARK: u8 = 1;
    /// The cell has an allocation of its own, outside the blocks.
    pub(crate) const LARGE: u8 = 4;
    /// The cell is not marked, and is already on the mark stack.
    pub(crate) const REMEMBERED: u8 = 8;
    /// The cell has an entry in the side table.
    pub(crate) const ATTACHED: u8 = 16;
    /// An array's elements are raw floats, or a string's are wider than a byte.
    pub const ALTERNATE: u8 = 32;
    /// An array has held a float beside other things, so it is not worth trying to make it raw again.
    pub const MIXED: u8 = 64;
    /// A wide string takes two bytes a scalar, and not four.
    pub const TWO_BYTE: u8 = MIXED;
    /// An instance has no raw slots, although its layout is still being converted.
    pub(crate) const CONVERTED: u8 = MIXED;
    /// In a cell that is young, outside a major collection: a minor collection has reached it. Marking a cell clears this
    /// bit, so its three uses never meet, except that a major collection may look for the ephemerons of an aged cell.
    pub(in crate::heap) const AGED: u8 = 128;
    /// In a cell that a major collection has not marked: it may be the key of an ephemeron.
    pub(in crate::heap) const AWAITED: u8 = AGED;
    /// In a marked array: it has elements that are still to be scanned.
    pub(in crate::heap) const PARTIAL: u8 = AGED;
}

const HASH_SHIFT: u32 = 40;

/// The header of a new cell.
#[inline(always)]
pub const fn header(layout: LayoutId, flags: u8) -> u64 {
    layout.0 as u64 | (flags as u64) << (8 * flags::OFFSET)
}

/// A reference to a live heap cell. It keeps its tag, from which the optimiser can tell that it is never zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub(crate) struct Object(NonZeroUsize);

impl Object {
    /// # Safety
    /// `address` must be the start of a live cell.
    #[inline]
    pub(crate) const unsafe fn at(address: usize) -> Self {
        // SAFETY: no cell is at address zero.
        Self(unsafe { NonZeroUsize::new_unchecked(address.wrapping_add(OBJECT_TAG as usize)) })
    }

    #[inline]
    pub(crate) fn address(self) -> usize {
        self.0.get().wrapping_sub(OBJECT_TAG as usize)
    }

    #[inline]
    pub(crate) fn header(self) -> u64 {
        // SAFETY: every cell starts with a header.
        unsafe { *self.word(0) }
    }

    #[inline]
    pub(crate) fn layout_id(self) -> LayoutId {
        // SAFETY: every cell starts with a header, and the supported targets are little-endian.
        LayoutId(unsafe { *(self.address() as *const u32) })
    }

    #[inline]
    pub(crate) fn flags(self) -> u8 {
        // SAFETY: the byte is part of the header.
        unsafe { *((self.address() + flags::OFFSET) as *const u8) }
    }

    #[inline]
    pub(crate) fn has(self, flag: u8) -> bool {
        self.flags() & flag != 0
    }

    #[inline]
    pub(crate) fn set_flags(self, flags: u8) {
        // SAFETY: the byte is part of the header.
        unsafe { *((self.address() + flags::OFFSET) as *mut u8) = flags }
    }

    /// The identity hash, which `draw` supplies the first time. Only its low 24 bits are kept.
    #[inline]
    pub(crate) fn hash_or(self, draw: impl FnOnce() -> u32) -> u32 {
        if self.header() >> HASH_SHIFT == 0 {
            let hash = (draw() & 0xFF_FFFF).max(1);
            // SAFETY: every cell starts with a header.
            unsafe { *self.word(0) |= u64::from(hash) << HASH_SHIFT }
        }
        (self.header() >> HASH_SHIFT) as u32
    }

    /// The identity hash, if it has been drawn.
    pub(crate) fn drawn_hash(self) -> Option<u32> {
        Some((self.header() >> HASH_SHIFT) as u32).filter(|&hash| hash != 0)
    }

    /// The address of a word, counting the header as word zero.
    #[inline]
    pub(crate) fn word(self, index: usize) -> *mut u64 {
        (self.address() + index * 8) as *mut u64
    }

    /// # Safety
    /// That word of the cell must hold a value.
    #[inline]
    pub(crate) unsafe fn value(self, index: usize) -> Value {
        // SAFETY: the caller vouches for the word.
        unsafe { *self.word(index).cast() }
    }
}

impl Value {
    /// The identity hash, if this is an object that has been asked for one.
    pub fn drawn_hash(self) -> Option<u32> {
        self.as_object()?.drawn_hash()
    }

    /// Gives an object that has no identity hash yet the one that it had when it was saved.
    pub fn restore_hash(self, hash: u32) {
        if let Some(object) = self.as_object() {
            object.hash_or(|| hash);
        }
    }
}
