//! Writes and reads dates, times and durations: by ISO 8601 where the pattern is nil, and otherwise as `strftime` does.

use std::fmt::Display;
use std::str::FromStr;

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Answer, ErrorKind, Fault, Value, Vm};
use jiff::civil::Time;
use jiff::fmt::strtime::{BrokenDownTime, Config, PosixCustom};
use jiff::fmt::temporal::Pieces;
use jiff::{Error, SignedDuration, Span, SpanRelativeTo};

use super::{date, day_of, integer, time};
use crate::primitives::strings::copyable;

/// The most that a directive writes for each byte that it takes, which is by padding.
const MAX_GROWTH: usize = 64;

/// What a text is read as.
pub(super) struct TimeKind {
    pub(super) name: &'static str,
    /// A text in the standard notation.
    pub(super) example: &'static str,
}

const DATE: TimeKind = TimeKind { name: "date", example: "2024-02-29" };
const TIME: TimeKind = TimeKind { name: "time", example: "09:30:05" };
const DURATION: TimeKind = TimeKind { name: "duration", example: "1h 30m" };

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveFormatDay:as:", |vm, operands| {
        let date = date(vm, operands[1])?;
        format(vm, operands[2], date.into(), None, || Ok(date.to_string()))
    }),
    Primitive::pure("primitiveFormatTime:as:", |vm, operands| {
        let time = time(vm, operands[1])?;
        format(vm, operands[2], time.into(), None, || Ok(time.to_string()))
    }),
    Primitive::pure("primitiveFormatDuration:", |vm, operands| {
        let duration = SignedDuration::try_from_nanos_i128(integer(vm, operands[1])?);
        Ok(vm.string(&duration.ok_or_else(|| Fault::error("the Duration is too long to write"))?.to_string())?.into())
    }),
    Primitive::pure("primitiveParseDay:as:", |vm, operands| {
        Ok(day_of(vm, parse_civil(vm, &DATE, operands, BrokenDownTime::to_date)?))
    }),
    Primitive::pure("primitiveParseTime:as:", |vm, operands| {
        let time = parse_civil(vm, &TIME, operands, BrokenDownTime::to_time)?;
        Ok(vm.heap().wide_integer(time.duration_since(Time::midnight()).as_nanos()))
    }),
    Primitive::pure("primitiveParseDuration:", |vm, operands| {
        let source = copyable(vm, "fromString:", operands[1])?;
        let read = || source.to_str().trim().parse::<Span>()?.to_duration(SpanRelativeTo::days_are_24_hours());
        let refuse =
            |error| DURATION.refuse(vm, operands[1], format_args!("{error}; write it like {}", DURATION.example));
        let duration = vm.stacks().on_large_stack(read).map_err(refuse)?;
        Ok(vm.heap().wide_integer(duration.as_nanos()))
    }),
];

pub(super) fn format(
    vm: &Vm,
    pattern: Value,
    fields: BrokenDownTime,
    unix_time: Option<i128>,
    standard: impl FnOnce() -> Result<String, Fault>,
) -> Answer {
    if pattern.is_nil() {
        return Ok(vm.string(&standard()?)?.into());
    }
    let directives = copyable(vm, "format:", pattern)?;
    vm.heap().ensure_room(directives.size() * MAX_GROWTH)?;
    // `jiff` would round `%s` toward zero, where C rounds down.
    let directives = substitute(&directives.to_str(), |letter| unix_time.filter(|_| letter == 's'));
    let written = fields.to_string_with_config(&Config::new().custom(PosixCustom::new()), directives);
    let refused = |error| {
        Fault::refusal(
            ErrorKind::Error,
            "format:",
            format_args!("cannot follow {}: {error}", vm.objects().describe(pattern)),
        )
    };
    Ok(vm.string(&written.map_err(refused)?)?.into())
}

/// The pattern with the directives of some letters replaced, and without `E` and `O`, which the C locale ignores.
fn substitute<T: ToString>(pattern: &str, replacement: impl Fn(char) -> Option<T>) -> String {
    let mut result = String::with_capacity(pattern.len());
    let mut scalars = pattern.chars().peekable();
    while let Some(scalar) = scalars.next() {
        if scalar != '%' {
            result.push(scalar);
            continue;
        }
        scalars.next_if(|modifier| matches!(modifier, 'E' | 'O'));
        let letter = scalars.next();
        match letter.and_then(&replacement) {
            Some(text) => result.push_str(&text.to_string()),
            None => result.extend([scalar].into_iter().chain(letter)),
        }
    }
    result
}

