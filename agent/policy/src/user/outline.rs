//! The little that the daemon must know of a user's own policy, which it never parses.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::condition::Switch;
use crate::policy::{Policy, Source};
use crate::settings::{Resources, Terms};
use crate::source::Error;
use crate::state::{History, Occasion};
use crate::units::Period;

/// A user's own policy for one agent, as plain data. Whatever it holds binds only that user.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Outline {
    /// What it was parsed from.
    pub source: Source,
    /// As [`Policy::canonical`].
    pub(super) canonical: Box<RawValue>,
    pub(crate) resources: Resources,
    pub(crate) counts_tokens: bool,
    terms: Terms,
    /// The kernel's rules for this agent that have conditions, by id.
    switches: Vec<(String, Switch)>,
}

impl Policy {
    /// The outline of a policy from [`Policy::into_own`], for a session of `agent`.
    pub fn outline(&self, agent: &str) -> Result<Outline, Error> {
        let canonical = serde_json::value::to_raw_value(self);
        let switches = self.switched_rules(agent).map(|r| (r.id.clone(), r.criteria.when.switch()));
        Ok(Outline {
            source: self.source.clone(),
            canonical: canonical.map_err(|error| Error::new(error.to_string()))?,
            resources: self.resources_of(agent),
            counts_tokens: self.counts_tokens(),
            terms: self.terms(agent),
            switches: switches.collect(),
        })
    }
}

impl Outline {
    /// Whether a policy in `source` could have given it.
    pub fn is_sound(&self, source: &Source) -> bool {
        let is_period = |period| (Period(1)..=Period::LONGEST).contains(&period);
        self.source == *source && self.resources.exec_timeout.is_none_or(is_period)
    }

    pub(super) fn in_force(&self, at: Occasion<'_>, history: &History) -> BTreeSet<String> {
        let standing = history.standing_under(self.terms, at);
        let holding = self.switches.iter().filter(|(_, switch)| switch.holds(&standing, at.now));
        holding.map(|(id, _)| id.clone()).collect()
    }
}
