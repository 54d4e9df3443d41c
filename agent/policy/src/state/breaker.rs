//! The circuit breaker of one agent and tool.

use serde::{Deserialize, Serialize};

use crate::settings::Breakers;
use crate::units::Period;

/// A probe whose result never comes must not keep the breaker open for good.
const PROBE_LIMIT: Period = Period::seconds(600);

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Breaker {
    /// In a row.
    pub failures: u64,
    pub last_failure: i64,
    /// When the probe that is in flight was let through.
    pub probe: Option<i64>,
}

impl Breaker {
    pub fn is_tripped(&self, terms: &Breakers) -> bool {
        self.failures >= terms.failures
    }

    /// How long calls will be refused for, at most; `None` if one can go now.
    pub fn wait(&self, terms: &Breakers, now: i64) -> Option<Period> {
        let until = match self.probe {
            Some(started) => started + PROBE_LIMIT.max(terms.cooldown).0,
            None => self.last_failure + terms.cooldown.0,
        };
        (self.is_tripped(terms) && now < until).then_some(Period(until - now))
    }

    pub fn describe(&self, terms: &Breakers, now: i64) -> &'static str {
        match self.wait(terms, now) {
            _ if !self.is_tripped(terms) => "closed",
            Some(_) if self.probe.is_none() => "open",
            _ => "half-open",
        }
    }
}
