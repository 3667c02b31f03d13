//! The coroutines behind Generators.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::execution::fiber::Coroutine;
use harding_runtime::{Answer, Value, Vm};

use super::expect;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveCoroutine", |vm, _| {
        if vm.fibers().has_too_many_coroutines() {
            vm.collect();
        }
        Ok(vm.heap().opaque(Coroutine::default()).into())
    })
    .private(),
    Primitive::general("primitiveIsResumed:", |vm, operands| {
        Ok(vm.heap().downcast::<Coroutine>(operands[1]).is_some_and(|it| it.is_resumed()).into())
    })
    .private(),
    Primitive::general("primitiveTransferTo:", transfer).private(),
];

/// Resumes a coroutine with the receiver as its context. Given nil, suspends the running one.
fn transfer(vm: &Vm, operands: &[Value]) -> Answer {
    let coroutine = vm.heap().downcast(operands[1]);
    if coroutine.is_none() && !operands[1].is_nil() {
        return Err(expect::mismatch(vm, "a Generator that on: has made", operands[0]));
    }
    vm.fibers().transfer(coroutine, operands[0])?;
    Ok(Value::NIL)
}
