//! Makes strings out of other strings. Each result is measured first, and then copied to where it stays.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::{Unit, Width, with_units};
use harding_runtime::{Answer, Value, Vm};

use crate::primitives::expect::{array, count, text};

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveStringAppend:", |vm, operands| {
        let (head, tail) = (text(vm, ",", operands[0])?, text(vm, ",", operands[1])?);
        Ok(head.append(vm.strings(), tail)?.into())
    }),
    Primitive::pure("primitiveStringRepeat:", repeat),
    Primitive::pure("primitiveStringReversed", reversed),
    Primitive::pure("primitiveJoin:with:", join),
];

fn repeat(vm: &Vm, operands: &[Value]) -> Answer {
    let string = text(vm, "repeat:", operands[0])?;
    let times = count(vm, "repeat:", operands[1])?;
    let mut repeated = vm.strings().draft(string.size().saturating_mul(times), string.width())?;
    if times > 0 {
        repeated.append(string.scalars());
    }
    Ok(repeated.repeated().into())
}

fn reversed(vm: &Vm, operands: &[Value]) -> Answer {
    const BLOCK: usize = 64;
    let string = text(vm, "reversed", operands[0])?;
    let mut reversed = vm.strings().draft(string.size(), string.width())?;
    with_units!(string.scalars(), |units| {
        let mut buffer = [Default::default(); BLOCK];
        for block in units.rchunks(BLOCK) {
            for (place, &unit) in buffer.iter_mut().zip(block.iter().rev()) {
                *place = unit;
            }
            reversed.append(Unit::view(&buffer[..block.len()]));
        }
    });
    Ok(reversed.finish().into())
}

/// Joins an Array of Strings, or answers nil if it holds anything else.
fn join(vm: &Vm, operands: &[Value]) -> Answer {
    let pieces = array(vm, "join:", operands[1])?;
    let separator = text(vm, "join:", operands[2])?;
    let mut size = separator.size().saturating_mul(pieces.size().saturating_sub(1));
    let mut width = if size > 0 { separator.width() } else { Width::Narrow };
    for piece in pieces.iter(vm.heap()) {
        let Some(piece) = piece.as_text() else { return Ok(Value::NIL) };
        size = size.saturating_add(piece.size());
        width = width.max(piece.width());
    }
    let mut joined = vm.strings().draft(size, width)?;
    for (index, piece) in pieces.iter(vm.heap()).filter_map(Value::as_text).enumerate() {
        if index > 0 && separator.size() > 0 {
            joined.append(separator.scalars());
        }
        joined.append(piece.scalars());
    }
    Ok(joined.finish().into())
}
