//! The wall clock, and zones: UTC, fixed offsets, the system's own, and those of the system's IANA database.

use harding_runtime::primitive::Primitive;
use harding_runtime::{Answer, Fault, Value, Vm};
use jiff::Timestamp;
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::{Offset, TimeZone};

use super::{date, instant, out_of_range, time};
use crate::primitives::strings::copyable;

/// The name of the system's zone where it has none of its own.
const LOCAL: &str = "local";

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::writes("primitiveNow", |vm, _| Ok(vm.heap.wide_integer(Timestamp::now().as_nanosecond()))),
    Primitive::pure("primitiveZoneNamed:", |vm, operands| name_of(vm, &zone(vm, operands[1])?)),
    Primitive::pure("primitiveZone:offsetAt:", |vm, operands| {
        Ok(zone(vm, operands[1])?.to_offset(instant(vm, operands[2])?).seconds().into())
    }),
    // A time that the clocks skip moves forward, and one that they repeat is taken the first time.
    Primitive::pure("primitiveZone:instantOn:at:", |vm, operands| {
        let local = date(vm, operands[2])?.to_datetime(time(vm, operands[3])?);
        Ok(vm.heap.wide_integer(zone(vm, operands[1])?.to_timestamp(local).map_err(out_of_range)?.as_nanosecond()))
    }),
];

pub(super) fn zone(vm: &Vm, name: Value) -> Result<TimeZone, Fault> {
    let zone = match &*copyable(vm, "named:", name)?.to_str() {
        "UTC" | "Z" => Some(TimeZone::UTC),
        LOCAL => Some(vm.on_large_stack(|| TimeZone::try_system().unwrap_or(TimeZone::UTC))),
        offset if offset.starts_with(['+', '-']) => DateTimeParser::new().parse_time_zone(offset).ok(),
        // The first use of a zone reads and parses its file.
        other => vm.on_large_stack(|| TimeZone::get(other).ok()).filter(|zone| !zone.is_unknown()),
    };
    zone.ok_or_else(|| {
        let name = vm.describe(name);
        Fault::error(format_args!("{name} is not an offset such as \"+02:00\", nor a zone in this system's database"))
    })
}

pub(super) fn name_of(vm: &Vm, zone: &TimeZone) -> Answer {
    let name = match (zone.iana_name(), zone.to_fixed_offset()) {
        (Some(name), _) => name.into(),
        (None, Ok(offset)) => offset_name(offset),
        (None, Err(_)) => LOCAL.into(),
    };
    Ok(vm.string(&name)?.into())
}

fn offset_name(offset: Offset) -> String {
    let (sign, seconds) = (if offset.is_negative() { '-' } else { '+' }, offset.seconds().abs());
    match (seconds / 3600, seconds / 60 % 60, seconds % 60) {
        (0, 0, 0) => "UTC".into(),
        (hours, minutes, 0) => format!("{sign}{hours:02}:{minutes:02}"),
        (hours, minutes, seconds) => format!("{sign}{hours:02}:{minutes:02}:{seconds:02}"),
    }
}
