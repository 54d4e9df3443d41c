//! What is kept of one agent, and where that leaves it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::breaker::Breaker;
use super::budget::{Account, Balance};
use super::trust::{Dated, MAX_SCORE, Signal, T3, repeat_weight, rounded, tier};
use crate::settings::{Ring, Role, Terms};

/// Where an agent stands at one moment.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Standing {
    /// Its ring.
    pub ring: Ring,
    /// Its role.
    pub role: Role,
    /// Its score.
    pub trust: f64,
    /// Its tensor in that role.
    pub t3: T3,
}

/// One agent's state.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct AgentState {
    /// Those of the policy that it last worked under.
    pub(super) terms: Terms,
    /// As an operator set them.
    pub(super) ring: Option<Ring>,
    pub(super) role: Option<Role>,
    pub(super) approvals_in_a_row: u64,
    pub(super) promoted: bool,
    pub(super) score: Option<Dated<f64>>,
    pub(super) tensors: BTreeMap<Role, Dated<T3>>,
    /// The kind of call that last earned trust, and how often in a row.
    pub(super) streak: (String, u32),
    pub(super) account: Option<Account>,
    pub(super) breakers: BTreeMap<String, Breaker>,
    /// Approvals by kind of call.
    pub(super) ramp: BTreeMap<String, u64>,
}

/// All that there is to show of an agent.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Report {
    /// Its name.
    pub agent: String,
    /// Its ring, role, score and tensor.
    #[serde(flatten)]
    pub standing: Standing,
    /// The band of its score.
    pub tier: String,
    /// Whether its policy keeps trust; if not, only an operator changes it.
    pub tracked: bool,
    /// Its tensor in each role that it has held.
    pub tensors: BTreeMap<Role, T3>,
    /// Its budget, if it has one.
    pub budget: Option<Balance>,
    /// The state of each breaker that has seen a failure since the last success.
    pub breakers: BTreeMap<String, String>,
    /// Approvals by kind of call.
    pub ramp: BTreeMap<String, u64>,
    /// How many of those it takes.
    pub auto_approve_threshold: Option<u64>,
}

impl AgentState {
    pub(super) fn role(&self, terms: &Terms) -> Role {
        match self.role.or(terms.role).unwrap_or(Role::Trusted) {
            Role::Contributor if self.promoted => Role::Trusted,
            role => role,
        }
    }

    fn score(&self, terms: &Terms, now: i64) -> Dated<f64> {
        let start = Dated { value: terms.trust.unwrap_or_default().start, since: now };
        let score = self.score.unwrap_or(start);
        terms.trust.map_or(score, |trust| score.decayed(&trust, now))
    }

    fn tensor(&self, terms: &Terms, now: i64) -> Dated<T3> {
        let start = || T3::new([terms.trust.unwrap_or_default().t3_start; 3]);
        let known = self.tensors.get(&self.role(terms)).map(|tensor| tensor.drifted(now));
        known.unwrap_or_else(|| Dated { value: start(), since: now })
    }

    pub(super) fn standing(&self, terms: &Terms, now: i64) -> Standing {
        let (trust, t3) = (self.score(terms, now).value, self.tensor(terms, now).value);
        let ring = terms.rings.earned(self.ring.unwrap_or(terms.ring), trust, t3.composite());
        Standing { ring, role: self.role(terms), trust, t3 }
    }

    /// Where it stood when it was last written down, before the time since.
    pub(super) fn last_standing(&self) -> Standing {
        self.standing(&self.terms, i64::MIN)
    }

    pub(super) fn balance(&self, terms: &Terms, now: i64) -> Option<Balance> {
        let (terms, account) = (terms.budget?, self.account.unwrap_or(Account::new(now)));
        Some(account.recharged(&terms, now).balance(&terms))
    }

    /// Writes down what time has done.
    pub(super) fn age(&mut self, now: i64) {
        let terms = self.terms;
        if terms.trust.is_some() {
            self.score = Some(self.score(&terms, now));
            self.tensors.insert(self.role(&terms), self.tensor(&terms, now));
        }
        if let Some(budget) = terms.budget {
            self.account = Some(self.account.unwrap_or(Account::new(now)).recharged(&budget, now));
        }
    }

    /// A gain for a call of this kind, worth less each time in a row.
    pub(super) fn gain(&mut self, kind: &str) -> Signal {
        let count = if self.streak.0 == kind { self.streak.1.saturating_add(1) } else { 1 };
        self.streak = (kind.to_owned(), count);
        Signal::Good(repeat_weight(count))
    }

    pub(super) fn take(&mut self, signal: Signal, now: i64) {
        let role = self.role(&self.terms);
        if let (Some(_), Some(score)) = (self.terms.trust, &mut self.score) {
            score.value = rounded((score.value + signal.points()).clamp(0.0, MAX_SCORE));
            if signal.points() > 0.0 {
                score.since = now;
            }
            self.tensors.entry(role).and_modify(|t3| t3.value = signal.apply(t3.value));
        }
    }

    pub(super) fn report(&self, agent: &str, now: i64) -> Report {
        let (terms, standing) = (&self.terms, self.standing(&self.terms, now));
        let breaker = |(tool, breaker): (&String, &Breaker)| {
            Some((tool.clone(), breaker.describe(&terms.breaker?, now).to_owned()))
        };
        Report {
            agent: agent.to_owned(),
            standing,
            tier: tier(standing.trust).to_owned(),
            tracked: terms.trust.is_some(),
            tensors: self.tensors.iter().map(|(role, t3)| (*role, t3.drifted(now).value)).collect(),
            budget: self.balance(terms, now),
            breakers: self.breakers.iter().filter_map(breaker).collect(),
            ramp: self.ramp.clone(),
            auto_approve_threshold: terms.ramp,
        }
    }
}
