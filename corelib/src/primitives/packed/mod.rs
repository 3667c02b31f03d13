//! Packed arrays: ByteArray, Int32Array, Float64Array and the classes derived from them.
//!
//! A primitive that takes a second collection answers nil for one that it has no fast way with, and its method then
//! goes element by element.

mod access;
mod arithmetic;
mod copying;
mod elements;
mod encodings;
mod fields;
mod kernels;
mod ordering;
mod search;

use harding_runtime::bytecode::primitive::Primitive;

pub(crate) use self::elements::Elements;

pub(super) static SUBJECTS: &[&[Primitive]] = &[
    access::PRIMITIVES,
    arithmetic::PRIMITIVES,
    copying::PRIMITIVES,
    encodings::PRIMITIVES,
    fields::PRIMITIVES,
    ordering::PRIMITIVES,
    search::PRIMITIVES,
];
