//! What can happen to an agent, and what each thing does to its state.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::agent::AgentState;
use super::trust::Signal;
use super::{History, Occasion, Update};
use crate::condition::Rate;
use crate::facts::{Alert, Risk};
use crate::hook::Verdict;
use crate::policy::Policy;
use crate::settings::{Role, Terms};
use crate::tool::Category;

/// Breakers, and kinds of call on the ramp, that are kept for one agent.
const MAX_KEPT: usize = 256;

/// What a call uses up if it goes ahead.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Charge {
    pub counters: Vec<(String, Rate)>,
    pub cost: f64,
    /// Its programs, host or directory.
    pub subject: Option<String>,
    /// It ran into a limit on use, which is no misconduct.
    pub over_quota: bool,
}

// No cost is NaN.
impl Eq for Charge {}

/// A call in flight.
#[derive(Debug, Clone, PartialEq)]
pub struct Admitted {
    agent: String,
    terms: Terms,
    tool: String,
    subject: Option<String>,
    reserved: f64,
    is_probe: bool,
}

/// How a call ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    /// It ran and succeeded.
    Success,
    /// It ran and failed.
    Failure,
    /// It never ran.
    NotRun,
    /// It may have run: it is paid for, and changes nothing else.
    Unknown,
}

impl History {
    fn happen(
        &mut self,
        policy: &Policy,
        at: Occasion<'_>,
        work: impl FnOnce(&mut AgentState) -> (&'static str, String),
    ) {
        self.change(at.agent, Some(policy.terms(at.name())), at.millisecond(), work);
    }

    /// An agent is at work under this policy. Writes down what time has done to it.
    pub fn meet(&mut self, policy: &Policy, at: Occasion<'_>) {
        self.happen(policy, at, |_| ("policy", String::new()));
    }

    /// A call goes ahead: it is counted, its cost is reserved, and it may be a breaker's probe.
    pub fn admit(&mut self, policy: &Policy, at: Occasion<'_>, verdict: &Verdict) -> Admitted {
        let now = at.millisecond();
        for (key, rate) in &verdict.charge.counters {
            self.update(Update::Counted(key.clone(), *rate, vec![now]));
        }
        let mut call = Admitted {
            agent: at.agent.to_owned(),
            terms: policy.terms(at.name()),
            tool: verdict.tool.clone(),
            subject: verdict.charge.subject.clone(),
            reserved: 0.0,
            is_probe: false,
        };
        self.change(at.agent, Some(call.terms), now, |agent| {
            if let (Some(terms), Some(account)) = (agent.terms.budget, &mut agent.account) {
                call.reserved = account.reserve(&terms, verdict.charge.cost);
            }
            let breaker = agent.breakers.get_mut(&call.tool.to_ascii_lowercase());
            if let (Some(terms), Some(breaker)) = (agent.terms.breaker, breaker)
                && breaker.is_tripped(&terms)
            {
                (breaker.probe, call.is_probe) = (Some(now), true);
            }
            ("call", String::new())
        });
        call
    }

    /// A call is over.
    pub fn settle(&mut self, call: &Admitted, outcome: Outcome, now: Timestamp) {
        let now = now.as_millisecond();
        self.change(&call.agent, None, now, |agent| {
            if let Some(account) = &mut agent.account {
                account.settle(call.reserved, outcome != Outcome::NotRun);
            }
            agent.note_outcome(call, outcome, now);
            let kind = format!("{} {}", call.tool, call.subject.as_deref().unwrap_or_default());
            let (signal, event, verb) = match outcome {
                _ if call.terms.trust.is_none() => return ("call", String::new()),
                Outcome::Success => (agent.gain(&kind), "success", "succeeded"),
                Outcome::Failure => (Signal::Failed, "failure", "failed"),
                Outcome::NotRun | Outcome::Unknown => return ("call", String::new()),
            };
            agent.take(signal, now);
            (event, format!("a call to {} {verb}", call.tool))
        });
    }

    /// The hook has denied a call.
    pub fn refused(&mut self, policy: &Policy, at: Occasion<'_>, verdict: &Verdict) {
        let facts = &verdict.facts;
        let is_secret = verdict.categories.contains(&Category::CredentialAccess)
            || facts.alerts.contains(&Alert::Credential);
        let signal = match facts.risk {
            _ if verdict.charge.over_quota => return,
            _ if is_secret || is_self_protection(&verdict.rule) => Signal::Violation,
            Risk::Low => Signal::Bad(0.1),
            Risk::Medium => Signal::Bad(0.25),
            Risk::High => Signal::Bad(0.5),
            Risk::Critical => Signal::Violation,
        };
        self.happen(policy, at, |agent| {
            agent.take(signal, at.millisecond());
            let (rule, tool, risk) = (&verdict.rule, &verdict.tool, facts.risk);
            ("denial", format!("rule {rule} denied a call to {tool} of {risk} risk"))
        });
    }

    /// The kernel has denied an effect by this rule.
    pub fn stopped(&mut self, policy: &Policy, at: Occasion<'_>, rule: &str, is_secret: bool) {
        let is_grave = is_secret || is_self_protection(rule);
        self.happen(policy, at, |agent| {
            agent.take(
                if is_grave { Signal::Violation } else { Signal::Bad(0.25) },
                at.millisecond(),
            );
            ("kernel_denial", format!("the kernel denied an effect by rule {rule}"))
        });
    }

    /// A person has approved or rejected a call whose verdict gave this [`Verdict::kind`].
    pub fn answered(&mut self, agent: &str, kind: &Option<String>, approved: bool, now: Timestamp) {
        let now = now.as_millisecond();
        self.change(agent, None, now, |agent| {
            let terms = agent.terms;
            if !approved {
                kind.as_ref().map(|kind| agent.ramp.remove(kind));
                agent.approvals_in_a_row = 0;
                agent.take(Signal::Bad(0.5), now);
                return ("rejection", "a person rejected a call".to_owned());
            }
            if let (Some(kind), Some(_)) = (kind, terms.ramp) {
                make_room(&mut agent.ramp, kind, |count| *count);
                *agent.ramp.entry(kind.clone()).or_default() += 1;
            }
            agent.take(Signal::Good(1.0), now);
            let needed = terms.promote_after.filter(|_| agent.role(&terms) == Role::Contributor);
            agent.approvals_in_a_row += u64::from(needed.is_some());
            match needed.filter(|needed| agent.approvals_in_a_row >= *needed) {
                Some(needed) => {
                    (agent.promoted, agent.approvals_in_a_row) = (true, 0);
                    ("promotion", format!("people approved {needed} calls in a row"))
                }
                None => ("approval", "a person approved a call".to_owned()),
            }
        });
    }

    /// A result has reported tokens.
    pub fn add_tokens(&mut self, session: &str, tokens: u64) {
        self.update(Update::Tokens(session.into(), self.tokens(session).saturating_add(tokens)));
    }

    /// A session has ended.
    pub fn forget_session(&mut self, session: &str) {
        if self.tokens(session) > 0 {
            self.update(Update::Tokens(session.to_owned(), 0));
        }
    }

    /// After a restart no result can be matched to its call: what was reserved counts as spent.
    pub fn abandon_calls(&mut self) {
        for agent in self.agents.values_mut() {
            agent.account.iter_mut().for_each(|account| account.settle(f64::MAX, true));
            agent.breakers.values_mut().for_each(|breaker| breaker.probe = None);
        }
    }
}

impl AgentState {
    fn note_outcome(&mut self, call: &Admitted, outcome: Outcome, now: i64) {
        let Some(terms) = call.terms.breaker else { return };
        let tool = call.tool.to_ascii_lowercase();
        let mut breaker = self.breakers.remove(&tool).unwrap_or_default();
        // Once it has tripped, only the probe speaks: a straggler says nothing of the present.
        if call.is_probe || !breaker.is_tripped(&terms) {
            breaker.probe = None;
            match outcome {
                Outcome::Success => breaker.failures = 0,
                Outcome::Failure => {
                    (breaker.failures, breaker.last_failure) = (breaker.failures + 1, now)
                }
                Outcome::NotRun | Outcome::Unknown => {}
            }
        }
        if breaker.failures > 0 {
            make_room(&mut self.breakers, &tool, |breaker| breaker.failures);
            self.breakers.insert(tool, breaker);
        }
    }
}

/// Drops the entry with the lowest count if `key` would be one too many.
fn make_room<T>(entries: &mut BTreeMap<String, T>, key: &str, count: impl Fn(&T) -> u64) {
    if entries.len() >= MAX_KEPT && !entries.contains_key(key) {
        let least =
            entries.iter().min_by_key(|(_, entry)| count(entry)).map(|(key, _)| key.clone());
        least.map(|key| entries.remove(&key));
    }
}

fn is_self_protection(rule: &str) -> bool {
    crate::RuleOrigin::of(rule) == crate::RuleOrigin::Protection
}
