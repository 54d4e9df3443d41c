//! The names of a table's rules, by the numbers that the kernel reports.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Compiled;
use crate::origin::USER_PREFIX;
use crate::rule::Rule;

/// What a record or a message needs to know of a rule.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct RuleInfo {
    /// Its id.
    pub id: String,
    /// Why it decided so, and what to do next.
    pub reason: String,
}

/// The rules of one table.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct RuleList {
    /// Those of the policy, of which all its sessions have one copy.
    pub shared: Arc<[RuleInfo]>,
    /// Allowances and a user's own rules, which take the place of any of those.
    pub own: BTreeMap<usize, RuleInfo>,
}

impl RuleList {
    /// The rule with this number.
    pub fn get(&self, number: usize) -> Option<&RuleInfo> {
        self.own.get(&number).or_else(|| self.shared.get(number))
    }

    /// Every rule by its number, and a blank for each number that is not used.
    pub fn to_vec(&self) -> Vec<RuleInfo> {
        let end = self.own.last_key_value().map_or(0, |(last, _)| last + 1).max(self.shared.len());
        (0..end).map(|number| self.get(number).cloned().unwrap_or_default()).collect()
    }
}

impl Rule {
    pub(crate) fn info(&self) -> RuleInfo {
        let unexplained = || format!("Ask the policy's owner to change it in {}.", self.origin);
        let reason = self.reason.clone().or_else(|| self.decision.blocks().then(unexplained));
        RuleInfo { id: self.id.clone(), reason: reason.unwrap_or_default() }
    }
}

impl Compiled {
    /// The rules by the numbers that the kernel reports.
    pub fn rule_list(&self) -> RuleList {
        let shared = Arc::clone(&self.shared.infos);
        let open = self.shared.slots.open().map(|number| (number, self.slots[number].rule.info()));
        let users = self.linked.iter().flat_map(|own| &own.rules).map(|rule| RuleInfo {
            id: format!("{USER_PREFIX}{}", rule.info.id),
            reason: rule.info.reason.clone(),
        });
        let filled = open.filter(|(number, info)| *info != shared[*number]);
        RuleList { own: filled.chain((self.first_own_slot()..).zip(users)).collect(), shared }
    }

    /// The same, in a copy that nothing shares.
    pub fn rule_infos(&self) -> Vec<RuleInfo> {
        self.rule_list().to_vec()
    }
}
