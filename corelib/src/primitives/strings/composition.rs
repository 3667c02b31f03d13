//! Makes strings out of other strings. A result that could be far larger than its operands is measured first.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::model::object::Scalars;
use harding_runtime::{Answer, Value, Vm};

use super::builder::{StringBuilder, ensure_size};
use super::copyable;
use crate::primitives::expect::{array, count, text};

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveStringAppend:", |vm, operands| {
        let (head, tail) = (text(vm, ",", operands[0])?, text(vm, ",", operands[1])?);
        Ok(head.append(vm.strings(), tail)?.into())
    }),
    Primitive::pure("primitiveStringRepeat:", repeat),
    Primitive::pure("primitiveStringReversed", |vm, operands| {
        copyable(vm, "reversed", operands[0])?.scalars().chars().rev().collect::<StringBuilder>().finish(vm)
    }),
    Primitive::pure("primitiveJoin:with:", join),
];

fn repeat(vm: &Vm, operands: &[Value]) -> Answer {
    let string = text(vm, "repeat:", operands[0])?;
    let times = count(vm, "repeat:", operands[1])?;
    ensure_size(vm, string.size().saturating_mul(times), [string.scalars()])?;
    let repeated = match string.scalars() {
        _ if string.size() == 0 => Ok(string),
        Scalars::Narrow(bytes) => vm.strings().string_of(Scalars::Narrow(&bytes.repeat(times))),
        Scalars::Wide(chars) => vm.strings().string_of(Scalars::Wide(&chars.repeat(times))),
    };
    Ok(repeated?.into())
}

/// Joins an Array of Strings, or answers nil if it holds anything else.
fn join(vm: &Vm, operands: &[Value]) -> Answer {
    let pieces = array(vm, "join:", operands[1])?;
    let separator = text(vm, "join:", operands[2])?;
    let mut size = separator.size().saturating_mul(pieces.size().saturating_sub(1));
    let mut widest = separator;
    for piece in pieces.iter(vm.heap()) {
        let Some(piece) = piece.as_text() else { return Ok(Value::NIL) };
        size = size.saturating_add(piece.size());
        if matches!(piece.scalars(), Scalars::Wide(_)) {
            widest = piece;
        }
    }
    ensure_size(vm, size, [widest.scalars()])?;
    let mut joined = StringBuilder::default();
    for (index, piece) in pieces.iter(vm.heap()).filter_map(Value::as_text).enumerate() {
        if index > 0 && separator.size() > 0 {
            joined.append(separator.scalars());
        }
        joined.append(piece.scalars());
    }
    joined.finish(vm)
}
