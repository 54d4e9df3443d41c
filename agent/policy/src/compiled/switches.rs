//! Rules that the agent and the time switch on and off in the kernel.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use super::Compiled;
use super::patterns::with_real;
use crate::bindings::Bindings;
use crate::glob;
use crate::policy::Policy;
use crate::preset::{RINGS, ROLES};
use crate::rule::{Decision, Rule, admits};
use crate::scope::Layer;
use crate::source::Error;
use crate::state::{History, Occasion};

static RANKS: LazyLock<Result<Vec<Rule>, Error>> =
    LazyLock::new(|| Ok([RINGS.built_in_rules()?, ROLES.built_in_rules()?].concat()));

impl Policy {
    /// The restrictions of rings and roles that the policy does not have itself. They stand by, so
    /// that an operator can confine an agent under any policy.
    pub(super) fn standby_rules(&self) -> Result<impl Iterator<Item = &Rule> + Clone, Error> {
        let all = RANKS.as_ref().map_err(Error::clone)?;
        let is_missing = |rule: &&Rule| !self.rules.iter().any(|own| own.id == rule.id);
        Ok(all.iter().filter(is_missing))
    }

    /// For [`Bindings::in_force`]: the kernel's rules whose conditions hold for this agent now.
    pub fn in_force(&self, at: Occasion<'_>, state: &History) -> BTreeSet<String> {
        match &self.user {
            Some(user) => user.in_force(self, at, state),
            None => self.in_force_for(at, state),
        }
    }

    pub(crate) fn in_force_for(&self, at: Occasion<'_>, state: &History) -> BTreeSet<String> {
        let standing = state.standing(self, at);
        let holds =
            |rule: &&Rule| rule.criteria.when.unmet_by_standing(&standing, at.now).is_none();
        self.switched_rules(at.name()).filter(holds).map(|rule| rule.id.clone()).collect()
    }

    /// The kernel's rules for this agent that the time or its standing switch on and off.
    pub(crate) fn switched_rules(&self, agent: &str) -> impl Iterator<Item = &Rule> {
        let is_switched = move |rule: &&Rule| {
            let when = &rule.criteria.when;
            when.is_switched() && when.is_for(agent) && rule.layer() != Some(Layer::Hook)
        };
        let standby = RANKS.iter().flatten().filter(is_switched);
        let standby = standby.filter(|rule| !self.rules.iter().any(|own| own.id == rule.id));
        self.rules.iter().filter(is_switched).chain(standby)
    }
}

impl Rule {
    /// Whether the kernel leaves it out of this session's table for now.
    pub(crate) fn is_dormant(&self, bindings: &Bindings) -> bool {
        (self.criteria.when.is_switched() && !bindings.in_force.contains(&self.id))
            || !self.is_for_workspace(bindings)
    }

    /// A project is also what lies in it, so a session that starts further down is in it too.
    pub(crate) fn is_for_workspace(&self, bindings: &Bindings) -> bool {
        admits(&self.criteria.workspaces, |pattern| {
            let workspace = format!("{}/", bindings.workspace.trim_end_matches('/'));
            let ends = workspace.match_indices('/').flat_map(|(slash, _)| [slash, slash + 1]);
            let patterns = glob::path(pattern, bindings).unwrap_or_default();
            let mut patterns = patterns.into_iter().flat_map(|tokens| with_real(tokens, bindings));
            patterns.any(|tokens| {
                ends.clone().any(|end| glob::matches(&tokens, &workspace.as_bytes()[..end]))
            })
        })
    }

    /// The kernel takes the first rule that matches, so a restriction that asked there would let a
    /// person lift the denials behind it. It refuses instead, except in a call that was approved.
    pub(super) fn awaits_approval(&self) -> bool {
        self.restrict && self.decision == Decision::Ask && !self.trial
    }
}

impl Compiled {
    /// The restrictions that only the kernel tries, and that any approval of a call lifts for it.
    pub(crate) fn awaiting_approval(&self) -> impl Iterator<Item = &str> {
        let slots = self.slots.iter().filter(|slot| !slot.at_hook && !slot.is_dormant);
        slots.filter(|slot| slot.rule.awaits_approval()).map(|slot| &*slot.rule.id)
    }
}
