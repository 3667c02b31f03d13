//! Writing to the standard output and error.
//!
//! A write that has begun cannot be run again, so it does not fail as a primitive. It answers nil, or what went wrong:
//! a message, or the exit status that a closed pipe calls for.

use std::io::{self, IsTerminal};

use harding_runtime::primitive::Primitive;
use harding_runtime::{Answer, Value, Vm};

use super::expect;
use super::strings::ensure_copyable;
use crate::console::{CLOSED_PIPE_STATUS, Console};

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::writes("primitiveWrite:to:newline:", write),
    Primitive::writes("primitiveWriteBytes:to:", |vm, it| send(vm, it[2], [&expect::bytes(vm, it[1])?, b""])),
    Primitive::writes("primitiveIsTerminal:", |vm, it| {
        let is_error = expect::name(vm, it[1])?.as_str() == "Stderr";
        Ok(if is_error { io::stderr().is_terminal() } else { io::stdout().is_terminal() }.into())
    }),
    Primitive::writes("primitiveFlush", |vm, _| Ok(failure(vm, "Stdout", vm.extension::<Console>().flush()).into())),
];

fn write(vm: &Vm, operands: &[Value]) -> Answer {
    let text = operands[1].as_text().ok_or_else(|| expect::mismatch(vm, "a String from asString", operands[1]))?;
    send(
        vm,
        operands[2],
        [ensure_copyable(text)?.to_str().as_bytes(), if operands[3] == Value::TRUE { b"\n" } else { b"" }],
    )
}

fn send(vm: &Vm, stream: Value, parts: [&[u8]; 2]) -> Answer {
    let console = vm.extension::<Console>();
    if expect::name(vm, stream)?.as_str() == "Stderr" {
        let [flushed, written] = console.write_error(parts);
        return Ok(failure(vm, "Stdout", flushed).or_else(|| failure(vm, "Stderr", written)).into());
    }
    Ok(failure(vm, "Stdout", console.write_output(parts)).into())
}

fn failure(vm: &Vm, stream: &str, outcome: io::Result<()>) -> Option<Value> {
    let cause = outcome.err()?;
    Some(match cause.kind() {
        io::ErrorKind::BrokenPipe => Value::count(CLOSED_PIPE_STATUS.into()),
        _ => vm.string(&format!("cannot write to {stream}: {cause}")).map_or(Value::count(1), Value::from),
    })
}
