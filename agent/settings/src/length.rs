//! Lengths of time, as flags and the settings give them.

use std::time::Duration;

use bailiff_policy::ambiguous_time;
use jiff::tz::Offset;
use jiff::{Span, Timestamp};

/// Such as `90s`, `30 minutes`, `1d 12h`, `6mo` or `1y`. Months and years are the calendar's, in UTC.
#[derive(Debug, Clone, Copy)]
pub struct Length(Span);

impl Length {
    /// Refuses one with two readings, such as `6M`. `expected` is the error for any other text.
    pub fn parse(text: &str, expected: &str) -> Result<Self, String> {
        let length = Self::parse_leniently(text).ok_or(expected)?;
        ambiguous_time(text).map_or(Ok(length), Err)
    }

    /// Takes `M` for minutes.
    pub fn parse_leniently(text: &str) -> Option<Self> {
        text.trim().to_lowercase().parse().ok().map(Self)
    }

    pub fn is_positive(self) -> bool {
        self.0.is_positive()
    }

    /// The moment that long before `now`, unless the calendar does not reach so far.
    pub fn before(self, now: Timestamp) -> Option<Timestamp> {
        let then = Offset::UTC.to_datetime(now).checked_sub(self.0.abs()).ok()?;
        Offset::UTC.to_timestamp(then).ok()
    }

    /// For a length that ends at no particular date. One month is then 30 days, and one year 365.
    pub fn duration(self) -> Duration {
        const FIRST_OF_MAY_2023: Timestamp = Timestamp::constant(1_682_899_200, 0);
        let start = self.before(FIRST_OF_MAY_2023).unwrap_or(Timestamp::MIN);
        FIRST_OF_MAY_2023.duration_since(start).unsigned_abs()
    }
}
