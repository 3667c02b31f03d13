//! What is in the heap, and why. Each question starts with a full collection, so only what is live is answered.

mod census;
mod paths;
mod wording;

use harding_runtime::Value;
use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::Array;

pub use self::census::{Tally, census, check_is_listable, instances_of};
pub use self::paths::path_to;
use crate::primitives::answers::array_of;
use crate::primitives::expect;

pub(crate) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveCensus", |vm, _| {
        let row = |it: Tally| array_of(vm, [it.class.value(), Value::count(it.count), Value::count(it.bytes)]);
        array_of(vm, census(vm).into_iter().map(row).collect::<Result<Vec<_>, _>>()?)
    }),
    Primitive::general("primitiveAllInstances", |vm, operands| {
        let instances = instances_of(vm, expect::class(vm, operands[0])?)?;
        Ok(Array::from_values(vm.heap(), &instances)?.into())
    }),
    Primitive::general("primitivePathTo:", |vm, operands| Ok(vm.string(&path_to(vm, operands[1], &[])?)?.into())),
];
