//! Calling blocks, and giving them another `self`.

use harding_runtime::bytecode::primitive::{Intrinsic, Primitive};
use harding_runtime::{Answer, Value, Vm};

use super::expect;

pub(super) static PRIMITIVES: &[Primitive] = &[
    call("primitiveValue"),
    call("primitiveValue:"),
    call("primitiveValue:value:"),
    call("primitiveValue:value:value:"),
    call("primitiveValue:value:value:value:"),
    call("primitiveValue:value:value:value:value:"),
    call("primitiveValue:value:value:value:value:value:"),
    call("primitiveValue:value:value:value:value:value:value:"),
    call("primitiveValue:value:value:value:value:value:value:value:"),
    Primitive::general("primitiveValueWithArguments:", call_with_array),
    Primitive::pure("primitiveNumArgs", |vm, operands| {
        Ok(Value::count(expect::block(vm, operands[0])?.code().arity()))
    })
    .intrinsic(Intrinsic::Arity),
    Primitive::general("primitiveRebind:", |vm, operands| {
        Ok(vm.linker().rebind(expect::block(vm, operands[1])?, operands[0]).into())
    }),
];

const fn call(name: &'static str) -> Primitive {
    Primitive::general(name, |vm, operands| vm.keeping_only(&[], || vm.call_block(operands[0], &operands[1..])))
        .intrinsic(Intrinsic::CallBlock)
}

fn call_with_array(vm: &Vm, operands: &[Value]) -> Answer {
    let arguments = expect::elements(vm, "an Array of arguments", operands[1])?;
    vm.keeping_only(&[], || vm.call_block(operands[0], &arguments))
}
