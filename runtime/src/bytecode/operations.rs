//! The rare operations that the bytecode compiler spells as primitive calls. Programs cannot name these.

use super::CountingStep;
use crate::class::{Method, Side};
use crate::fault::{Answer, Fault};
use crate::primitive::{Arithmetic, Comparison, Intrinsic, Primitive};
use crate::value::Value;
use crate::vm::Vm;

/// Takes a class, a method, and whether it is for the class side.
pub(super) static DEFINE_METHOD: Primitive = Primitive::general("define method", define_method);
/// Takes a library, a name and a value.
pub(super) static ASSIGN_GLOBAL: Primitive =
    Primitive::general("assign global", assign_global).intrinsic(Intrinsic::AssignGlobal);
/// Takes any value. Compiled code asks this before it assigns a global by itself.
pub static IS_NAMELESS_CLASS: Primitive = Primitive::pure("is nameless class", |vm, operands| {
    Ok(vm.as_class(operands[0]).is_some_and(|class| class.name().is_none()).into())
});
/// Takes an object and the name of a slot that its layout lacks.
pub(super) static GET_ADDED_SLOT: Primitive = Primitive::pure("get added slot", |vm, operands| {
    Ok(operands[1].as_symbol().and_then(|name| vm.get_named(operands[0], name)).into())
});
/// Takes an object, the name of a slot that its layout lacks, and a value.
pub(super) static SET_ADDED_SLOT: Primitive = Primitive::writes("set added slot", |vm, operands| {
    operands[1].as_symbol().map_or(Ok(()), |name| vm.set_named(operands[0], name, operands[2])).map(|()| operands[2])
});
/// Takes the array of a long literal, and a shorter array of its next elements.
pub(super) static EXTEND_ARRAY: Primitive = Primitive::writes("extend array", |vm, operands| {
    let (array, more) = operands[0].as_array(&vm.heap).zip(operands[1].as_array(&vm.heap)).expect("two literals");
    array.extend_from(&vm.heap, more, 0..more.size()).map(|()| operands[0])
});
/// Takes the message of an error that was found while compiling.
pub(super) static FAIL: Primitive = Primitive::general("fail", |_, operands| {
    Err(Fault::error(operands[0].as_text().map(|text| text.to_string()).unwrap_or_default()))
});

static AT_MOST: Primitive =
    Primitive::pure("counting <=", |_, operands| Ok((operands[0].as_integer() <= operands[1].as_integer()).into()))
        .intrinsic(Intrinsic::Compare(Comparison::LessOrEqual));
static AT_LEAST: Primitive =
    Primitive::pure("counting >=", |_, operands| Ok((operands[0].as_integer() >= operands[1].as_integer()).into()))
        .intrinsic(Intrinsic::Compare(Comparison::GreaterOrEqual));
static ADD: Primitive = Primitive::pure("counting +", |vm, operands| {
    Ok(vm.heap.integer(operands[..2].iter().filter_map(|operand| operand.as_integer()).sum()))
})
.intrinsic(Intrinsic::Arithmetic(Arithmetic::Add));

impl CountingStep {
    /// The step for two small integers.
    pub fn primitive(self) -> &'static Primitive {
        match self {
            Self::AtMost => &AT_MOST,
            Self::AtLeast => &AT_LEAST,
            Self::Add => &ADD,
        }
    }
}

fn define_method(vm: &Vm, operands: &[Value]) -> Answer {
    let &[target, method, class_side] = operands else { unreachable!("the compiler passes three operands") };
    let method = vm.heap.downcast::<Method>(method).expect("the compiler passes a method");
    let side = if class_side == Value::TRUE { Side::Class } else { Side::Instance };
    match vm.as_class(target) {
        Some(class) => vm.define_method(class, side, method),
        // This is how `extendClass:` redirects definitions, and how `self class>>` works in an instance's method.
        None if side == Side::Class => vm.define_method(vm.class_of(target), Side::Instance, method),
        None => _ = vm.send(target, vm.symbol("addMethod:"), &[method.value()])?,
    }
    Ok(method.selector().value())
}

fn assign_global(vm: &Vm, operands: &[Value]) -> Answer {
    let (library, name) = vm.heap.downcast(operands[0]).zip(operands[1].as_symbol()).expect("a library and a name");
    vm.assign_global(library, name, operands[2]).map(|()| operands[2])
}
