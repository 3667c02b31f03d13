//! The Gregorian calendar, for all years.

use harding_runtime::bytecode::primitive::Primitive;
use harding_runtime::{Answer, Fault, Value, Vm};
use jiff::Span;
use jiff::civil::Date;

use super::{date, day_of, integer, out_of_range};
use crate::primitives::answers::array_of;

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveDayInYear:month:day:", day_number),
    Primitive::pure("primitiveFieldsOfDay:", fields),
    Primitive::pure("primitiveDay:addMonths:", |vm, operands| {
        let start = date(vm, operands[1])?;
        let months = i64::try_from(integer(vm, operands[2])?).map_err(out_of_range)?;
        Ok(day_of(vm, Span::new().try_months(months).and_then(|span| start.checked_add(span)).map_err(out_of_range)?))
    }),
];

fn day_number(vm: &Vm, operands: &[Value]) -> Answer {
    let year = integer(vm, operands[1])?;
    let month = integer(vm, operands[2])?;
    let day = integer(vm, operands[3])?;
    let first = i16::try_from(year).ok().and_then(|year| Date::new(year, 1, 1).ok()).ok_or_else(|| out_of_range(()))?;
    let date = (month.try_into().ok().zip(day.try_into().ok()))
        .and_then(|(month, day)| Date::new(first.year(), month, day).ok());
    let date = date.ok_or_else(|| Fault::error(format_args!("the year {year} has no day {day} of month {month}")))?;
    Ok(day_of(vm, date))
}

/// The year, month, day, day of the year, days in the month, and the week and its year by ISO 8601.
fn fields(vm: &Vm, operands: &[Value]) -> Answer {
    let date = date(vm, operands[1])?;
    let week = date.iso_week_date();
    let [month, day, days_in_month] = [date.month(), date.day(), date.days_in_month()].map(i16::from);
    let fields = [date.year(), month, day, date.day_of_year(), days_in_month, week.week().into(), week.year()];
    array_of(vm, fields.map(i32::from))
}
