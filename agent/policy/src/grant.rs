//! Rights that a rule gives to the processes of one call.
//!
//! A policy with any grant keeps a slot for each kind of right. They are empty in a session's
//! table and filled in the table of a call that holds a grant, so both number their rules alike.

use serde::Serialize;

use crate::origin::{GRANT_RULE, RuleOrigin};
use crate::policy::Policy;
use crate::rule::{Decision, Effect, Match, Rule};
use crate::scope::Layer;
use crate::source::{Error, Node};
use crate::table::Op;
use crate::tool::{Category, identify};
use crate::{glob, host};

/// What the processes of one call may do, whatever other rules say.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize)]
pub struct Grants {
    /// Files to read.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub read: Vec<String>,
    /// Files to write, create, delete and rename.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub write: Vec<String>,
    /// Hosts to reach.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub hosts: Vec<String>,
    /// Unix sockets to reach.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub sockets: Vec<String>,
    /// Programs to run.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub programs: Vec<String>,
    /// Credentials to use, by name.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub credentials: Vec<String>,
}

impl Grants {
    /// Reads the `grants` of `rule`.
    pub(crate) fn parse(node: &Node, rule: &Rule) -> Result<Self, Error> {
        let fields = node.fields(
            "`grants`",
            &["read", "write", "hosts", "sockets", "programs", "credentials"],
        )?;
        let list = |key: &str, check: fn(&str) -> Result<(), String>| {
            let item =
                |item: &Node| item.pattern(key, |text| check(text).map(|()| text.to_owned()));
            fields.get(key).map_or(&[][..], Node::items).iter().map(item).collect::<Result<_, _>>()
        };
        let grants = Self {
            read: list("read", glob::check)?,
            write: list("write", glob::check)?,
            hosts: list("hosts", host::check)?,
            sockets: list("sockets", glob::check)?,
            programs: list("programs", glob::check)?,
            credentials: fields.list("credentials", Node::word)?.unwrap_or_default(),
        };
        let is_shell = |tool: &String| identify(tool).1 == Category::Command;
        let tools = rule.criteria.tools.as_deref().unwrap_or_default();
        let is_for_shell =
            (!tools.is_empty() || rule.criteria.commands.is_some()) && tools.iter().all(is_shell);
        let fault = if grants == Self::default() {
            "`grants` gives nothing"
        } else if rule.decision == Decision::Deny {
            "a rule that denies cannot have `grants`"
        } else if !is_for_shell || !rule.at_hook() {
            "only a shell call has processes of its own, so a rule with `grants` needs `commands` or `tools: [Bash]`"
        } else {
            return Ok(grants);
        };
        Err(node.error(fault))
    }

    fn rules(&self, id: &str, like: &Rule) -> [Rule; 5] {
        let list = |items: &[String]| Some(items.to_vec());
        let none = Match::default;
        [
            Match { paths: list(&self.read), effects: Some(vec![Effect::Read]), ..none() },
            Match {
                paths: list(&self.write),
                categories: Some(vec![Category::FileWrite]),
                ..none()
            },
            Match { hosts: list(&self.hosts), ..none() },
            Match { sockets: list(&self.sockets), ..none() },
            Match { programs: list(&self.programs), ..none() },
        ]
        .map(|criteria| Rule {
            id: id.to_owned(),
            decision: Decision::Allow,
            reason: None,
            hide: false,
            at: Some(Layer::Kernel),
            criteria,
            grants: None,
            provenance: RuleOrigin::Grant,
            ..like.clone()
        })
    }
}

impl Policy {
    pub(crate) fn grants(&self) -> impl Iterator<Item = (&Rule, &Grants)> {
        self.rules.iter().filter_map(|rule| Some((rule, rule.grants.as_ref()?)))
    }

    /// The slots for the grant of the rule `held`; empty ones without it.
    pub(crate) fn grant_slots(&self, held: Option<&str>) -> Vec<Rule> {
        let nothing = Grants::default();
        let held = self.grants().find(|(rule, _)| Some(&*rule.id) == held);
        let chosen = held.or_else(|| Some((self.grants().next()?.0, &nothing)));
        chosen.into_iter().flat_map(|(rule, grants)| grants.rules(GRANT_RULE, rule)).collect()
    }

    /// The files of every grant, as sets that the hook can ask about.
    pub(crate) fn grant_facts(&self) -> Vec<Rule> {
        let facts = self.grants().flat_map(|(rule, grants)| {
            let [read, write, ..] = grants.rules(GRANT_RULE, rule);
            [(Op::Read, read), (Op::Write, write)]
                .map(|(op, fact)| Rule { id: fact_id(&rule.id, op), ..fact })
        });
        facts.collect()
    }
}

pub(crate) fn fact_id(rule: &str, op: Op) -> String {
    format!("{GRANT_RULE}-{}:{rule}", if op == Op::Read { "read" } else { "write" })
}
