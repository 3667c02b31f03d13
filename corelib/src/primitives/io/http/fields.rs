//! Header fields: what they say of a message's body and connection, and their form in Harding, which is an Array of each
//! name and its value in turn.

use harding_runtime::model::object::Text;
use harding_runtime::{Answer, Value, Vm};
use httparse::Header;

use crate::primitives::answers::array_of;
use crate::primitives::budget::Budget;
use crate::primitives::expect;

/// How the end of a body is known.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Framing {
    Length(u64),
    Chunked,
    UntilClosed,
}

impl Framing {
    pub(super) fn value(self, vm: &Vm) -> Value {
        match self {
            Self::Length(length) => vm.heap().wide_integer(length.into()),
            Self::Chunked => vm.symbol("chunked").value(),
            Self::UntilClosed => Value::NIL,
        }
    }
}

pub(super) fn values<'a>(headers: &'a [Header<'a>], name: &'a str) -> impl Iterator<Item = &'a [u8]> {
    headers.iter().filter(move |header| header.name.eq_ignore_ascii_case(name)).map(|header| header.value)
}

/// The elements of a field that is a list with commas, in however many lines.
pub(super) fn elements<'a>(headers: &'a [Header<'a>], name: &'a str) -> impl Iterator<Item = &'a [u8]> {
    values(headers, name).flat_map(|value| value.split(|&byte| byte == b',')).map(<[u8]>::trim_ascii)
}

pub(super) fn keeps_alive(headers: &[Header<'_>], is_http_1_0: bool) -> bool {
    let has = |option: &[u8]| elements(headers, "connection").any(|it| it.eq_ignore_ascii_case(option));
    !has(b"close") && (!is_http_1_0 || has(b"keep-alive"))
}

/// What a message says of its body, if anything. Whatever two readers could take in different ways is an error.
pub(super) fn framing(headers: &[Header<'_>], is_http_1_0: bool) -> Result<Option<Framing>, &'static str> {
    let mut lengths = elements(headers, "content-length");
    let mut codings = elements(headers, "transfer-encoding");
    match (lengths.next(), codings.next()) {
        (None, None) => Ok(None),
        (Some(_), Some(_)) => Err("it has both Content-Length and Transfer-Encoding"),
        (None, Some(_)) if is_http_1_0 => Err("HTTP/1.0 has no Transfer-Encoding"),
        (None, Some(coding)) if coding.eq_ignore_ascii_case(b"chunked") && codings.next().is_none() => {
            Ok(Some(Framing::Chunked))
        }
        (None, Some(_)) => Err("its Transfer-Encoding is not just chunked"),
        (Some(length), None) if lengths.any(|other| other != length) => Err("it has several Content-Lengths"),
        (Some(length), None) => {
            let digits = str::from_utf8(length).ok().filter(|text| text.bytes().all(|byte| byte.is_ascii_digit()));
            let length =
                digits.and_then(|digits| digits.parse().ok()).ok_or("its Content-Length is not a count of bytes")?;
            Ok(Some(Framing::Length(length)))
        }
    }
}

/// Only a response can have a value that is folded over lines.
pub(super) fn to_array(vm: &Vm, headers: &[Header<'_>]) -> Answer {
    let budget = Budget::new(vm);
    let mut strings = Vec::with_capacity(2 * headers.len());
    for header in headers {
        strings.push(budget.string(header.name.as_bytes())?);
        strings.push(if header.value.contains(&b'\n') {
            let lines: Vec<_> = header.value.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).collect();
            budget.string(&lines.join(&b' '))?
        } else {
            budget.string(header.value)?
        });
    }
    array_of(vm, strings)
}

/// The index of the next value of a name, in whatever case, after an index. It is nil if there is none.
pub(super) fn find(vm: &Vm, operands: &[Value]) -> Answer {
    let fields = expect::array(vm, "header:", operands[1])?;
    let name = expect::text(vm, "header:", operands[2])?;
    let wanted = name.to_str();
    let is_wanted = |field: Text| field.size() == name.size() && field.to_str().eq_ignore_ascii_case(&wanted);
    let mut offsets = (expect::count(vm, "header:", operands[3])?..fields.size()).step_by(2);
    let found = offsets.find(|&offset| fields.get(vm.heap(), offset).and_then(Value::as_text).is_some_and(is_wanted));
    Ok(found.map(|offset| Value::count(offset + 2)).into())
}
