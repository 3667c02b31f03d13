//! Strings and Symbols. The primitives work on scalars as they are stored, and go through UTF-8 only for rare text.

mod access;
mod builder;
mod characters;
mod composition;
mod copying;
mod search;
mod unicode;
mod wide_search;

use harding_runtime::bytecode::primitive::Primitive;

pub(super) use self::copying::{copyable, ensure_copyable};

pub(super) static SUBJECTS: &[&[Primitive]] =
    &[access::PRIMITIVES, characters::PRIMITIVES, composition::PRIMITIVES, search::PRIMITIVES, unicode::PRIMITIVES];
