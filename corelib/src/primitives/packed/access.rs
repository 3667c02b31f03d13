//! Reads, replaces and appends single elements. Compiled code does the common cases of these itself.

use harding_runtime::bytecode::primitive::{Intrinsic, PackedAccess, Primitive};
use harding_runtime::{Answer, Value, Vm};

use super::elements::{packed, with_elements};
use crate::primitives::expect::offset;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitivePackedSize", |vm, operands| Ok(Value::count(packed(vm, "size", operands[0])?.size())))
        .intrinsic(Intrinsic::Packed(PackedAccess::Size)),
    Primitive::pure("primitivePackedAt:", at).intrinsic(Intrinsic::Packed(PackedAccess::At)),
    Primitive::writes("primitivePackedAt:put:", at_put).intrinsic(Intrinsic::Packed(PackedAccess::AtPut)),
    Primitive::writes("primitivePackedAdd:", add).intrinsic(Intrinsic::Packed(PackedAccess::Append)),
];

fn at(vm: &Vm, operands: &[Value]) -> Answer {
    let array = packed(vm, "at:", operands[0])?;
    let offset = offset(vm, "at:", operands[1], array.size())?;
    Ok(array.get(vm.heap(), offset).into())
}

fn at_put(vm: &Vm, operands: &[Value]) -> Answer {
    let array = packed(vm, "at:put:", operands[0])?;
    let offset = offset(vm, "at:put:", operands[1], array.size())?;
    with_elements!(array, |mut array| array[offset] = array.admit(vm, operands[2])?);
    Ok(operands[2])
}

fn add(vm: &Vm, operands: &[Value]) -> Answer {
    with_elements!(packed(vm, "add:", operands[0])?, |array| {
        array.packed.extend(vm.heap(), &[array.admit(vm, operands[1])?])?
    });
    Ok(operands[0])
}
