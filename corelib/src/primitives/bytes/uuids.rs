//! Makes and parses the UUIDs of RFC 9562. Each primitive answers the usual text of one, in lower case.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Answer, ErrorKind, Fault, Value, Vm};
use uuid::{Builder, Uuid};

use super::secure_random;
use crate::primitives::expect;
use crate::primitives::strings::ensure_copyable;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::general("primitiveRandomUuid", |vm, _| {
        let mut bytes = [0; 16];
        secure_random::fill(&mut bytes)?;
        text_of(vm, Builder::from_random_bytes(bytes).into_uuid())
    }),
    Primitive::general("primitiveTimeOrderedUuid", |vm, _| text_of(vm, Uuid::now_v7())),
    Primitive::general("primitiveParseUuid:", parse),
];

fn text_of(vm: &Vm, uuid: Uuid) -> Answer {
    Ok(vm.string(uuid.hyphenated().encode_lower(&mut Uuid::encode_buffer()))?.into())
}

fn parse(vm: &Vm, operands: &[Value]) -> Answer {
    let text = ensure_copyable(expect::text(vm, "fromString:", operands[1])?)?;
    let uuid = Uuid::try_parse(&text.to_str()).map_err(|_| {
        let given = vm.objects().describe(operands[1]);
        let form = "hexadecimal digits in groups of 8, 4, 4, 4 and 12";
        Fault::new(ErrorKind::ParseError, format_args!("{given} is not a UUID, which has {form}"))
    })?;
    text_of(vm, uuid)
}
