//! Reads a line for a format in which a line end can be data, as inside the quotes of CSV.

use std::cell::Cell;

use harding_runtime::primitive::Primitive;
use harding_runtime::{Answer, Value, Vm};
use memchr::memchr;

use super::channel::Channel;

pub(super) static PRIMITIVES: &[Primitive] = &[Primitive::general("primitiveReadLineKeepingCrlf:", read_line)];

/// The next line or nil, as for `readLine`, except that a verbatim stream's line keeps a CRLF at its end.
fn read_line(vm: &Vm, operands: &[Value]) -> Answer {
    let scanned = Cell::new(0);
    Channel::of(vm, operands[1])?.read(vm, operands[0], |input| {
        if input.is_saved_text {
            return input.take_line(vm);
        }
        let unread = input.unread();
        let start = scanned.get().min(unread.len());
        let has_crlf = memchr(b'\n', &unread[start..]).is_some_and(|end| unread[..start + end].ends_with(b"\r"));
        let line = input.take_line(vm)?;
        scanned.set(input.unread().len());
        match line.and_then(Value::as_text) {
            Some(text) if has_crlf => Ok(Some(text.append(vm, vm.string("\r\n")?)?.into())),
            _ => Ok(line),
        }
    })
}
