//! Weak references, and the ephemerons that they and the entries of a WeakKeyTable are made of.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::heap::Ephemeron;
use harding_runtime::heap::LayoutId;
use harding_runtime::{Answer, Fault, Value, Vm};

use super::expect::unfit;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveWeakReference:", |vm, operands| {
        let target = operands[1];
        Ok(if is_permanent(target) { target } else { Ephemeron::new(vm.heap(), target, Value::NIL, None).into() })
    }),
    Primitive::general("primitiveWeakTarget:", |vm, operands| {
        Ok(operands[1].as_ephemeron().map_or(operands[1], |reference| reference.key(vm.heap())))
    }),
    Primitive::general("primitiveEphemeronValue:", |vm, operands| {
        Ok(ephemeron(vm, "at:", operands[1])?.value(vm.heap()))
    }),
    Primitive::general("primitiveEphemeron:value:", set_value),
];

/// Whether a value is never held weakly. A number is boxed anew at the whim of each tier, so that a program cannot be
/// said to hold any one box.
pub(super) fn is_permanent(value: Value) -> bool {
    use LayoutId as L;
    matches!(value.layout_id(), L::NIL | L::FALSE | L::TRUE | L::SMALL_INTEGER | L::FLOAT | L::BIG_INTEGER)
}

pub(super) fn ephemeron(vm: &Vm, selector: &str, value: Value) -> Result<Ephemeron, Fault> {
    value.as_ephemeron().ok_or_else(|| unfit(vm, selector, "an ephemeron", value))
}

/// Replaces the value unless the ephemeron has been cleared, and answers whether it has done so.
fn set_value(vm: &Vm, operands: &[Value]) -> Answer {
    let entry = ephemeron(vm, "at:put:", operands[1])?;
    let is_live = !entry.key(vm.heap()).is_nil();
    if is_live {
        entry.set_value(vm.heap(), operands[2]);
    }
    Ok(is_live.into())
}
