//! HTTP/1.1 on a socket's channel: heads, the framing of bodies, and URLs. `httparse` reads the syntax, and the rules on top of
//! it are those of RFC 9110 and RFC 9112. Routing, connections and redirects are written in Harding.

mod body;
mod chunks;
mod fields;
mod outgoing;
mod request;
mod response;
mod target;
mod urls;

use std::time::SystemTime;

use encoding_rs::Encoding;
use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Answer, ErrorKind, Fault, Value, Vm};

use crate::primitives::budget::{Budget, ensure_scratch};
use crate::primitives::expect;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveReadRequest:headLimit:idleTimeout:timeout:", request::read),
    Primitive::general("primitiveReadResponse:toHead:", response::read),
    Primitive::general("primitiveSocket:silenceLimit:", response::limit_silence),
    Primitive::general("primitiveSocketIsQuiet:", response::is_quiet),
    Primitive::general("primitiveWriteHead:start:headers:framing:body:", outgoing::write),
    Primitive::general("primitiveCheckHeader:value:", outgoing::check_header),
    Primitive::general("primitiveStatusText:", outgoing::status_text),
    Primitive::general("primitiveHeaderIn:named:after:", fields::find),
    Primitive::general("primitiveOpenBody:length:isGzip:limit:name:", body::open),
    Primitive::general("primitiveDrainBody:", body::drain),
    Primitive::general("primitiveBodyState:", body::state),
    Primitive::general("primitiveParseUrl:base:query:", urls::parse),
    Primitive::general("primitiveEncodeForm:", urls::encode_form),
    Primitive::general("primitiveDecodeForm:", urls::decode_form),
    Primitive::general("primitiveNoProxy:host:port:", urls::bypasses_proxy),
    Primitive::general("primitiveDecodeBody:charset:", decode),
    Primitive::general("primitiveMediaType:", |vm, it| {
        Ok(vm
            .string(
                mime_guess::from_ext(&expect::string(vm, it[1])?).first_raw().unwrap_or("application/octet-stream"),
            )?
            .into())
    }),
    Primitive::general("primitiveHttpDate:", |vm, it| {
        // The format ends with the year 9999.
        let seconds = it[1].as_integer().unwrap_or(0).clamp(0, 253_402_300_799) as u64;
        Ok(vm
            .string(&httpdate::fmt_http_date(SystemTime::UNIX_EPOCH + std::time::Duration::from_secs(seconds)))?
            .into())
    }),
    Primitive::general("primitiveParseHttpDate:", |vm, it| {
        let date = httpdate::parse_http_date(&expect::string(vm, it[1])?).ok();
        let since_epoch = date.and_then(|date| date.duration_since(SystemTime::UNIX_EPOCH).ok());
        Ok(since_epoch.map(|time| vm.heap().wide_integer(time.as_secs().into())).into())
    }),
];

/// The text of a body. A byte order mark wins over the charset.
fn decode(vm: &Vm, operands: &[Value]) -> Answer {
    let bytes = expect::bytes(vm, operands[1])?;
    let label = expect::string(vm, operands[2])?;
    let unreadable =
        |cause| Fault::new(ErrorKind::ParseError, format_args!("the body {cause}; `bytes` answers it as it is"));
    let encoding = Encoding::for_label_no_replacement(label.as_bytes());
    let encoding = encoding.ok_or_else(|| unreadable(format!("has the unknown charset {label:?}")))?;
    ensure_scratch(3 * bytes.len())?;
    match encoding.decode(&bytes) {
        (_, used, true) => Err(unreadable(format!("is not valid {}", used.name()))),
        (text, ..) => Budget::new(vm).text(&text),
    }
}
