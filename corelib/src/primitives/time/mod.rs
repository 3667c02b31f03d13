//! Dates, times and zones, on `jiff`.
//!
//! The classes hold only Integers and Strings: a day is a count from 1970-01-01, an instant is nanoseconds from the
//! start of that day in UTC, a time of day is nanoseconds from midnight, and a zone is its name.

mod calendar;
mod instants;
mod moment;
mod notation;
mod zones;

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Fault, Value, Vm};
use jiff::civil::{Date, Time};
use jiff::{SignedDuration, Span};

use super::expect::mismatch;

const EPOCH: Date = Date::constant(1970, 1, 1);
const NANOSECONDS_PER_DAY: i64 = 86_400_000_000_000;

pub(super) static SUBJECTS: &[&[Primitive]] =
    &[calendar::PRIMITIVES, instants::PRIMITIVES, notation::PRIMITIVES, zones::PRIMITIVES];

fn out_of_range<E>(_: E) -> Fault {
    Fault::error("the date is outside the years from -9999 to 9999")
}

fn integer(vm: &Vm, value: Value) -> Result<i128, Fault> {
    let wider = || value.as_big_integer().map(|_| i128::MAX);
    value.as_wide_integer().or_else(wider).ok_or_else(|| mismatch(vm, "an Integer", value))
}

fn date(vm: &Vm, day: Value) -> Result<Date, Fault> {
    let days = i64::try_from(integer(vm, day)?).map_err(out_of_range)?;
    Span::new().try_days(days).and_then(|span| EPOCH.checked_add(span)).map_err(out_of_range)
}

fn day_of(vm: &Vm, date: Date) -> Value {
    vm.heap().integer(date.duration_since(EPOCH).as_hours() / 24)
}

fn time(vm: &Vm, nanoseconds: Value) -> Result<Time, Fault> {
    let since_midnight = nanoseconds.as_integer().filter(|count| (0..NANOSECONDS_PER_DAY).contains(count));
    let since_midnight = since_midnight.ok_or_else(|| mismatch(vm, "the nanoseconds of a time of day", nanoseconds))?;
    Ok(Time::midnight().wrapping_add(SignedDuration::from_nanos(since_midnight)))
}
