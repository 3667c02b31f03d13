//! Typed views of heap cells. Each view checks its bounds and applies the write barrier, so code outside this module
//! cannot corrupt the heap through it.

mod array;
mod closure;
mod instance;
mod packed;
mod properties;
mod record;
mod removed_slots;
mod slot_kinds;
mod string;
mod symbol;

pub use self::array::Array;
pub use self::closure::Closure;
pub use self::instance::Instance;
pub use self::packed::{Packed, PackedElement};
pub use self::record::Record;
pub(crate) use self::slot_kinds::Conversions;
pub(crate) use self::string::{Characters, Literals};
pub use self::string::{Draft, Scalars, Strings, Text, Unit, Width, with_units};
pub(crate) use self::symbol::Symbols;
pub use self::symbol::{Symbol, SymbolText};
use super::Model;
use crate::heap::format::sequence;

/// The operations on objects of any class: making, copying and describing them, and reaching their slots by name.
#[derive(Clone, Copy)]
pub struct Objects<'a> {
    pub(super) model: &'a Model,
}

/// Declares the conversion of a view to a value.
macro_rules! view_of_cell {
    ($view:ty) => {
        impl From<$view> for $crate::heap::value::Value {
            #[inline]
            fn from(view: $view) -> Self {
                view.0.into()
            }
        }
    };
}
use view_of_cell;
