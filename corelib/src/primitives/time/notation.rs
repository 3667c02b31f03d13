//! Writes and reads dates, times and durations: by ISO 8601 where the pattern is nil, and otherwise as `strftime` does.

use std::borrow::Cow;
use std::fmt::Display;

use harding_runtime::primitive::Primitive;
use harding_runtime::{Answer, ErrorKind, Fault, Value, Vm};
use jiff::civil::Time;
use jiff::fmt::rfc2822;
use jiff::fmt::strtime::BrokenDownTime;
use jiff::fmt::temporal::Pieces;
use jiff::tz::TimeZone;
use jiff::{Error, SignedDuration, Span, SpanRelativeTo, ZonedDateTime};

use super::zones::{name_of, zone};
use super::{date, day_of, instant, integer, time};
use crate::primitives::answers::array_of;
use crate::primitives::strings::copyable;

/// The most that a directive writes for each byte that it takes, which is by padding.
const MAX_GROWTH: usize = 64;

/// What a text is read as.
struct Subject {
    name: &'static str,
    /// A text in the standard notation.
    example: &'static str,
}

const DATE: Subject = Subject { name: "date", example: "2024-02-29" };
const TIME: Subject = Subject { name: "time", example: "09:30:05" };
const INSTANT: Subject = Subject { name: "date and time", example: "2024-02-29T09:30:05+01:00" };
const DURATION: Subject = Subject { name: "duration", example: "1h 30m" };

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveFormatDay:as:", |vm, operands| {
        let date = date(vm, operands[1])?;
        format(vm, operands[2], date.into(), || date.to_string())
    }),
    Primitive::pure("primitiveFormatTime:as:", |vm, operands| {
        let time = time(vm, operands[1])?;
        format(vm, operands[2], time.into(), || time.to_string())
    }),
    Primitive::pure("primitiveFormatInstant:zone:as:", |vm, operands| {
        let moment = instant(vm, operands[1])?.to_zoned_datetime(zone(vm, operands[2])?);
        format(vm, operands[3], (&moment).into(), || match moment.time_zone().iana_name() {
            Some("UTC") => moment.timestamp().to_string(),
            // ISO 8601 has no offset with seconds, and rounding one would name another instant.
            _ if moment.offset().seconds() % 60 != 0 => moment.timestamp().to_string(),
            _ => moment.timestamp().display_with_offset(moment.offset()).to_string(),
        })
    }),
    Primitive::pure("primitiveFormatDuration:", |vm, operands| {
        let duration = SignedDuration::try_from_nanos_i128(integer(vm, operands[1])?);
        Ok(vm.string(&duration.ok_or_else(|| Fault::error("the Duration is too long to write"))?.to_string())?.into())
    }),
    Primitive::pure("primitiveParseDay:as:", |vm, operands| {
        Ok(day_of(vm, parse(vm, &DATE, operands[1], operands[2], str::parse, |fields| fields.to_date())?))
    }),
    Primitive::pure("primitiveParseTime:as:", |vm, operands| {
        let time = parse(vm, &TIME, operands[1], operands[2], str::parse, |fields| fields.to_time())?;
        Ok(vm.heap.wide_integer(time.duration_since(Time::midnight()).as_nanos()))
    }),
    Primitive::pure("primitiveParseInstant:as:zone:", parse_instant),
    Primitive::pure("primitiveParseDuration:", |vm, operands| {
        let source = copyable(vm, "fromString:", operands[1])?;
        let read = || source.to_str().trim().parse::<Span>()?.to_duration(SpanRelativeTo::days_are_24_hours());
        let refuse =
            |error| DURATION.refuse(vm, operands[1], format_args!("{error}; write it like {}", DURATION.example));
        let duration = vm.on_large_stack(read).map_err(refuse)?;
        Ok(vm.heap.wide_integer(duration.as_nanos()))
    }),
];

