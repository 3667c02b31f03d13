//! Typed views of heap cells. Each view checks its bounds and applies the write barrier, so code outside this module
//! cannot corrupt the heap through it.

mod array;
mod closure;
mod instance;
mod number;
mod properties;
mod record;
mod string;
mod symbol;

pub use self::array::Array;
pub use self::closure::Closure;
pub use self::instance::Instance;
pub use self::record::Record;
pub(crate) use self::string::{Characters, Literals};
pub use self::string::{Scalars, Text};
pub(crate) use self::symbol::Symbols;
pub use self::symbol::{Symbol, SymbolText};

/// The words that arrays and strings both start with. The elements are either in a separate buffer or, for a short
/// sequence, further on in the same cell.
pub mod sequence {
    use crate::heap::Object;
    use crate::value::Value;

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
    pub(super) struct Head {
        pub(super) header: u64,
        pub(super) buffer: Value,
        pub(super) data: *mut u8,
        pub(super) size: u32,
        pub(super) extra: u32,
    }

    const _: () = assert!(size_of::<Head>() == WORDS * 8 && std::mem::offset_of!(Head, extra) == EXTRA_OFFSET);

    #[inline]
    pub(super) fn head(object: Object) -> *mut Head {
        object.address() as *mut Head
    }
}

/// Declares the conversion of a view to a value.
macro_rules! view_of_cell {
    ($view:ty) => {
        impl From<$view> for $crate::value::Value {
            #[inline]
            fn from(view: $view) -> Self {
                view.0.into()
            }
        }
    };
}
use view_of_cell;
