//! Arrays, the store behind Tables and Sets, and what collections need in order to compare, hash and print.

mod arrays;
mod cycles;
mod equality;
mod hashed;
mod hashing;
mod tables;

use harding_runtime::bytecode::primitive::Primitive;

pub(super) use self::equality::plainly_equal;
pub(crate) use self::hashed::finder::StoreFinder;
pub(super) use self::hashed::unshare_store;
pub(crate) use self::hashed::{key_of_word, keys_and_values};
pub(super) use self::tables::Tables;

pub(super) static SUBJECTS: &[&[Primitive]] = &[
    arrays::PRIMITIVES,
    cycles::PRIMITIVES,
    equality::PRIMITIVES,
    hashed::PRIMITIVES,
    hashed::algebra::PRIMITIVES,
    hashed::weak::PRIMITIVES,
    hashing::PRIMITIVES,
];
