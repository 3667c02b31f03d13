//! Reads the head of a response, for a client.

use harding_runtime::{Answer, Fault, IoReason, Value, Vm};
use httparse::{EMPTY_HEADER, ParserConfig, Response, Status};

use super::fields::{self, Framing};
use crate::primitives::answers::array_of;
use crate::primitives::budget::Budget;
use crate::primitives::io::channel::{Channel, Progress};
use crate::primitives::io::failure::cannot;
use crate::primitives::io::input::{Input, Taken};
use crate::primitives::io::patience::Patience;
use crate::primitives::processes::milliseconds;

const MAX_HEAD_BYTES: usize = 256 * 1024;
const MAX_FIELDS: usize = 1000;

/// Answers an Array of the status, the headers, the framing, whether the connection stays open, and the status's text. It is
/// nil if the server has closed the connection without a byte.
pub(super) fn read(vm: &Vm, operands: &[Value]) -> Answer {
    let channel = Channel::of(vm, operands[1])?;
    let is_to_head = operands[2] == Value::TRUE;
    channel.read(vm, operands[0], |input| take_head(vm, &channel, input, is_to_head))
}

fn take_head(vm: &Vm, channel: &Channel, input: &mut Input, is_to_head: bool) -> Taken {
    let malformed = |cause: &dyn std::fmt::Display| -> Fault {
        cannot("read the response of", &channel.name, IoReason::INVALID_DATA.error(cause))
    };
    if input.unread().is_empty() {
        return Ok(input.has_ended().then_some(Value::NIL));
    }
    let mut room = vec![EMPTY_HEADER; MAX_FIELDS];
    let mut response = Response::new(&mut room);
    let mut parser = ParserConfig::default();
    parser.allow_obsolete_multiline_headers_in_responses(true).allow_spaces_after_header_name_in_responses(true);
    let length = match parser.parse_response(&mut response, input.unread()) {
        Ok(Status::Complete(length)) => length,
        Ok(Status::Partial) if input.has_ended() => return Err(malformed(&"its head is cut short")),
        Ok(Status::Partial) if input.unread().len() > MAX_HEAD_BYTES => {
            return Err(malformed(&"its head is over 256 KiB"));
        }
        Ok(Status::Partial) => return Ok(None),
        Err(cause) => return Err(malformed(&format_args!("it is not HTTP/1.1: {cause}"))),
    };
    let status = response.code.unwrap_or_default();
    let is_old = response.version == Some(0);
    let framing = match status {
        ..200 | 204 | 304 => Framing::Length(0),
        _ if is_to_head => Framing::Length(0),
        _ => fields::framing(response.headers, is_old).map_err(|it| malformed(&it))?.unwrap_or(Framing::UntilClosed),
    };
    let stays_open = fields::keeps_alive(response.headers, is_old) && framing != Framing::UntilClosed;
    let text = Budget::new(vm).text(response.reason.unwrap_or_default())?;
    let parts = [
        Value::count(status.into()),
        fields::to_array(vm, response.headers)?,
        framing.value(vm),
        stays_open.into(),
        text,
    ];
    input.take_bytes(length, |_| {});
    array_of(vm, parts).map(Some)
}

pub(super) fn limit_silence(vm: &Vm, operands: &[Value]) -> Answer {
    let limit = (!operands[2].is_nil()).then(|| milliseconds(vm, operands[2])).transpose()?;
    Channel::of(vm, operands[1])?.patience.set(limit.map(Patience::of_silence));
    Ok(Value::NIL)
}

/// Whether a connection is open, and the server has sent nothing that was not asked for.
pub(super) fn is_quiet(vm: &Vm, operands: &[Value]) -> Answer {
    let channel = Channel::of(vm, operands[1])?;
    let is_empty = channel.with_input(|input| Ok(input.unread().is_empty())).is_ok_and(|it| it);
    Ok((is_empty && channel.fill(vm).is_ok_and(|progress| progress == Progress::Blocked)).into())
}
