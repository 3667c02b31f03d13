//! The fixed words of the built-in kinds of cell, which the collector, the object model and compiled code all read.

/// The words that arrays, packed arrays and strings all start with. The elements are either in a separate buffer or, for a short
/// sequence, further on in the same cell.
pub mod sequence {
    use crate::heap::value::Value;
    use crate::heap::{Object, flags};

    /// The word that refers to the buffer, or is nil.
    pub const BUFFER_WORD: usize = 1;
    /// The word that holds the address of the first element.
    pub const DATA_WORD: usize = 2;
    /// The offset of the 32-bit number of elements.
    pub const SIZE_OFFSET: usize = 24;
    /// The offset of 32 more bits: how many elements an array has room for, or a string's hash.
    pub const EXTRA_OFFSET: usize = 28;
    /// How many words all this takes, with the header.
    pub const WORDS: usize = 4;
    /// The most elements that a sequence can have, since its size takes 32 bits.
    pub const MAX_SIZE: usize = u32::MAX as usize;

    #[repr(C)]
    pub(crate) struct Head {
        pub(crate) header: u64,
        pub(crate) buffer: Value,
        pub(crate) data: *mut u8,
        pub(crate) size: u32,
        pub(crate) extra: u32,
    }

    const _: () = assert!(size_of::<Head>() == WORDS * 8 && std::mem::offset_of!(Head, extra) == EXTRA_OFFSET);

    /// An array's elements, unless they are raw.
    ///
    /// # Safety
    /// `array` must be an array, and the answer must not be used after it changes.
    #[inline]
    pub(crate) unsafe fn tagged_elements<'a>(array: Object) -> &'a [Value] {
        // SAFETY: the first `size` words are initialised.
        unsafe {
            let size = if array.has(flags::ALTERNATE) { 0 } else { (*head(array)).size as usize };
            std::slice::from_raw_parts((*head(array)).data.cast(), size)
        }
    }

    #[inline]
    pub(crate) fn head(object: Object) -> *mut Head {
        object.address() as *mut Head
    }
}

/// The words of a closure: its code, and then a copy of each captured value or cell.
pub mod closure {
    use crate::heap::{Gc, Object};

    /// The word that refers to the code.
    pub const CODE_WORD: usize = 1;
    /// The word of the first capture.
    pub const FIRST_CAPTURE_WORD: usize = 2;

    /// The first field of the native structure that holds a function's code.
    #[derive(Clone, Copy)]
    #[repr(C)]
    pub(crate) struct CodeHead {
        pub(crate) capture_count: u16,
        pub(crate) arity: u8,
    }

    /// # Safety
    /// `closure` must be a closure.
    #[inline]
    pub(crate) unsafe fn code_head(closure: Object) -> CodeHead {
        // SAFETY: the word refers to code, which starts with a head.
        unsafe { *Gc::<CodeHead>::assume_value(closure.value(CODE_WORD)) }
    }
}

/// What the elements of a packed array are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum PackedKind {
    /// Integers from 0 to 255.
    Byte,
    /// Integers of 32 bits, with a sign.
    Int32,
    /// Floats.
    Float64,
}

impl PackedKind {
    /// The size of an element.
    #[inline]
    pub const fn bytes(self) -> usize {
        match self {
            Self::Byte => 1,
            Self::Int32 => 4,
            Self::Float64 => 8,
        }
    }
}
