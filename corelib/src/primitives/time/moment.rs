//! An instant in a zone, on any day of the years from -9999 to 9999.
//!
//! `jiff` has no instants on about the first and the last day of those, and data uses 9999-12-31 to mean "never". The
//! calendar and the rules of zones repeat every 400 years, so a moment that far out is worked on one cycle further in.

use harding_runtime::Fault;
use jiff::civil::DateTime;
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp, ZonedDateTime};

use super::out_of_range;

pub(super) const LAST_YEAR: i16 = 9999;
pub(super) const CYCLE_YEARS: i16 = 400;
pub(super) const CYCLE_SECONDS: i64 = 146_097 * 24 * 60 * 60;
const CYCLE_NANOSECONDS: i128 = CYCLE_SECONDS as i128 * 1_000_000_000;

pub(super) struct Moment {
    near: ZonedDateTime,
    /// How many cycles the moment lies after `near`, which is -1, 0 or 1.
    cycles: i16,
}

impl From<ZonedDateTime> for Moment {
    fn from(near: ZonedDateTime) -> Self {
        Self { near, cycles: 0 }
    }
}

impl Moment {
    /// So many nanoseconds after the start of 1970 in UTC.
    pub(super) fn at(nanoseconds: i128, zone: TimeZone) -> Result<Self, Fault> {
        let timestamp = |cycles: i16| {
            let near = nanoseconds.checked_sub(i128::from(cycles) * CYCLE_NANOSECONDS)?;
            Some((Timestamp::from_duration(SignedDuration::try_from_nanos_i128(near)?).ok()?, cycles))
        };
        let found = timestamp(0).or_else(|| timestamp(nanoseconds.signum() as i16));
        let (near, cycles) = found.ok_or_else(|| out_of_range(()))?;
        let moment = Self { near: near.to_zoned_datetime(zone), cycles };
        if moment.year().abs() > LAST_YEAR { Err(out_of_range(())) } else { Ok(moment) }
    }

    /// A time that the clocks skip moves forward, and one that they repeat is taken the first time.
    pub(super) fn on_clock(clock: DateTime, zone: TimeZone) -> Result<Self, jiff::Error> {
        let cycles = clock.year() / LAST_YEAR;
        let near = clock.with().year(clock.year() - cycles * CYCLE_YEARS).build()?;
        Ok(Self { near: near.to_zoned_datetime(zone)?, cycles })
    }

    /// The same day and time, one cycle further from the year 0.
    pub(super) fn one_cycle_out(self) -> Self {
        Self { cycles: self.cycles + self.year().signum(), ..self }
    }

    pub(super) fn nanoseconds(&self) -> i128 {
        self.near.timestamp().as_nanosecond() + i128::from(self.cycles) * CYCLE_NANOSECONDS
    }

    pub(super) fn year(&self) -> i16 {
        self.near.year() + self.cycles * CYCLE_YEARS
    }

    pub(super) fn zone(&self) -> &TimeZone {
        self.near.time_zone()
    }

    pub(super) fn offset(&self) -> Offset {
        self.near.offset()
    }

    pub(super) fn clock(&self) -> Result<DateTime, Fault> {
        self.near.datetime().with().year(self.year()).build().map_err(out_of_range)
    }

    /// What a pattern can show, other than `%s`.
    pub(super) fn fields(&self) -> Result<BrokenDownTime, Fault> {
        let mut fields = BrokenDownTime::from(&self.near);
        fields.set_year(Some(self.year())).map_err(out_of_range)?;
        Ok(fields)
    }
}
