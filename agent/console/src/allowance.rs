//! Limits on connections and requests. Each user in each cgroup has an allowance of its own, so an
//! agent cannot use up that of the person whose account it runs under.

use std::collections::HashMap;
use std::time::Instant;

use crate::{Failure, Result};

const MAX_CONNECTIONS: usize = 256;
const MAX_CONNECTIONS_EACH: usize = 32;
const POINTS_A_SECOND: f64 = 100.0;
const MAX_POINTS: f64 = 400.0;
/// What a connection or a plain request costs.
pub const LOOKING: f64 = 1.0;
/// What a request costs that may add to the ledger.
pub const ACTING: f64 = 10.0;

/// A user and a cgroup.
pub type Source = (u32, u64);

struct Allowance {
    connections: usize,
    points: f64,
    counted: Instant,
}

impl Allowance {
    fn points(&self, now: Instant) -> f64 {
        let earned = now.saturating_duration_since(self.counted).as_secs_f64() * POINTS_A_SECOND;
        (self.points + earned).min(MAX_POINTS)
    }
}

#[derive(Default)]
pub struct Allowances(HashMap<Source, Allowance>);

impl Allowances {
    fn of(&mut self, source: Source, now: Instant) -> &mut Allowance {
        self.0.entry(source).or_insert(Allowance {
            connections: 0,
            points: MAX_POINTS,
            counted: now,
        })
    }

    pub fn spend(&mut self, source: Source, cost: f64, now: Instant) -> Result<()> {
        let allowance = self.of(source, now);
        let points = allowance.points(now) - cost;
        if points < 0.0 {
            let actions = POINTS_A_SECOND / ACTING;
            return Err(Failure::Busy(format!(
                "the limit is {POINTS_A_SECOND} requests or {actions} actions a second"
            )));
        }
        (allowance.points, allowance.counted) = (points, now);
        Ok(())
    }

    pub fn connect(&mut self, source: Source, now: Instant) -> Result<()> {
        self.0.retain(|_, own| own.connections > 0 || own.points(now) < MAX_POINTS);
        self.spend(source, LOOKING, now)?;
        let all: usize = self.0.values().map(|allowance| allowance.connections).sum();
        let allowance = self.of(source, now);
        if allowance.connections >= MAX_CONNECTIONS_EACH || all >= MAX_CONNECTIONS {
            return Err(Failure::Busy(format!(
                "the limit is {MAX_CONNECTIONS_EACH} connections each and {MAX_CONNECTIONS} in all"
            )));
        }
        allowance.connections += 1;
        Ok(())
    }

    pub fn disconnect(&mut self, source: Source) {
        self.0.entry(source).and_modify(|allowance| allowance.connections -= 1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_uses_up_only_its_own_allowance() {
        let (mut all, now, agent, person) = (Allowances::default(), Instant::now(), (1, 8), (1, 9));
        assert_eq!((0..100).filter(|_| all.connect(agent, now).is_ok()).count(), 32);
        assert_eq!((0..100).filter(|_| all.spend(agent, ACTING, now).is_ok()).count(), 30);
        assert!(all.connect(person, now).is_ok());
        let later = now + std::time::Duration::from_secs(1);
        assert!(all.connect(agent, later).is_err());
        all.disconnect(agent);
        assert!(all.connect(agent, later).is_ok());
    }
}
