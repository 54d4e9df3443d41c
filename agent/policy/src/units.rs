//! Durations, sizes and counts as people write them.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::source::{Error, Node, suggestion};

const SECOND: i64 = 1000;
const HOUR: i64 = 3600 * SECOND;
const DAY: i64 = 24 * HOUR;

/// Years and months come first. They are read, but never written.
const TIME_UNITS: &[(i64, &[&str])] = &[
    (365 * DAY, &["y", "year", "years", "yr"]),
    (30 * DAY, &["mo", "month", "months"]),
    (7 * DAY, &["w", "week", "weeks"]),
    (DAY, &["d", "day", "days"]),
    (HOUR, &["h", "hour", "hours", "hr"]),
    (60 * SECOND, &["m", "minute", "minutes", "min"]),
    (SECOND, &["s", "second", "seconds", "sec"]),
    (1, &["ms", "millisecond", "milliseconds"]),
];

const SIZE_UNITS: &[(i64, &[&str])] = &[
    (1 << 40, &["TiB", "T", "TB", "Ti"]),
    (1 << 30, &["GiB", "G", "GB", "Gi"]),
    (1 << 20, &["MiB", "M", "MB", "Mi"]),
    (1 << 10, &["KiB", "K", "KB", "Ki"]),
    (1, &["B", ""]),
];

/// A length of time, in milliseconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Period(pub i64);

impl Period {
    pub(crate) const HOUR: Self = Self(HOUR);
    pub(crate) const MONTH: Self = Self(30 * DAY);
    pub(crate) const LONGEST: Self = Self(366 * DAY);

    pub(crate) const fn seconds(seconds: i64) -> Self {
        Self(seconds * SECOND)
    }

    /// `30s`, `2 hours`, or `hour` for one. A bare number is seconds.
    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let seconds = text.trim().parse::<f64>().ok().map(|number| format!("{number}s"));
        let period = Self(quantity(seconds.as_deref().unwrap_or(text), TIME_UNITS)?);
        if !(Self(1)..=Self::LONGEST).contains(&period) {
            return Err(format!("`{text}` is not between 1 ms and a year"));
        }
        Ok(period)
    }

    pub(crate) fn read(node: &Node) -> Result<Self, Error> {
        Self::parse(node.text()?).map_err(|cause| node.error(cause))
    }

    /// How many whole periods lie between `since` and `now`; none if the clock went back.
    pub(crate) fn count(self, since: i64, now: i64) -> i64 {
        now.saturating_sub(since).max(0) / self.0.max(1)
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fits = TIME_UNITS.iter().find(|(size, _)| *size < Self::MONTH.0 && self.0 % size == 0);
        fits.map_or(Ok(()), |(size, names)| write!(f, "{}{}", self.0 / size, names[0]))
    }
}

pub(crate) fn bytes(node: &Node) -> Result<u64, Error> {
    let bytes = quantity(node.text()?, SIZE_UNITS).map_err(|cause| node.error(cause))?;
    Ok(bytes.unsigned_abs())
}

fn quantity(text: &str, units: &[(i64, &[&'static str])]) -> Result<i64, String> {
    let text = text.trim();
    let digits = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let (number, unit) = (&text[..digits], text[digits..].trim());
    if text.is_empty() || text.starts_with('-') {
        return Err(format!("`{text}` is not an amount above zero"));
    }
    let is_it = |name: &&str| name.eq_ignore_ascii_case(unit);
    let Some((size, _)) = units.iter().find(|(_, names)| names.iter().any(is_it)) else {
        let names = units.iter().flat_map(|(_, names)| names.iter().take(2).copied());
        return Err(format!("unknown unit `{unit}`; {}", suggestion(unit, names)));
    };
    let number = if number.is_empty() { Ok(1.0) } else { number.parse::<f64>() };
    let number = number.map_err(|_| format!("`{text}` does not start with a number"))?;
    Ok((number * *size as f64).round() as i64)
}

impl Node {
    /// A number from `low` to `high`.
    pub(crate) fn number(&self, low: f64, high: f64) -> Result<f64, Error> {
        let text = self.text()?.trim();
        let number = text.parse().ok().filter(|number| (low..=high).contains(number));
        number.ok_or_else(|| self.error(format!("`{text}` is not a number from {low} to {high}")))
    }

    /// A whole number from `low` to `high`.
    pub(crate) fn count(&self, low: u64, high: u64) -> Result<u64, Error> {
        let number = self.integer()?;
        let count = u64::try_from(number).ok().filter(|count| (low..=high).contains(count));
        count.ok_or_else(|| self.error(format!("{number} is not from {low} to {high}")))
    }
}