impl TimeKind {
    pub(super) fn refuse(&self, vm: &Vm, source: Value, cause: impl Display) -> Fault {
        Fault::new(
            ErrorKind::ParseError,
            format_args!("{} is not a {}: {cause}", vm.objects().describe(source), self.name),
        )
    }

    /// Why a text is not in the standard notation, which `is_standard` recognises.
    ///
    /// `jiff` explains a field that is out of range, and a fault in the brackets that name a zone. Of a text in another
    /// notation it only says which digit it missed.
    pub(super) fn explain(&self, source: &str, error: &Error, is_standard: impl Fn(&str) -> bool) -> String {
        if error.is_range() {
            return error.to_string();
        }
        let (stem, annotations) = split_annotations(source);
        // The parser of times tries a second notation and reports on that, so `Pieces` is asked about the brackets.
        if Pieces::parse(stem).is_ok()
            && let Err(cause) = Pieces::parse(source)
        {
            return cause.to_string();
        }
        if !annotations.is_empty() && is_standard(stem) {
            return error.to_string();
        }
        format!("write it like {}, or give its pattern to fromString:format:", self.example)
    }
}

/// Splits a text where its annotations start, such as `[Europe/Paris]`.
fn split_annotations(source: &str) -> (&str, &str) {
    source.split_at(source.find('[').unwrap_or(source.len()))
}

/// Hands `read` the trimmed text, and the pattern unless that is nil.
pub(super) fn parse<T>(
    vm: &Vm,
    subject: &TimeKind,
    source: Value,
    pattern: Value,
    read: impl FnOnce(&str, Option<&str>) -> Result<T, String>,
) -> Result<T, Fault> {
    let string = copyable(vm, "fromString:", source)?;
    let pattern = if pattern.is_nil() { None } else { Some(copyable(vm, "fromString:format:", pattern)?) };
    let pattern = pattern.map(|pattern| substitute(&pattern.to_str(), in_c_locale));
    let string = string.to_str();
    vm.stacks()
        .on_large_stack(|| read(string.trim(), pattern.as_deref()))
        .map_err(|cause| subject.refuse(vm, source, cause))
}

/// What the directives stand for that `jiff` writes but does not read.
fn in_c_locale(letter: char) -> Option<&'static str> {
    match letter {
        'c' => Some("%a %b %e %T %Y"),
        'x' => Some("%D"),
        'X' => Some("%T"),
        'r' => Some("%I:%M:%S %p"),
        _ => None,
    }
}

/// A date or a time of day, from the text and the pattern among the operands.
fn parse_civil<T: FromStr<Err = Error>>(
    vm: &Vm,
    subject: &TimeKind,
    operands: &[Value],
    from_fields: fn(&BrokenDownTime) -> Result<T, Error>,
) -> Result<T, Fault> {
    parse(vm, subject, operands[1], operands[2], |source, pattern| match pattern {
        Some(pattern) => from_fields(&fields_of(source, pattern)?).map_err(|error| error.to_string()),
        None => source.parse().map_err(|error| {
            let is_standard = |text: &str| text.parse::<T>().is_ok();
            if with_numeric_offset(source).is_some_and(|text| is_standard(&text)) {
                return "it is an instant, so read it as a DateAndTime".into();
            }
            subject.explain(source, &error, is_standard)
        }),
    })
}

/// The text with `+00:00` for its `Z`, if it has one. A date or a time of day may have an offset, but not that letter.
fn with_numeric_offset(source: &str) -> Option<String> {
    let (stem, annotations) = split_annotations(source);
    let clock = stem.strip_suffix(['Z', 'z'])?;
    Some(format!("{clock}+00:00{annotations}"))
}

/// `%Y` takes any number of digits, so by itself it would put `31/12/24` in the first century.
pub(super) fn fields_of(source: &str, pattern: &str) -> Result<BrokenDownTime, String> {
    let fields = BrokenDownTime::parse(pattern, source).map_err(|error| error.to_string())?;
    match fields.year() {
        Some(year @ 0..100) if !source.contains(&format!("{year:04}")) => {
            Err("%Y reads a year of four digits, and %y one of two".into())
        }
        _ => Ok(fields),
    }
}
