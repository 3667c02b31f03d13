//! Reads TOML with `toml_edit`. `Toml.hrd` writes it.

mod mistakes;
mod read;

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Answer, Value, Vm};

/// How deeply tables and arrays may nest, in either direction. The parser has the same limit for each notation alone.
const MAX_DEPTH: usize = 80;

pub(super) static PRIMITIVES: &[Primitive] =
    &[Primitive::general("primitiveTomlParse:from:", read::parse), Primitive::general("primitiveTomlDepth", max_depth)];

fn max_depth(_: &Vm, _: &[Value]) -> Answer {
    Ok(Value::count(MAX_DEPTH))
}
