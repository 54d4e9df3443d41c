//! The agent-governance skill's `governance-rules.yaml`.

use bailiff_policy::Error;
use bailiff_policy::yaml::Node;
use serde_json::{Map, Value, json};

use super::{Conversion, Predecessor, check, keys};

const AGENT_KEYS: &[&str] =
    &["deny_patterns", "deny_tools", "rate_limit", "require_approval", "resource_limits", "ring"];

pub(super) fn convert(root: &Node, out: &mut Conversion) -> Result<(), Error> {
    out.begin(Predecessor::AgentGovernance)?;
    out.blocks = true;
    let mut agents = Map::new();
    for (key, node) in keys::known(root, "governance-rules", &["version", "agents"], out)? {
        if key == "version" {
            check(key, &node.to_json()?).map_err(|cause| node.error(cause))?;
            continue;
        }
        for (name, agent) in node.entries(key)? {
            agents.insert(name.word()?, convert_agent(&name.word()?, agent, out)?);
        }
    }
    if agents.is_empty() {
        return Err(root.error("`agents` has no entries; check the indentation below it"));
    }
    if agents.values().any(|agent| agent.get("deny_tools").is_some()) {
        out.note("`deny_tools` closes a tool, not its effect: an agent without `write` can still write from a shell. A `ring` closes both.");
    }
    out.note("An agent's entry applies to sessions started with `bailiff run --agent NAME`.");
    out.policy.insert("agents".into(), agents.into());
    Ok(())
}

fn convert_agent(name: &str, node: &Node, out: &mut Conversion) -> Result<Value, Error> {
    let mut agent = Map::new();
    for (key, node) in keys::known(node, &format!("agents.{name}"), AGENT_KEYS, out)? {
        let mut value = node.to_json()?;
        // The skill names no unit for a timeout. OpenClaw's `exec` takes seconds.
        for (limit, amount) in value.as_object_mut().into_iter().flatten() {
            let number = amount.as_u64().or_else(|| amount.as_str()?.trim().parse().ok());
            if let Some(seconds) = number.filter(|_| limit.to_lowercase().ends_with("timeout")) {
                *amount = format!("{seconds}s").into();
            }
        }
        check("agents", &json!({ name: { key: value } })).map_err(|cause| node.error(cause))?;
        agent.insert(key.to_owned(), value);
    }
    Ok(agent.into())
}