fn format(vm: &Vm, pattern: Value, fields: BrokenDownTime, standard: impl FnOnce() -> String) -> Answer {
    if pattern.is_nil() {
        return Ok(vm.string(&standard())?.into());
    }
    let directives = copyable(vm, "format:", pattern)?;
    vm.heap.ensure_room(directives.size() * MAX_GROWTH)?;
    let written = fields.to_string(directives.to_str().as_bytes());
    let refused = |error| Fault::error(format_args!("#format: cannot follow {}: {error}", vm.describe(pattern)));
    Ok(vm.string(&written.map_err(refused)?)?.into())
}

impl Subject {
    fn refuse(&self, vm: &Vm, source: Value, cause: impl Display) -> Fault {
        Fault::new(ErrorKind::ParseError, format_args!("{} is not a {}: {cause}", vm.describe(source), self.name))
    }

    /// Why a text is not in the standard notation. Where it has another, `jiff` only says which digit it missed.
    fn explain(&self, error: &Error) -> String {
        match error.to_string() {
            report if report.contains("Zulu offset") => "it is an instant, so read it as a DateAndTime".into(),
            report if report.contains("range") || report.contains("time zone") => report,
            _ => format!("write it like {}, or give its pattern to fromString:format:", self.example),
        }
    }
}

fn parse<T>(
    vm: &Vm,
    subject: &Subject,
    source: Value,
    pattern: Value,
    standard: impl FnOnce(&str) -> Result<T, Error>,
    from_fields: impl FnOnce(BrokenDownTime) -> Result<T, Error>,
) -> Result<T, Fault> {
    let string = copyable(vm, "fromString:", source)?;
    let pattern = if pattern.is_nil() { None } else { Some(copyable(vm, "fromString:format:", pattern)?) };
    let string = string.to_str();
    let read = || match pattern {
        Some(pattern) => from_fields(fields_of(string.trim(), &pattern.to_str())?).map_err(|error| error.to_string()),
        None => standard(string.trim()).map_err(|error| subject.explain(&error)),
    };
    vm.on_large_stack(read).map_err(|cause| subject.refuse(vm, source, cause))
}

/// `%Y` takes any number of digits, so by itself it would put `31/12/24` in the first century.
fn fields_of(source: &str, pattern: &str) -> Result<BrokenDownTime, String> {
    let fields = BrokenDownTime::parse(pattern, source).map_err(|error| error.to_string())?;
    match fields.year() {
        Some(year @ 0..100) if !source.contains(&format!("{year:04}")) => {
            Err("%Y reads a year of four digits, and %y one of two".into())
        }
        _ => Ok(fields),
    }
}

/// ISO 8601, also with a space before the offset or before `UTC`, as Git and Ruby write it.
fn read_iso_instant(source: &str, usual: &TimeZone) -> Result<ZonedDateTime, Error> {
    let source: Cow<'_, str> = match source.rsplit_once(' ') {
        Some((local, "UTC" | "GMT" | "Z")) => format!("{local}Z").into(),
        Some((local, offset)) if offset.starts_with(['+', '-']) => format!("{local}{offset}").into(),
        _ => source.into(),
    };
    let pieces = Pieces::parse(&*source)?;
    if pieces.time_zone_annotation().is_some() {
        return source.parse();
    }
    let zone = pieces.to_numeric_offset().map_or_else(|| usual.clone(), TimeZone::fixed);
    pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight())).to_zoned_datetime(zone)
}

/// Answers an instant and the name of its zone, which is the given one unless the text has a zone or an offset.
fn parse_instant(vm: &Vm, operands: &[Value]) -> Answer {
    let usual = zone(vm, operands[3])?;
    let standard =
        |source: &str| read_iso_instant(source, &usual).or_else(|error| rfc2822::parse(source).or(Err(error)));
    let from_fields = |fields: BrokenDownTime| match fields.timestamp() {
        _ if fields.offset().is_some() || fields.iana_time_zone().is_some() => fields.to_zoned_datetime(),
        Some(instant) => Ok(instant.to_zoned_datetime(usual.clone())),
        None => fields.to_datetime()?.to_zoned_datetime(usual.clone()),
    };
    let moment: ZonedDateTime = parse(vm, &INSTANT, operands[1], operands[2], standard, from_fields)?;
    array_of(vm, [vm.heap.wide_integer(moment.timestamp().as_nanosecond()), name_of(vm, moment.time_zone())?])
}
