//! Where a rule comes from.
//!
//! A [`Rule`] knows its origin. Records, verdicts and approvals keep only an id, and
//! [`RuleOrigin::read`] is the one place that finds the origin in that.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use crate::preset::{BASELINE, COMPANIONS, FACTS, Preset, RINGS, ROLES, SELF_PROTECTION};
use crate::rule::Rule;
use crate::source::{Document, Error};

/// No policy may start an id with this.
const RESERVED_PREFIX: &str = "bailiff-";
/// The id under which `defaultPolicy` decides.
pub(crate) const DEFAULT_RULE: &str = "default";
/// Keeps file tools from the environments of processes.
pub(crate) const ENVIRONMENT_RULE: &str = "bailiff-environment";
/// The rule under which the kernel allows what a grant gives.
pub const GRANT_RULE: &str = "bailiff-grant";
/// How the id of an allowance's rule starts.
pub const ALLOWANCE_PREFIX: &str = "bailiff-allow-";
/// What sets the ids of a user's own rules apart in verdicts and records.
pub const USER_PREFIX: &str = "user:";

const BUILT_IN: [(Preset, RuleOrigin); 6] = [
    (SELF_PROTECTION, RuleOrigin::Protection),
    (COMPANIONS, RuleOrigin::Companion),
    (BASELINE, RuleOrigin::Baseline),
    (FACTS, RuleOrigin::Fact),
    (RINGS, RuleOrigin::Rank),
    (ROLES, RuleOrigin::Rank),
];

/// Who made a rule, which decides what can lift it and what a denial under it means.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RuleOrigin {
    /// Closes bailiff's own state, configuration and socket, under every policy.
    Protection,
    /// A check that no file holds: one of the kernel's guards, or a limit on what can be judged.
    Guard,
    /// Closes the way round a policy's rules about host names or programs, or round a guard.
    Companion,
    /// Allows what any program needs, where the default blocks.
    Baseline,
    /// A set of files that the kernel is asked about. It decides nothing.
    Fact,
    /// A restriction of a ring or a role.
    Rank,
    /// What a rule's `grants` give to one call.
    Grant,
    /// What `bailiff allow` has opened.
    Allowance,
    /// The host's policy: its file, its preset or its settings. [`Rule::origin`] names the file.
    Policy,
    /// The policy that a user brought.
    User,
    /// `defaultPolicy`.
    Default,
}

impl RuleOrigin {
    /// The origin of the rule that records call `id`, and its name there: the id that a user's own
    /// policy gave it, an allowance's id, or else `id` itself.
    pub fn read(id: &str) -> (Self, &str) {
        static SHIPPED: LazyLock<BTreeMap<String, RuleOrigin>> = LazyLock::new(|| {
            let rules = BUILT_IN.iter().flat_map(|(file, _)| file.built_in_rules()).flatten();
            rules.map(|rule| (rule.id, rule.provenance)).collect()
        });
        if let Some(own) = id.strip_prefix(USER_PREFIX) {
            return (Self::User, own);
        }
        if let Some(allowance) = id.strip_prefix(ALLOWANCE_PREFIX) {
            return (Self::Allowance, allowance);
        }
        let is_reserved = id.starts_with(RESERVED_PREFIX);
        // Most ids can be told without parsing the built-in files.
        let may_be_shipped = is_reserved || id.starts_with("ring-") || id.starts_with("role-");
        let origin = match may_be_shipped.then(|| SHIPPED.get(id)).flatten() {
            Some(shipped) => *shipped,
            None if id == DEFAULT_RULE => Self::Default,
            None if id.starts_with(GRANT_RULE) => Self::Grant,
            None if is_reserved => Self::Guard,
            None => Self::Policy,
        };
        (origin, id)
    }

    /// The origin alone, as [`RuleOrigin::read`] finds it.
    pub fn of(id: &str) -> Self {
        Self::read(id).0
    }

    /// Whether bailiff itself adds such rules. No policy can write, replace or disable one.
    pub fn is_bailiffs(self) -> bool {
        !matches!(self, Self::Rank | Self::Policy | Self::User | Self::Default)
    }

    /// Whether a policy is refused if it gives a rule an id with this origin.
    pub fn is_reserved(self) -> bool {
        self.is_bailiffs() || self == Self::Default
    }
}

impl Preset {
    /// The rules of a file that ships in the binary, each with that file's origin.
    pub(crate) fn built_in_rules(self) -> Result<Vec<Rule>, Error> {
        let listed = BUILT_IN.iter().find(|(file, _)| file.name == self.name);
        let provenance = listed.map_or(RuleOrigin::Policy, |(_, origin)| *origin);
        let rules = Document::parse(self.text, self.name)?.rules;
        Ok(rules.into_iter().map(|rule| Rule { provenance, ..rule }).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{PRESETS, Policy, Source};

    #[test]
    fn an_id_gives_back_the_origin_of_every_shipped_rule() {
        let built_in = BUILT_IN.iter().flat_map(|(file, _)| file.built_in_rules().unwrap());
        let presets = PRESETS.iter().flat_map(|it| Policy::parse((*it).into()).unwrap().rules);
        for rule in built_in.chain(presets) {
            assert_eq!(RuleOrigin::read(&rule.id), (rule.provenance, &*rule.id));
        }
    }

    #[test]
    fn ids_that_no_file_holds_have_origins() {
        for (id, origin, name) in [
            ("user:bailiff-state", RuleOrigin::User, "bailiff-state"),
            ("bailiff-allow-1f", RuleOrigin::Allowance, "1f"),
            ("bailiff-grant", RuleOrigin::Grant, "bailiff-grant"),
            ("bailiff-signal", RuleOrigin::Guard, "bailiff-signal"),
            ("default", RuleOrigin::Default, "default"),
            ("ring-the-bell", RuleOrigin::Policy, "ring-the-bell"),
        ] {
            assert_eq!(RuleOrigin::read(id), (origin, name));
        }
    }

    #[test]
    fn a_file_gains_no_origin_by_its_name() {
        let text = "{preset: permissive, rules: [{id: a, decision: deny, match: {}}]}".into();
        let policy = Policy::parse(Source { origin: SELF_PROTECTION.name.into(), text }).unwrap();
        assert_eq!(policy.rules[0].provenance, RuleOrigin::Policy);
        assert_eq!(policy.into_own().0.unwrap().rules[0].provenance, RuleOrigin::User);
    }
}
