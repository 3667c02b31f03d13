//! The wall clock, and zones: UTC, fixed offsets, the system's own, and those of the system's IANA database.

use std::{env, fs};

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Answer, Fault, Value, Vm};
use jiff::Timestamp;
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::{Offset, TimeZone};

use super::moment::Moment;
use super::{date, integer, out_of_range, time};
use crate::primitives::strings::copyable;

/// The name of the system's zone where it has none of its own.
const LOCAL: &str = "local";
/// Where the system keeps its zone.
const LOCAL_FILE: &str = "/etc/localtime";

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::writes("primitiveNow", |vm, _| Ok(vm.heap().wide_integer(Timestamp::now().as_nanosecond()))),
    Primitive::pure("primitiveZoneNamed:", |vm, operands| name_of(vm, &zone(vm, operands[1])?)),
    Primitive::pure("primitiveZone:offsetAt:", |vm, operands| {
        Ok(Moment::at(integer(vm, operands[2])?, zone(vm, operands[1])?)?.offset().seconds().into())
    }),
    Primitive::pure("primitiveZone:instantOn:at:", |vm, operands| {
        let local = date(vm, operands[2])?.to_datetime(time(vm, operands[3])?);
        Ok(vm.heap().wide_integer(Moment::on_clock(local, zone(vm, operands[1])?).map_err(out_of_range)?.nanoseconds()))
    }),
];

pub(super) fn zone(vm: &Vm, name: Value) -> Result<TimeZone, Fault> {
    let zone = match &*copyable(vm, "named:", name)?.to_str() {
        "UTC" | "Z" => Some(TimeZone::UTC),
        LOCAL => return local_zone(vm),
        offset if offset.starts_with(['+', '-']) => DateTimeParser::new().parse_time_zone(offset).ok(),
        // The first use of a zone reads and parses its file.
        other => vm.stacks().on_large_stack(|| TimeZone::get(other).ok()).filter(|zone| !zone.is_unknown()),
    };
    zone.ok_or_else(|| {
        let name = vm.objects().describe(name);
        Fault::error(format_args!("{name} is not an offset such as \"+02:00\", nor a zone in this system's database"))
    })
}

/// The system's zone. It is UTC only if that is asked for, or if nothing is.
pub(super) fn local_zone(vm: &Vm) -> Result<TimeZone, Fault> {
    if let Some(zone) = vm.stacks().on_large_stack(|| TimeZone::try_system().ok()).filter(|zone| !zone.is_unknown()) {
        return Ok(zone);
    }
    let setting = env::var_os("TZ").unwrap_or(LOCAL_FILE.into());
    match setting.to_string_lossy().trim_start_matches(':') {
        // These need no database, which a container may lack.
        "" | "UTC" | "GMT" | "Etc/UTC" | "Etc/GMT" => Ok(TimeZone::UTC),
        LOCAL_FILE if fs::symlink_metadata(LOCAL_FILE).is_err() => Ok(TimeZone::UTC),
        LOCAL_FILE => Err(Fault::error(format_args!("the system's zone cannot be read from {LOCAL_FILE}; set TZ"))),
        _ => Err(Fault::error(format_args!(
            "TZ is {setting:?}, which is not a zone in this system's database, nor a full rule such as \"EST5\""
        ))),
    }
}

pub(super) fn name_of(vm: &Vm, zone: &TimeZone) -> Answer {
    let name = match (zone.iana_name(), zone.to_fixed_offset()) {
        (Some(name), _) => name.into(),
        (None, Ok(Offset::UTC)) => "UTC".into(),
        (None, Ok(offset)) => offset_name(offset),
        (None, Err(_)) => LOCAL.into(),
    };
    Ok(vm.string(&name)?.into())
}

pub(super) fn offset_name(offset: Offset) -> String {
    let sign = if offset.is_negative() { '-' } else { '+' };
    let seconds = offset.seconds().abs();
    match (seconds / 3600, seconds / 60 % 60, seconds % 60) {
        (hours, minutes, 0) => format!("{sign}{hours:02}:{minutes:02}"),
        (hours, minutes, seconds) => format!("{sign}{hours:02}:{minutes:02}:{seconds:02}"),
    }
}
