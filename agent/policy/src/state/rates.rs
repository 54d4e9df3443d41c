//! Sliding windows.

use std::collections::VecDeque;

use crate::condition::Rate;
use crate::units::Period;

/// The latest times, in milliseconds, at which something happened; no more than its rate needs.
#[derive(Debug, Clone, PartialEq)]
pub struct Counter {
    pub(super) rate: Rate,
    pub(super) times: VecDeque<i64>,
}

impl Counter {
    /// With nothing counted.
    pub fn new(rate: Rate) -> Self {
        Self { rate, times: VecDeque::new() }
    }

    /// Counts one.
    pub fn add(&mut self, rate: Rate, now: i64) {
        self.rate = rate;
        self.times.insert(self.times.partition_point(|time| *time <= now), now);
        self.expire(now);
        self.times.drain(..self.times.len().saturating_sub(rate.max_count));
    }

    pub(super) fn expire(&mut self, now: i64) {
        self.times.drain(..self.times.partition_point(|time| *time <= now - self.rate.window.0));
    }

    /// How long `rate` will stay reached; `None` if it is not.
    pub fn wait(&self, rate: Rate, now: i64) -> Option<Period> {
        let oldest = self.times.get(self.times.len().checked_sub(rate.max_count)?)?;
        Some(Period(oldest + rate.window.0 - now)).filter(|wait| wait.0 > 0)
    }
}
