//! Notes which collections each process is in the middle of printing or comparing, so that a cycle ends.
//!
//! The notes hold addresses and keep nothing alive: the method that makes one still has the objects when it removes it.

use std::cell::RefCell;

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Value, Vm};
use rustc_hash::FxHashSet;

#[derive(Default)]
struct Visits(RefCell<FxHashSet<[u64; 3]>>);

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::writes("primitiveBeginVisit:", |vm, operands| {
        Ok(vm.extension::<Visits>().0.borrow_mut().insert(visit(vm, operands)).into())
    }),
    Primitive::writes("primitiveEndVisit:", |vm, operands| {
        Ok(vm.extension::<Visits>().0.borrow_mut().remove(&visit(vm, operands)).into())
    }),
];

fn visit(vm: &Vm, operands: &[Value]) -> [u64; 3] {
    [vm.scheduler().context(), operands[0], operands[1]].map(Value::bits)
}
