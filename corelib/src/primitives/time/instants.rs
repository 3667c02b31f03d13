//! Writes and reads instants: by ISO 8601, as the dates of mail and HTTP, or by a pattern.

use std::borrow::Cow;

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Answer, Fault, Value, Vm};
use jiff::civil::{DateTime, Time};
use jiff::fmt::rfc2822;
use jiff::fmt::strtime::BrokenDownTime;
use jiff::fmt::temporal::Pieces;
use jiff::tz::TimeZone;
use jiff::{Error, SignedDuration, Timestamp, ZonedDateTime};

use super::integer;
use super::moment::{CYCLE_SECONDS, CYCLE_YEARS, LAST_YEAR, Moment};
use super::notation::{TimeKind, fields_of, format, parse};
use super::zones::{local_zone, name_of, offset_name, zone};
use crate::primitives::answers::array_of;

const INSTANT: TimeKind = TimeKind { name: "date and time", example: "2024-02-29T09:30:05+01:00" };

/// The names of zones whose offsets the standard for mail fixes. `jiff` takes any other name for UTC.
const MAIL_ZONES: [&str; 12] = ["UT", "UTC", "GMT", "Z", "EST", "EDT", "CST", "CDT", "MST", "MDT", "PST", "PDT"];

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveFormatInstant:zone:as:", |vm, operands| {
        let moment = Moment::at(integer(vm, operands[1])?, zone(vm, operands[2])?)?;
        let unix_time = moment.nanoseconds().div_euclid(1_000_000_000);
        format(vm, operands[3], moment.fields()?, Some(unix_time), || standard_text(&moment))
    }),
    Primitive::pure("primitiveParseInstant:as:zone:", parse_instant),
];

fn standard_text(moment: &Moment) -> Result<String, Fault> {
    // ISO 8601 has no offset with seconds, and rounding one would name another instant.
    if moment.zone().iana_name() == Some("UTC") || moment.offset().seconds() % 60 != 0 {
        return Ok(format!("{}Z", Moment::at(moment.nanoseconds(), TimeZone::UTC)?.clock()?));
    }
    Ok(format!("{}{}", moment.clock()?, offset_name(moment.offset())))
}

/// What a text says.
enum Reading {
    Zoned(Moment),
    Clock(DateTime),
    /// C's `asctime`, which has no zone, and in HTTP means UTC.
    Asctime(DateTime),
    UnixTime(Moment),
}

/// Answers an instant and the name of its zone, which is that of the text, or else the given one, which may be nil.
fn parse_instant(vm: &Vm, operands: &[Value]) -> Answer {
    let given = if operands[3].is_nil() { None } else { Some(zone(vm, operands[3])?) };
    let reading = parse(vm, &INSTANT, operands[1], operands[2], |source, pattern| match pattern {
        Some(pattern) => read_by_pattern(source, pattern),
        None => read_standard(source),
    })?;
    let usual = || given.clone().map_or_else(|| local_zone(vm), Ok);
    let on_clock = |clock, zone| Moment::on_clock(clock, zone).map_err(|error| INSTANT.refuse(vm, operands[1], error));
    let moment = match reading {
        Reading::Zoned(moment) if moment.zone().is_unknown() => {
            return Err(INSTANT.refuse(vm, operands[1], "its zone is unknown"));
        }
        Reading::Zoned(moment) => moment,
        Reading::Clock(clock) => on_clock(clock, usual()?)?,
        Reading::Asctime(clock) => on_clock(clock, given.clone().unwrap_or(TimeZone::UTC))?,
        Reading::UnixTime(moment) => Moment::at(moment.nanoseconds(), usual()?)?,
    };
    array_of(vm, [vm.heap().wide_integer(moment.nanoseconds()), name_of(vm, moment.zone())?])
}

fn read_by_pattern(source: &str, pattern: &str) -> Result<Reading, String> {
    let fields = match fields_of(source, pattern) {
        Ok(fields) => fields,
        Err(cause) => return late_unix_time(source, pattern).unwrap_or(Err(cause)),
    };
    let reading = match fields.timestamp() {
        Some(_) => with_fraction(&fields).map(|moment| unix_reading(moment, &fields)),
        None if has_zone(&fields) => {
            in_any_year(source, |source| BrokenDownTime::parse(pattern, source)?.to_zoned_datetime())
                .map(Reading::Zoned)
        }
        None => fields.to_datetime().map(Reading::Clock),
    };
    reading.map_err(|error| error.to_string())
}

