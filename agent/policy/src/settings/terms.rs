//! The settings by which an agent's trust, budget and breakers are kept.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::ByTool;
use super::ranks::{Ring, Rings, Role};
use crate::condition::Rate;
use crate::facts::Risk;
use crate::rule::Decision;
use crate::source::{Error, Node};
use crate::state::MAX_SCORE;
use crate::units::Period;

pub(crate) const MAX_ATP: f64 = 1e12;

/// All that a policy says about one agent's state. Stored with it, so that it can be shown alone.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Terms {
    pub(crate) ring: Ring,
    pub(crate) rings: Rings,
    pub(crate) role: Option<Role>,
    pub(crate) promote_after: Option<u64>,
    pub(crate) ramp: Option<u64>,
    pub(crate) trust: Option<Trust>,
    pub(crate) budget: Option<Allocation>,
    pub(crate) breaker: Option<Breakers>,
}

impl Terms {
    /// Whether a trust ramp can answer for a person.
    pub fn has_ramp(&self) -> bool {
        self.ramp.is_some()
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Trust {
    pub start: f64,
    pub decay_per_hour: f64,
    pub floor: f64,
    pub t3_start: f64,
}

impl Default for Trust {
    fn default() -> Self {
        Self { start: 500.0, decay_per_hour: 2.0, floor: 100.0, t3_start: 0.1 }
    }
}

impl Trust {
    pub fn read(node: &Node) -> Result<Option<Self>, Error> {
        let usual = Self::default();
        if !node.is_mapping() {
            return Ok(node.boolean()?.then_some(usual));
        }
        let fields = node.fields("`trust`", &["start", "decayPerHour", "floor", "t3Start"])?;
        let number = |key, highest| fields.read(key, |node| node.number(0.0, highest));
        Ok(Some(Self {
            start: number("start", MAX_SCORE)?.unwrap_or(usual.start),
            decay_per_hour: number("decayPerHour", MAX_SCORE)?.unwrap_or(usual.decay_per_hour),
            floor: number("floor", MAX_SCORE)?.unwrap_or(usual.floor),
            t3_start: number("t3Start", 1.0)?.unwrap_or(usual.t3_start),
        }))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Allocation {
    pub initial: f64,
    pub rate: f64,
    pub every: Period,
    pub cap: f64,
}

#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Budget {
    pub allocation: Allocation,
    pub when_empty: Decision,
    risk_costs: BTreeMap<Risk, f64>,
    tool_costs: ByTool<f64>,
}

impl Budget {
    pub fn read(node: &Node) -> Result<Self, Error> {
        let atp = |node: &Node| node.number(0.0, MAX_ATP);
        let costs =
            [(Risk::Low, 1.0), (Risk::Medium, 2.0), (Risk::High, 5.0), (Risk::Critical, 10.0)];
        let mut budget = Self {
            allocation: Allocation { initial: 0.0, rate: 0.1, every: Period::HOUR, cap: 3.0 },
            when_empty: Decision::Ask,
            risk_costs: costs.into(),
            tool_costs: ByTool::default(),
        };
        let allocation = &mut budget.allocation;
        if !node.is_mapping() {
            allocation.initial = atp(node)?;
            return Ok(budget);
        }
        let fields = node.fields("`budget`", &["allocate", "cost", "recharge", "whenEmpty"])?;
        let initial = fields.read("allocate", atp)?;
        allocation.initial = initial.ok_or_else(|| node.error("this budget has no `allocate`"))?;
        if let Some(recharge) = fields.get("recharge") {
            let fields = recharge.fields("`recharge`", &["rate", "every", "cap"])?;
            let factor = |key| fields.read(key, |node| node.number(0.0, 1000.0));
            allocation.rate = factor("rate")?.unwrap_or(allocation.rate);
            allocation.cap = factor("cap")?.unwrap_or(allocation.cap);
            allocation.every = fields.read("every", Period::read)?.unwrap_or(allocation.every);
        }
        for (key, cost) in fields.read("cost", |map| map.entries("cost"))?.unwrap_or_default() {
            match key.keyword(Risk::NAMES) {
                Ok(risk) => drop(budget.risk_costs.insert(risk, atp(cost)?)),
                Err(unknown) if is_misspelt_level(key.text()?) => return Err(unknown),
                Err(_) => budget.tool_costs.add(key, atp(cost)?)?,
            }
        }
        let choices = [("ask", Decision::Ask), ("deny", Decision::Deny)];
        let when_empty = fields.read("whenEmpty", |node| node.keyword(&choices))?;
        Ok(Self { when_empty: when_empty.unwrap_or(budget.when_empty), ..budget })
    }

    pub fn cost(&self, tool: &str, risk: Risk) -> f64 {
        self.tool_costs.get(tool).or(self.risk_costs.get(&risk)).copied().unwrap_or_default()
    }
}

/// Any other key of `cost` is taken for a tool.
fn is_misspelt_level(key: &str) -> bool {
    let is_near = |level: &str| strsim::damerau_levenshtein(level, &key.to_lowercase()) == 1;
    key.len() > 3 && Risk::NAMES.iter().any(|(level, _)| is_near(level))
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Breakers {
    pub failures: u64,
    pub cooldown: Period,
    pub freeze_after_denials: Option<Rate>,
}

impl Breakers {
    pub fn read(node: &Node) -> Result<Option<Self>, Error> {
        let usual = Self { failures: 5, cooldown: Period::seconds(30), freeze_after_denials: None };
        if !node.is_mapping() {
            return Ok(node.boolean()?.then_some(usual));
        }
        let keys = ["failures", "cooldown", "freezeAfterDenials"];
        let fields = node.fields("`circuitBreaker`", &keys)?;
        let failures = fields.read("failures", |count| count.count(1, 1_000_000))?;
        Ok(Some(Self {
            failures: failures.unwrap_or(usual.failures),
            cooldown: fields.read("cooldown", Period::read)?.unwrap_or(usual.cooldown),
            freeze_after_denials: fields.read("freezeAfterDenials", Rate::read)?,
        }))
    }
}
