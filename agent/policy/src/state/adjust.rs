//! `trust set`.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::History;
use super::agent::AgentState;
use super::budget::Account;
use super::trust::{Dated, MAX_SCORE, T3};
use crate::settings::{MAX_ATP, Ring, Role, Terms};

/// What an operator sets.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Adjustment {
    /// Forget all that is kept of the agent first.
    pub reset: bool,
    /// Its score.
    pub score: Option<f64>,
    /// Its ring, which too low a score can still move outwards.
    pub ring: Option<Ring>,
    /// Its role.
    pub role: Option<Role>,
    /// Its tensor in its role.
    pub t3: Option<[f64; 3]>,
    /// Its free ATP.
    pub budget: Option<f64>,
    /// Why.
    pub reason: String,
}

impl History {
    /// An operator's word. `terms` are for an agent that has not been met.
    pub fn adjust(
        &mut self,
        agent: &str,
        terms: Terms,
        to: &Adjustment,
        now: Timestamp,
    ) -> Result<(), String> {
        let known = self.agents.get(&agent.to_ascii_lowercase());
        let (terms, now) = (known.map_or(terms, |known| known.terms), now.as_millisecond());
        let t3 = to.t3.into_iter().flatten().map(|value| ("a part of the tensor", value, 1.0));
        let numbers = t3.chain(to.score.map(|score| ("a score", score, MAX_SCORE)));
        let mut numbers = numbers.chain(to.budget.map(|atp| ("a budget", atp, MAX_ATP)));
        if let Some((what, value, high)) = numbers.find(|(_, v, high)| !(0.0..=*high).contains(v)) {
            return Err(format!("{what} is from 0 to {high}, not {value}"));
        }
        if to.budget.is_some() && terms.budget.is_none() {
            return Err(format!("`{agent}` has no budget in the policy that it last worked under"));
        }
        self.change(agent, Some(terms), now, |agent| {
            if to.reset {
                *agent = AgentState { terms, ..AgentState::default() };
            }
            (agent.ring, agent.role) = (to.ring.or(agent.ring), to.role.or(agent.role));
            if to.role.is_some() {
                (agent.promoted, agent.approvals_in_a_row) = (false, 0);
            }
            agent.score = to.score.map(|value| Dated { value, since: now }).or(agent.score);
            let role = agent.role(&terms);
            agent.tensors.extend(to.t3.map(|t3| (role, Dated { value: T3::new(t3), since: now })));
            if let (Some(terms), Some(free)) = (terms.budget, to.budget) {
                agent.account.get_or_insert(Account::new(now)).set_free(&terms, free);
            }
            ("set", to.reason.clone())
        });
        Ok(())
    }
}
