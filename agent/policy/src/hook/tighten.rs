//! Joins the verdict of a user's own rules to the host's. The graver of the two stands.

use serde::{Deserialize, Serialize};

use super::abridged::shortened;
use super::{Examined, LIMIT_RULE, Verdict};
use crate::USER_PREFIX;
use crate::compiled::Compiled;
use crate::condition::Rate;
use crate::policy::Policy;
use crate::rule::Decision;
use crate::state::{History, Occasion, Update};

/// How many of a user's own rates one call can count toward, and how long each one's name can be.
const MAX_COUNTERS: usize = 64;
const MAX_COUNTER_BYTES: usize = 2048;

/// What a user's own rules say of a call. Whatever it holds, it can only make a verdict graver.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct OwnVerdict {
    decision: Decision,
    enforced: bool,
    rule: String,
    reason: String,
    matched: Option<String>,
    asks: Vec<String>,
    counters: Vec<(String, Rate)>,
    over_quota: bool,
}

impl OwnVerdict {
    /// For a call that they could not be tried on.
    pub fn refused(cause: &str) -> Self {
        Self {
            decision: Decision::Deny,
            enforced: true,
            rule: LIMIT_RULE.to_owned(),
            reason: super::cannot_be_checked(cause),
            matched: None,
            asks: Vec::new(),
            counters: Vec::new(),
            over_quota: false,
        }
    }

    fn blocks(&self) -> bool {
        self.enforced && self.decision.blocks()
    }
}

impl Policy {
    /// Whether a user's own rules judge the calls of `agent`. They are for the names that the user
    /// gave, and not for those that the host adds.
    pub fn has_own_rules_for(&self, agent: &str) -> bool {
        let Some(user) = self.user.as_ref().filter(|user| user.own.is_some()) else { return false };
        let name = Occasion::name_of(agent);
        let is_added = [&user.account, &user.program].iter().any(|n| n.eq_ignore_ascii_case(name));
        !is_added || user.agent.eq_ignore_ascii_case(name)
    }
}

impl Compiled {
    /// [`Compiled::decide`] for a user's own policy, which sees only [`History::excerpt`].
    pub fn decide_own(&self, call: &Examined, at: Occasion<'_>, excerpt: &[Update]) -> OwnVerdict {
        let mut state = History::default();
        excerpt.iter().cloned().for_each(|update| state.apply(update));
        let Verdict { decision, enforced, rule, reason, matched, asks, charge, .. } =
            self.decide(call, at, &state);
        let matched = matched.map(|text| shortened(&text).to_owned());
        let (counters, over_quota) = (charge.counters, charge.over_quota);
        OwnVerdict { decision, enforced, rule, reason, matched, asks, counters, over_quota }
    }

    pub(super) fn own_for(&self, agent: &str) -> Option<&Self> {
        self.own_layer().filter(|_| self.policy().has_own_rules_for(agent))
    }

    pub(super) fn with_own<'a>(&self, call: &'a Examined) -> Option<(&Self, &'a Examined)> {
        Some((self.own_layer()?, call.own.as_ref()?))
    }
}

impl Examined {
    /// Gives [`Compiled::decide`] what a user's own rules have just said of the same call.
    pub fn add_own(&mut self, verdict: OwnVerdict) {
        self.own_verdict = Some(verdict);
    }
}

impl Verdict {
    pub(super) fn tighten(&mut self, own: OwnVerdict, at: Occasion<'_>) {
        let prefixed = |id: &String| format!("{USER_PREFIX}{id}");
        let is_sound =
            |(key, rate): &&(String, Rate)| key.len() <= MAX_COUNTER_BYTES && rate.is_sound();
        let counters = own.counters.iter().filter(is_sound).take(MAX_COUNTERS);
        self.charge.counters.extend(counters.map(|(key, rate)| (at.own_counter(key), *rate)));
        if own.blocks() {
            // What the host only records needs nobody's approval.
            if !self.blocks() && !self.auto_approved {
                self.asks.clear();
            }
            self.asks.extend(own.asks.iter().map(prefixed));
            (self.kind, self.auto_approved) = (None, false);
        }
        if (own.blocks(), own.decision) > (self.blocks(), self.decision) {
            (self.decision, self.enforced) = (own.decision, own.enforced);
            (self.rule, self.reason) = (prefixed(&own.rule), own.reason);
            self.opens.clear();
            (self.matched, self.charge.over_quota) = (own.matched, own.over_quota);
        }
    }
}