/// Reads a `%s` on the last day of the last year, which `jiff` refuses.
fn late_unix_time(source: &str, pattern: &str) -> Option<Result<Reading, String>> {
    let digits = source.split(|scalar: char| !scalar.is_ascii_digit()).max_by_key(|digits| digits.len())?;
    let seconds = digits.parse::<i64>().ok().filter(|&seconds| seconds > Timestamp::MAX.as_second())?;
    // Anything after the last year is refused, so it need be no further out than that.
    let near = (seconds - CYCLE_SECONDS).min(Timestamp::MAX.as_second() - 1);
    let fields = fields_of(&source.replacen(digits, &near.to_string(), 1), pattern).ok()?;
    fields.timestamp()?;
    let moment = with_fraction(&fields).ok()?.one_cycle_out();
    if moment.year() > LAST_YEAR {
        return Some(Err(format!("it is after the year {LAST_YEAR}")));
    }
    Some(Ok(unix_reading(moment, &fields)))
}

fn unix_reading(moment: Moment, fields: &BrokenDownTime) -> Reading {
    if has_zone(fields) { Reading::Zoned(moment) } else { Reading::UnixTime(moment) }
}

fn has_zone(fields: &BrokenDownTime) -> bool {
    fields.offset().is_some() || fields.iana_time_zone().is_some()
}

/// The instant of `%s`, to which `jiff` does not add that of `%f`.
fn with_fraction(fields: &BrokenDownTime) -> Result<Moment, Error> {
    let fraction = SignedDuration::from_nanos(fields.subsec_nanosecond().unwrap_or(0).into());
    Ok(fields.to_zoned_datetime()?.checked_add(fraction)?.into())
}

fn read_standard(source: &str) -> Result<Reading, String> {
    let iso_error = match read_iso(source) {
        Ok(reading) => return Ok(reading),
        Err(error) => error,
    };
    if let Ok(moment) = in_any_year(source, rfc2822::parse) {
        let before_comment = source.split('(').next().unwrap_or(source);
        let name = before_comment.split_whitespace().next_back().unwrap_or_default();
        let is_known = name.starts_with(['+', '-']) || MAIL_ZONES.iter().any(|known| known.eq_ignore_ascii_case(name));
        let unknown = || format!("the zone {name} has no agreed offset; write one such as +0100 in its place");
        return if is_known { Ok(Reading::Zoned(moment)) } else { Err(unknown()) };
    }
    let asctime = || DateTime::strptime("%a %b %e %T %Y", source).ok().map(Reading::Asctime);
    let explain = || INSTANT.explain(source, &iso_error, |text| read_iso(text).is_ok());
    read_rfc_850(source).or_else(asctime).ok_or_else(explain)
}

/// ISO 8601, also with a space before the offset or before `UTC`, as Git and Ruby write it.
fn read_iso(source: &str) -> Result<Reading, Error> {
    let source: Cow<'_, str> = match source.rsplit_once(' ') {
        Some((local, "UTC" | "GMT" | "Z")) => format!("{local}Z").into(),
        Some((local, offset)) if offset.starts_with(['+', '-']) => format!("{local}{offset}").into(),
        _ => source.into(),
    };
    let pieces = Pieces::parse(&*source)?;
    if pieces.time_zone_annotation().is_some() {
        return in_any_year(&source, str::parse).map(Reading::Zoned);
    }
    let clock = pieces.date().to_datetime(pieces.time().unwrap_or(Time::midnight()));
    match pieces.to_numeric_offset() {
        Some(offset) => Moment::on_clock(clock, TimeZone::fixed(offset)).map(Reading::Zoned),
        None => Ok(Reading::Clock(clock)),
    }
}

/// HTTP's form with a year of two digits. The day of the week says which century that is in.
fn read_rfc_850(source: &str) -> Option<Reading> {
    let mut fields = BrokenDownTime::parse("%A, %d-%b-%y %T GMT", source).ok()?;
    let year = fields.year()? % 100;
    let clock = [2000, 1900].into_iter().find_map(|century| {
        fields.set_year(Some(century + year)).ok()?;
        fields.to_datetime().ok()
    })?;
    Moment::on_clock(clock, TimeZone::UTC).ok().map(Reading::Zoned)
}

/// Lets a parser that knows only the instants of `jiff` read the last day of the last year too.
fn in_any_year(source: &str, read: impl Fn(&str) -> Result<ZonedDateTime, Error>) -> Result<Moment, Error> {
    read(source).map(Moment::from).or_else(|error| {
        let near_year = LAST_YEAR - CYCLE_YEARS;
        let near = read(&source.replacen(&LAST_YEAR.to_string(), &near_year.to_string(), 1)).ok();
        near.filter(|it| it.year().abs() == near_year).map(|it| Moment::from(it).one_cycle_out()).ok_or(error)
    })
}
