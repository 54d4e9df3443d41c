//! The score and the tensor, and what moves them.

use serde::{Deserialize, Serialize};

use crate::settings::Trust;
use crate::units::Period;

/// The highest trust score.
pub const MAX_SCORE: f64 = 1000.0;

/// Talent, training and temperament, each from 0 to 1.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct T3 {
    /// Never decays.
    pub talent: f64,
    /// Fades slowly.
    pub training: f64,
    /// Recovers slowly.
    pub temperament: f64,
}

impl T3 {
    /// Each is brought into range, and rounded so that sums of small steps meet their thresholds.
    pub fn new(values: [f64; 3]) -> Self {
        let [talent, training, temperament] = values.map(|value| rounded(value.clamp(0.0, 1.0)));
        Self { talent, training, temperament }
    }

    /// The three as one number.
    pub fn composite(self) -> f64 {
        rounded(0.4 * self.talent + 0.3 * self.training + 0.3 * self.temperament)
    }

    fn moved(self, [talent, training, temperament]: [f64; 3]) -> Self {
        Self::new([self.talent + talent, self.training + training, self.temperament + temperament])
    }

    /// After work of this quality, from 0 to 1, that counts `weight` times.
    pub fn updated(self, quality: f64, weight: f64) -> Self {
        self.moved([1.0, 0.8, 0.6].map(|scale| 0.02 * (quality - 0.5) * scale * weight))
    }

    /// After a violation.
    pub fn penalised(self) -> Self {
        self.moved([-0.05, 0.0, -0.1])
    }

    /// After so many months.
    pub fn aged(self, months: i64) -> Self {
        self.moved([0.0, -0.001, 0.01].map(|step| step * months as f64))
    }
}

impl std::fmt::Display for T3 {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:.4}, {:.4}, {:.4}", self.talent, self.training, self.temperament)
    }
}

pub(super) fn rounded(value: f64) -> f64 {
    (value * 1e6).round() / 1e6
}

/// How much the `n`-th of a kind in a row counts, from 1.
pub fn repeat_weight(n: u32) -> f64 {
    0.8f64.powi(n.saturating_sub(1).min(64) as i32).max(0.1)
}

/// The name of the band that a score lies in.
pub fn tier(score: f64) -> &'static str {
    let tiers = [
        (900.0, "verified_partner"),
        (700.0, "trusted"),
        (500.0, "standard"),
        (300.0, "probationary"),
    ];
    tiers.into_iter().find(|(least, _)| score >= *least).map_or("untrusted", |(_, name)| name)
}

/// A value and the time, in milliseconds, up to which its ageing has been counted.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Dated<T> {
    pub value: T,
    pub since: i64,
}

impl<T: Copy> Dated<T> {
    fn aged(self, period: Period, now: i64, age: impl FnOnce(T, i64) -> T) -> Self {
        let periods = period.count(self.since, now);
        Self { value: age(self.value, periods), since: self.since + periods * period.0 }
    }
}

impl Dated<f64> {
    pub fn decayed(self, terms: &Trust, now: i64) -> Self {
        self.aged(Period::HOUR, now, |score, hours| {
            (score - terms.decay_per_hour * hours as f64).max(terms.floor.min(score))
        })
    }
}

impl Dated<T3> {
    pub fn drifted(self, now: i64) -> Self {
        self.aged(Period::MONTH, now, T3::aged)
    }
}

/// Something that an agent did, as trust sees it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Signal {
    /// With how much it counts.
    Good(f64),
    Failed,
    /// With its severity, below 1.
    Bad(f64),
    Violation,
}

impl Signal {
    pub fn points(self) -> f64 {
        match self {
            Self::Good(weight) => 5.0 * weight,
            Self::Failed => 0.0,
            Self::Bad(severity) => -100.0 * severity,
            Self::Violation => -100.0,
        }
    }

    pub fn apply(self, t3: T3) -> T3 {
        match self {
            Self::Good(weight) => t3.updated(0.8, weight),
            Self::Failed => t3.updated(0.3, 1.0),
            Self::Bad(_) => t3.updated(0.0, 1.0),
            Self::Violation => t3.penalised(),
        }
    }
}
