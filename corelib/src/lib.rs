//! Harding's core library: classes written in Harding, over primitives written in Rust.

#![forbid(unsafe_code)]

mod boot;
mod primitives;

pub use self::boot::boot;
