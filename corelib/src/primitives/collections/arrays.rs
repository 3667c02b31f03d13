//! Makes, reads and changes Arrays, and instances of the classes derived from Array.

use harding_runtime::bytecode::primitive::{Intrinsic, Primitive};
use harding_runtime::heap::LayoutId;
use harding_runtime::model::object::Array;
use harding_runtime::{Answer, ErrorKind, Fault, Value, Vm};

use crate::primitives::expect::{array, bad_index, count, offset, range, unfit};

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveArrayNew:", |vm, operands| filled(vm, "new:", operands, Value::NIL))
        .intrinsic(Intrinsic::ArrayNew),
    Primitive::pure("primitiveArrayNew:withAll:", |vm, operands| filled(vm, "new:withAll:", operands, operands[2]))
        .intrinsic(Intrinsic::ArrayNew),
    Primitive::pure("primitiveArraySize", |vm, operands| Ok(Value::count(array(vm, "size", operands[0])?.size())))
        .intrinsic(Intrinsic::Size),
    Primitive::pure("primitiveArrayAt:", |vm, operands| {
        let array = array(vm, "at:", operands[0])?;
        Ok(array.get(vm.heap(), offset(vm, "at:", operands[1], array.size())?).into())
    })
    .intrinsic(Intrinsic::At),
    Primitive::writes("primitiveArrayAt:put:", |vm, operands| {
        let array = array(vm, "at:put:", operands[0])?;
        array.set(vm.heap(), offset(vm, "at:put:", operands[1], array.size())?, operands[2]);
        Ok(operands[2])
    })
    .intrinsic(Intrinsic::AtPut),
    Primitive::writes("primitiveArrayAdd:", |vm, operands| {
        array(vm, "add:", operands[0])?.push(vm.heap(), operands[1])?;
        Ok(operands[0])
    })
    .intrinsic(Intrinsic::Append),
    Primitive::writes("primitiveArrayAddAll:", |vm, operands| {
        let target = array(vm, "addAll:", operands[0])?;
        let more = array(vm, "addAll:", operands[1])?;
        target.extend_from(vm.heap(), more, 0..more.size())?;
        Ok(operands[0])
    }),
    Primitive::writes("primitiveArrayAdd:beforeIndex:", |vm, operands| insert(vm, "add:beforeIndex:", operands, 1)),
    Primitive::writes("primitiveArrayAdd:afterIndex:", |vm, operands| insert(vm, "add:afterIndex:", operands, 0)),
    Primitive::writes("primitiveArrayRemoveFirst", |vm, operands| {
        array(vm, "removeFirst", operands[0])?.remove(vm.heap(), 0).ok_or_else(|| empty("removeFirst"))
    })
    .intrinsic(Intrinsic::RemoveFirst),
    Primitive::writes("primitiveArrayRemoveLast", |vm, operands| {
        let array = array(vm, "removeLast", operands[0])?;
        array.remove(vm.heap(), array.size().wrapping_sub(1)).ok_or_else(|| empty("removeLast"))
    })
    .intrinsic(Intrinsic::RemoveLast),
    Primitive::writes("primitiveArrayRemoveAt:", |vm, operands| {
        let array = array(vm, "removeAt:", operands[0])?;
        Ok(array.remove(vm.heap(), offset(vm, "removeAt:", operands[1], array.size())?).into())
    }),
    Primitive::writes("primitiveArrayRemoveAll", |vm, operands| {
        array(vm, "removeAll", operands[0])?.truncate(0);
        Ok(operands[0])
    }),
    Primitive::writes("primitiveArrayBecome:", |vm, operands| {
        let target = array(vm, "become", operands[0])?;
        let elements = array(vm, "become", operands[1])?;
        // What can fail comes first, so that no error loses the elements.
        target.reserve(vm.heap(), elements.size().saturating_sub(target.size()))?;
        let kept = target.size().min(elements.size());
        for (index, element) in elements.iter(vm.heap()).take(kept).enumerate() {
            target.set(vm.heap(), index, element);
        }
        target.extend_from(vm.heap(), elements, kept..elements.size())?;
        target.truncate(elements.size());
        Ok(operands[0])
    }),
    Primitive::pure("primitiveArrayCopyFrom:to:", |vm, operands| {
        let source = array(vm, "copyFrom:to:", operands[0])?;
        let part = range(vm, "copyFrom:to:", operands[1], operands[2], source.size())?;
        let copy = Array::with_room(vm.heap(), part.len())?;
        copy.extend_from(vm.heap(), source, part)?;
        Ok(copy.into())
    }),
    Primitive::pure("primitiveArrayConcatenate:", |vm, operands| {
        let (head, tail) = (array(vm, ",", operands[0])?, array(vm, ",", operands[1])?);
        let joined = Array::with_room(vm.heap(), head.size() + tail.size())?;
        for part in [head, tail] {
            joined.extend_from(vm.heap(), part, 0..part.size())?;
        }
        Ok(joined.into())
    }),
    Primitive::pure("primitiveHasCoreArrayEnds", |vm, _| Ok(vm.linker().has_core_array_ends().into())),
    Primitive::pure("primitiveCheckIndex:size:", |vm, operands| {
        offset(vm, "at:", operands[1], count(vm, "at:", operands[2])?).map(|_| operands[1])
    }),
];

#[inline]
fn filled(vm: &Vm, selector: &str, operands: &[Value], element: Value) -> Answer {
    let class = vm.classes().as_class(operands[0]).ok_or_else(|| unfit(vm, selector, "a class", operands[0]))?;
    let size = count(vm, selector, operands[1])?;
    if class.layout().id() == LayoutId::ARRAY && element.is_nil() {
        return Ok(Array::of_nils(vm.heap(), size)?.into());
    }
    let array = vm.objects().instantiate_array(class.layout(), size)?;
    if size > 0 {
        array.push_copies(vm.heap(), element, size)?;
    }
    Ok(array.into())
}

/// Inserts at an index, of which `front` is the one that puts the element before all others.
#[inline]
fn insert(vm: &Vm, selector: &str, operands: &[Value], front: i64) -> Answer {
    let array = array(vm, selector, operands[0])?;
    let offset = operands[2].as_integer().map(|index| (index - front) as usize).filter(|&it| it <= array.size());
    let offset = offset.ok_or_else(|| bad_index(vm, selector, operands[2], array.size()))?;
    array.insert(vm.heap(), offset, operands[1])?;
    Ok(operands[0])
}

#[cold]
fn empty(selector: &str) -> Fault {
    Fault::refusal(ErrorKind::SubscriptOutOfBounds, selector, format_args!("needs an element, but the Array is empty"))
}
