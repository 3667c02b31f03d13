//! The primitives, one file for each subject.

use harding_runtime::primitive::{Arithmetic, Comparison, Intrinsic, Primitive};
use harding_runtime::{Fault, Value, Vm};

static KERNEL: &[Primitive] = &[
    Primitive::pure("primitiveAdd:", |vm, o| match (o[0].as_integer(), o[1].as_integer()) {
        (Some(a), Some(b)) => Ok(vm.heap.integer(a + b)),
        _ => Err(Fault::error("not integers")),
    })
    .intrinsic(Intrinsic::Arithmetic(Arithmetic::Add)),
    Primitive::pure("primitiveLess:", |_, o| Ok((o[0].as_integer() < o[1].as_integer()).into()))
        .intrinsic(Intrinsic::Compare(Comparison::Less)),
    Primitive::general("primitiveValue:", |vm, o| vm.call_block(o[0], &o[1..])).intrinsic(Intrinsic::CallBlock),
    Primitive::writes("primitiveDebug", |vm, o| {
        println!("{}", vm.describe(o[0]));
        Ok(Value::NIL)
    }),
];

pub(crate) fn register(vm: &Vm) {
    vm.primitives.register(KERNEL);
}
