//! The primitives behind [`Operations`].

use super::Vm;
use crate::bytecode::primitive::{Arithmetic, Comparison, Intrinsic, Operations, Primitive};
use crate::heap::fault::{Answer, Fault};
use crate::heap::value::Value;
use crate::model::class::{Method, Side};
use crate::model::contract;
use crate::model::names::Library;
use crate::model::object::Array;

pub(super) static OPERATIONS: Operations = Operations {
    define_method: Primitive::general("define method", define_method),
    assign_global: Primitive::general("assign global", assign_global).intrinsic(Intrinsic::AssignGlobal),
    library_name: Primitive::general("library name", library_name).intrinsic(Intrinsic::LibraryName),
    is_nameless_class: Primitive::pure("is nameless class", |vm, operands| {
        Ok(vm.classes().as_class(operands[0]).is_some_and(|class| class.name().is_none()).into())
    }),
    get_added_slot: Primitive::pure("get added slot", |vm, operands| {
        Ok(operands[1].as_symbol().and_then(|name| vm.objects().get_named(operands[0], name)).into())
    }),
    set_added_slot: Primitive::writes("set added slot", |vm, operands| {
        let name = operands[1].as_symbol().expect("the compiler passes a name");
        vm.objects().set_named(operands[0], name, operands[2]).map(|()| operands[2])
    }),
    extend_array: Primitive::writes("extend array", |vm, operands| {
        let (array, more) = operands[0].as_array(vm.heap()).zip(operands[1].as_array(vm.heap())).expect("two literals");
        array.extend_from(vm.heap(), more, 0..more.size()).map(|()| operands[0])
    }),
    fail: Primitive::general("fail", |_, operands| {
        Err(Fault::error(operands[0].as_text().map(|text| text.to_string()).unwrap_or_default()))
    }),
    at_most: Primitive::pure("counting <=", |_, it| Ok((it[0].as_integer() <= it[1].as_integer()).into()))
        .intrinsic(Intrinsic::Compare(Comparison::LessOrEqual)),
    at_least: Primitive::pure("counting >=", |_, it| Ok((it[0].as_integer() >= it[1].as_integer()).into()))
        .intrinsic(Intrinsic::Compare(Comparison::GreaterOrEqual)),
    add: Primitive::pure("counting +", |vm, operands| {
        Ok(vm.heap().integer(operands[..2].iter().filter_map(|operand| operand.as_integer()).sum()))
    })
    .intrinsic(Intrinsic::Arithmetic(Arithmetic::Add)),
};

fn define_method(vm: &Vm, operands: &[Value]) -> Answer {
    let &[target, method, class_side] = operands else { unreachable!("the compiler passes three operands") };
    let method = vm.heap().downcast::<Method>(method).expect("the compiler passes a method");
    let side = if class_side == Value::TRUE { Side::Class } else { Side::Instance };
    match vm.classes().as_class(target) {
        Some(class) => vm.install_method(class, side, method)?,
        // This is how `extendClass:` redirects definitions, and how `self class>>` works in an instance's method.
        None if side == Side::Class => vm.install_method(vm.classes().class_of(target), Side::Instance, method)?,
        None => _ = vm.send(target, vm.strings().member(contract::ADD_METHOD), &[method.value()])?,
    }
    Ok(method.selector().value())
}

fn assign_global(vm: &Vm, operands: &[Value]) -> Answer {
    let (library, name) = vm.heap().downcast(operands[0]).zip(operands[1].as_symbol()).expect("a library and a name");
    vm.names().assign_global(library, name, operands[2]).map(|()| operands[2])
}

fn library_name(vm: &Vm, operands: &[Value]) -> Answer {
    let library = vm.heap().downcast::<Library>(operands[0]);
    if let Some(value) = library.zip(operands[1].as_symbol()).and_then(|(library, name)| library.get(name)) {
        return Ok(value);
    }
    let arguments = Array::from_values(vm.heap(), &[])?.into();
    vm.send(operands[0], vm.strings().member(contract::DOES_NOT_UNDERSTAND), &[operands[1], arguments])
}
