//! A session's policy, and the names of its tables' rules, as its file keeps them.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use bailiff_policy::{Compiled, RuleInfo, Source};
use serde::{Deserialize, Serialize};

use crate::common::Common;

/// The text of a policy, and where it came from.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SavedPolicy {
    /// As [`Source::origin`].
    pub origin: String,
    text: Common<String>,
}

/// The rules of one table, by the numbers that the kernel reports.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(from = "Spelt", into = "Spelt")]
pub struct SavedRules {
    shared: Common<Vec<RuleInfo>>,
    /// As [`bailiff_policy::RuleList::own`].
    own: BTreeMap<usize, RuleInfo>,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Spelt {
    /// As every release reads it.
    Whole(Vec<RuleInfo>),
    Split {
        shared: Common<Vec<RuleInfo>>,
        own: Vec<(usize, RuleInfo)>,
    },
}

impl From<Spelt> for SavedRules {
    fn from(spelt: Spelt) -> Self {
        match spelt {
            Spelt::Whole(all) => Self { shared: Common::new(all), own: BTreeMap::new() },
            Spelt::Split { shared, own } => Self { shared, own: own.into_iter().collect() },
        }
    }
}

impl From<SavedRules> for Spelt {
    fn from(rules: SavedRules) -> Self {
        if rules.shared.is_named() {
            return Self::Split { shared: rules.shared, own: rules.own.into_iter().collect() };
        }
        let end = rules.own.last_key_value().map_or(0, |(last, _)| last + 1);
        let numbers = 0..end.max(rules.shared.value().len());
        Self::Whole(numbers.map(|n| rules.get(n).cloned().unwrap_or_default()).collect())
    }
}

impl SavedPolicy {
    /// Shares its text with every equal one.
    pub fn new(source: &Source) -> Self {
        Self { origin: source.origin.clone(), text: Common::new(source.text.clone()) }
    }

    /// What to parse.
    pub fn source(&self) -> Source {
        Source { origin: self.origin.clone(), text: self.text.value().clone() }
    }

    /// Writes what a file that holds this policy and these tables refers to. True if it refers to
    /// anything, which earlier releases cannot follow.
    pub fn store(&self, tables: &BTreeMap<u32, SavedRules>, state: &Path) -> Result<bool> {
        self.text.store(state)?;
        tables.values().try_for_each(|rules| rules.shared.store(state))?;
        Ok(self.text.is_named() || tables.values().any(|rules| rules.shared.is_named()))
    }

    /// Reads the same, once that file has been read.
    pub fn load(&mut self, tables: &mut BTreeMap<u32, SavedRules>, state: &Path) -> Result<()> {
        self.text.load(state)?;
        tables.values_mut().try_for_each(|rules| rules.shared.load(state))
    }
}

impl SavedRules {
    /// Those of the policy's table.
    pub fn of(compiled: &Compiled) -> Self {
        let list = compiled.rule_list();
        Self { shared: Common::new(list.shared.to_vec()), own: list.own }
    }

    /// The rule with this number.
    pub fn get(&self, number: usize) -> Option<&RuleInfo> {
        self.own.get(&number).or_else(|| self.shared.value().get(number))
    }
}

#[cfg(test)]
mod tests {
    use bailiff_policy::{Bindings, Policy};
    use serde_json::{Value, json};

    use super::*;

    type Both = (SavedPolicy, BTreeMap<u32, SavedRules>);

    fn saved(rules: usize) -> (Both, Compiled) {
        let rule =
            |n| json!({ "id": format!("r{n}"), "decision": "deny", "match": { "paths": ["/a"] } });
        let text = json!({ "rules": Vec::from_iter((0..rules).map(rule)) }).to_string();
        let source = Source { origin: "test".into(), text };
        let policy = Policy::parse_shared(source.clone()).unwrap();
        let compiled = Compiled::new(policy, Bindings::new("/h", "/w")).unwrap();
        ((SavedPolicy::new(&source), [(7, SavedRules::of(&compiled))].into()), compiled)
    }

    fn read(file: &Value, state: &Path) -> Result<Both> {
        let (mut policy, mut tables): Both = serde_json::from_value(file.clone())?;
        policy.load(&mut tables, state).map(|()| (policy, tables))
    }

    #[test]
    fn a_short_policy_is_stored_as_earlier_releases_did_and_theirs_are_read() {
        let state = tempfile::tempdir().unwrap();
        let earlier =
            |compiled: &Compiled| json!([compiled.policy().source, { "7": compiled.rule_infos() }]);
        let ((policy, tables), compiled) = saved(3);
        assert!(!policy.store(&tables, state.path()).unwrap());
        assert_eq!(json!((policy, tables)), earlier(&compiled));
        let (_, long) = saved(700);
        let (policy, tables) = read(&earlier(&long), state.path()).unwrap();
        assert_eq!(policy.source(), long.policy().source);
        assert_eq!(tables[&7].get(600), long.rule_infos().get(600));
    }

    #[test]
    fn a_long_policy_is_stored_once_for_as_long_as_a_session_names_it() {
        let state = tempfile::tempdir().unwrap();
        let state = state.path();
        let ((policy, tables), compiled) = saved(800);
        assert!(policy.store(&tables, state).unwrap());
        let file = json!((&policy, &tables));
        assert!(file.to_string().len() < 300);
        drop((policy, tables));
        crate::sessions::write(state, "live", &file).unwrap();
        crate::sweep_common(state);
        let (policy, tables) = read(&file, state).unwrap();
        assert_eq!(policy.source(), compiled.policy().source);
        assert_eq!(tables[&7].get(600), compiled.rule_infos().get(600));
        drop((policy, tables));
        std::fs::remove_file(crate::sessions::file(state, "live")).unwrap();
        crate::sweep_common(state);
        assert!(read(&file, state).is_err());
    }
}
