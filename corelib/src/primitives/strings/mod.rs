//! Strings and Symbols. The primitives work on scalars as they are stored, and go through UTF-8 only for rare text.

mod access;
mod builder;
mod case;
mod characters;
mod composition;
mod copying;
mod finder;
mod memo;
mod search;
mod unicode;

use harding_runtime::bytecode::primitive::Primitive;

pub(super) use self::builder::StringBuilder;
pub(super) use self::copying::{copyable, ensure_copyable};
pub(super) use self::finder::position;

pub(super) static SUBJECTS: &[&[Primitive]] = &[
    access::PRIMITIVES,
    case::PRIMITIVES,
    characters::PRIMITIVES,
    composition::PRIMITIVES,
    search::PRIMITIVES,
    unicode::PRIMITIVES,
];
