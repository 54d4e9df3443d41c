//! web4-governance. Its `policy` is a bailiff policy already, but for what it let pass unchecked.

use std::collections::HashSet;

use bailiff_policy::yaml::Node;
use bailiff_policy::{Error, Policy, Source};
use serde_json::{Value, json};

use super::{Conversion, Predecessor, check, keys};

pub(super) const KEYS: &[&str] = &["policy", "auditLevel", "storagePath"];
pub(super) const POLICY_KEYS: &[&str] = &["preset", "defaultPolicy", "enforce", "rules"];
const LEVELS: [&str; 3] = ["minimal", "standard", "verbose"];

pub(super) fn convert(plugin: &Node, out: &mut Conversion) -> Result<(), Error> {
    let mut policy = None;
    for (key, node) in keys::known(plugin, "web4-governance", &[KEYS, &["enabled"]].concat(), out)?
    {
        match key {
            "policy" => policy = Some(node),
            "auditLevel" => out.set(key, "audit", "level", node.keyword(&LEVELS.map(|l| (l, l)))?),
            "storagePath" => out.leave(key, "bailiff keeps one ledger, in its own state directory. `bailiff audit import DIR` reads the old records."),
            _ => {}
        }
    }
    match policy {
        Some(policy) => convert_policy(policy, out),
        None => convert_entries(&[], out),
    }
}

pub(super) fn convert_policy(policy: &Node, out: &mut Conversion) -> Result<(), Error> {
    let entries = keys::known(policy, "policy", POLICY_KEYS, out)?;
    convert_entries(&entries, out)
}

pub(super) fn convert_rule(rule: &Node, out: &mut Conversion) -> Result<(), Error> {
    convert_entries(&[("rules", rule)], out)
}

fn convert_entries(entries: &[(&str, &Node)], out: &mut Conversion) -> Result<(), Error> {
    out.begin(Predecessor::Web4Governance)?;
    if !entries.iter().any(|(key, _)| *key == "preset") {
        out.policy.insert("preset".into(), "safety".into());
        out.note("No preset is named, so `safety` applies, as web4-governance documents. It applied none.");
    }
    for (key, node) in entries.iter().filter(|(key, _)| *key != "rules") {
        out.carry(key, node)?;
    }
    if !out.policy["preset"].to_string().to_lowercase().contains("permissive") {
        out.note("The preset knows secret files by narrower names. If `auth.json`, a project's `.npmrc` or any other `*secret*` file holds secrets here, add a rule for it.");
    }
    if let Some((_, rules)) = entries.iter().find(|(key, _)| *key == "rules") {
        convert_rules(rules.items(), out)?;
    }
    Ok(())
}

fn convert_rules(nodes: &[Node], out: &mut Conversion) -> Result<(), Error> {
    let text = json!({ "preset": out.policy.get("preset") }).to_string();
    let preset = Policy::parse(Source { origin: String::new(), text })?;
    let mut taken: HashSet<_> =
        preset.rules.into_iter().map(|rule| rule.id).chain(["default".into()]).collect();
    let mut rules = Vec::new();
    for node in nodes {
        let mut rule = node.to_json()?;
        // web4-governance let ids repeat, and tried every such rule.
        if let Some(Value::String(id)) = rule.get_mut("id") {
            let written = id.clone();
            if bailiff_policy::RuleOrigin::of(&written).is_reserved()
                || !taken.insert(written.clone())
            {
                *id = format!("own-{}-{written}", rules.len() + 1);
                out.note(format!(
                    "The id `{written}` is taken, so the rule on line {} is now `{id}`.",
                    node.line()
                ));
            }
        }
        check("rules", &json!([rule])).map_err(|cause| node.error(cause))?;
        rules.push(rule);
    }
    if !rules.is_empty() {
        out.policy.insert("rules".into(), rules.into());
        out.note("Rules about files and the network now bind every process of a session, not only the tools that they name. `bailiff policy check` shows where each is enforced.");
    }
    Ok(())
}
