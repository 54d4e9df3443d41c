//! The host's policy as it holds for a session that a plain user started.
//!
//! Nothing that the user chooses takes part in the host's verdict, except by making it stricter.
//! Their own policy is a second layer, and their agent's name one more name that the session answers to.

mod outline;
mod workspace;

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::Serialize;

use crate::condition::fits_name;
use crate::origin::{RuleOrigin, USER_PREFIX};
use crate::policy::Policy;
use crate::rule::Decision;
use crate::settings::Resources;
use crate::source::Error;
use crate::state::{Occasion, State};
pub use outline::Outline;

/// Who started a session, and what they brought.
#[derive(Debug, Clone)]
pub struct UserTerms {
    /// Their own policy.
    pub own: Option<Arc<Outline>>,
    /// Their id, which keeps their agents' state apart from everyone else's.
    pub uid: u32,
    /// Their name. Each of their sessions is held as an agent of this name too.
    pub account: String,
    /// What they call the agent.
    pub agent: String,
    /// What the agent would be called without `--agent`.
    pub program: String,
    /// Where the programs that their own policy names are looked for.
    pub search_path: String,
}

/// Only their rules have a part in the policy's hash.
impl Serialize for UserTerms {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.own.as_ref().map(|own| &own.canonical).serialize(serializer)
    }
}

impl UserTerms {
    /// Then the policy's hash is the host's.
    pub(crate) fn adds_no_rules(terms: &Option<Self>) -> bool {
        terms.as_ref().is_none_or(|terms| terms.own.is_none())
    }

    /// A rule that blocks is in force if it is for any of the session's names, and any other only
    /// if it is for all of them.
    pub(crate) fn in_force(
        &self,
        host: &Policy,
        at: Occasion<'_>,
        state: &State,
    ) -> BTreeSet<String> {
        let names = host.held_as(&[at.agent]);
        let of = |policy: &Policy, agent| policy.in_force_for(Occasion { agent, ..at }, state);
        let sets: Vec<_> = names.iter().map(|name| of(host, name)).collect();
        let lets_through = |id: &str| host.rules.iter().any(|r| r.id == id && !r.decision.blocks());
        let holds = |id: &&String| sets.iter().all(|set| set.contains(*id)) || !lets_through(id);
        let name = self.tagged(at.agent);
        let own =
            self.own.iter().flat_map(|own| own.in_force(Occasion { agent: &name, ..at }, state));
        let hosts = sets.iter().flatten().filter(holds).cloned();
        hosts.chain(own.map(|id| format!("{USER_PREFIX}{id}"))).collect()
    }

    fn tagged(&self, name: &str) -> String {
        format!("{}{}{}", name.replace(Occasion::TAG, "@"), Occasion::TAG, self.uid)
    }
}

impl Policy {
    /// This policy, for a session of a plain user.
    pub fn for_user(&self, terms: UserTerms) -> Result<Self, Error> {
        let clash = self.rules.iter().find(|rule| RuleOrigin::of(&rule.id) == RuleOrigin::User);
        if let Some(rule) = clash.filter(|_| terms.own.is_some()) {
            let id = &rule.id;
            return Err(rule.error(format!("rule id `{id}` could be taken for a user's own rule")));
        }
        Ok(Self { user: Some(terms), ..self.clone() })
    }

    /// The policy of the user who started the session, if they brought one.
    pub fn own(&self) -> Option<&Arc<Outline>> {
        self.user.as_ref()?.own.as_ref()
    }

    /// This policy as a user's own, with a warning for each part that only the host's can have.
    /// `None` if it has nothing to add.
    pub fn into_own(mut self) -> (Option<Self>, Vec<String>) {
        let terms = self.terms("");
        let parts = [
            ("grants", self.grants().next().is_some()),
            ("operators", self.operators().is_some()),
            ("trust", terms.trust.is_some()),
            ("budget", self.settings.has_budget()),
            ("circuitBreaker", terms.breaker.is_some()),
            ("auto_approve_threshold", terms.ramp.is_some()),
            ("promoteAfter", terms.promote_after.is_some()),
            ("alerts", self.settings.alerts.is_some()),
        ];
        let origin = &self.source.origin;
        let warn = |(key, _)| format!("{origin}: `{key}` has NO effect in a user's own policy");
        let warnings = parts.into_iter().filter(|(_, is_set)| *is_set).map(warn).collect();
        for rule in &mut self.rules {
            (rule.grants, rule.provenance) = (None, RuleOrigin::User);
        }
        let is_empty = self.rules.is_empty()
            && self.default == Decision::Allow
            && self.any_resources() == Resources::default();
        ((!is_empty).then_some(self), warnings)
    }

    /// The names whose state and rules bind a session that calls itself `agents`.
    ///
    /// For a user's session the account comes first, and the program's own name counts if the
    /// policy has anything to say of it: choosing a name adds limits and lifts none.
    pub fn held_as(&self, agents: &[&str]) -> Vec<String> {
        let Some(user) = &self.user else { return agents.iter().map(|&a| a.to_owned()).collect() };
        let is_named = self.agent_patterns().any(|pattern| fits_name(pattern, &user.program));
        let fixed = [&*user.account].into_iter().chain(is_named.then_some(&*user.program));
        let mut names: Vec<String> = Vec::new();
        for name in fixed.chain(agents.iter().copied()).map(|name| user.tagged(name)) {
            if !names.iter().any(|earlier| earlier.eq_ignore_ascii_case(&name)) {
                names.push(name);
            }
        }
        names
    }

    /// What the host's rules alone let one session of this agent use.
    pub fn host_resources(&self, agent: &str) -> Resources {
        if self.user.is_none() {
            return self.resources_of(agent);
        }
        let names = self.held_as(&[agent]);
        let each = names.iter().map(|name| self.resources_of(Occasion::name_of(name)));
        each.fold(Resources::default(), Resources::least)
    }
}
