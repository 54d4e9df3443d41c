//! One entry of `agents`.

use serde::Serialize;

use super::expand::{Expansion, budget_reason, tokens_reason};
use super::terms::Budget;
use super::{Resources, Ring, Role};
use crate::condition::{Conditions, Rate, Regexes};
use crate::rule::{Decision, Match};
use crate::source::{Error, Node};

const KEYS: &[&str] = &[
    "deny_patterns",
    "deny_tools",
    "rate_limit",
    "require_approval",
    "resource_limits",
    "ring",
    "role",
    "budget",
];

/// What is not said by the restrictions that the entry expands to.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Agent {
    pub name: String,
    pub ring: Option<Ring>,
    pub role: Option<Role>,
    pub budget: Option<Budget>,
    pub resources: Resources,
}

impl Agent {
    pub fn read(key: &Node, node: &Node, out: &mut Expansion<'_>) -> Result<Self, Error> {
        let name = key.word()?.to_ascii_lowercase();
        let fields = node.fields(&format!("the agent `{name}`"), KEYS)?;
        let agent = Self {
            ring: fields.read("ring", Ring::read)?,
            role: fields.read("role", Role::read)?,
            budget: fields.read("budget", Budget::read)?,
            resources: fields.read("resource_limits", Resources::read)?.unwrap_or_default(),
            name: name.clone(),
        };
        let mut add = |at: &Node, what: &str, decision, reason: &str, mut criteria: Match| {
            criteria.when.agents = Some(vec![name.clone()]);
            out.add(at, &format!("agent-{name}-{what}"), decision, reason, criteria);
        };
        let listed = |key| fields.get(key).filter(|list| !list.items().is_empty());
        let none = Conditions::default;
        if let Some(list) = listed("deny_tools") {
            let when = Conditions { tool_patterns: Some(Regexes::read_tools(list)?), ..none() };
            let reason = "This agent may not use this tool. Leave the step to the user.";
            add(list, "deny-tools", Decision::Deny, reason, when.into());
        }
        if let Some(list) = listed("deny_patterns") {
            let when = Conditions { param_patterns: Some(Regexes::read(list)?), ..none() };
            let reason = "The call holds text that this agent may not use. Leave it to the user.";
            add(list, "deny-patterns", Decision::Deny, reason, when.into());
        }
        if let Some(list) = listed("require_approval") {
            let when = Conditions { call_patterns: Some(Regexes::read_calls(list)?), ..none() };
            let reason = "This agent needs a person's approval for this call.";
            add(list, "require-approval", Decision::Ask, reason, when.into());
        }
        for (tool, at) in listed("rate_limit").map(rates).transpose()?.unwrap_or_default() {
            let when = Conditions { rate_limit: Some(Rate::read(at)?), ..none() };
            let what = tool.as_ref().map_or("rate".to_owned(), |tool| format!("rate-{tool}"));
            let criteria = Match { tools: tool.map(|tool| vec![tool]), ..when.into() };
            add(at, &what, Decision::Deny, "This agent has made too many calls.", criteria);
        }
        if let Some(budget) = &agent.budget {
            let when = Conditions { budget_empty: true, ..none() };
            add(key, "budget", budget.when_empty, budget_reason(), when.into());
        }
        if let Some(tokens) = agent.resources.tokens {
            let when = Conditions { tokens_over: Some(tokens), ..none() };
            add(key, "tokens", Decision::Deny, &tokens_reason(tokens), when.into());
        }
        Ok(agent)
    }
}

/// One rate for all calls, or one for each tool.
fn rates(node: &Node) -> Result<Vec<(Option<String>, &Node)>, Error> {
    if !node.is_mapping() || node.fields("a rate", &["maxCount", "windowMs", "per"]).is_ok() {
        return Ok(vec![(None, node)]);
    }
    let entries = node.entries("rate_limit")?.iter();
    let tool = |name: String| Some(name.to_ascii_lowercase()).filter(|name| name != "*");
    entries.map(|(name, rate)| Ok((tool(name.word()?), rate))).collect()
}
