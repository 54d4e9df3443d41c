//! Tells whose configuration a file is, or holds.

use bailiff_policy::Error;
use bailiff_policy::yaml::Node;

use super::keys::{get, misspelling};
use super::{Conversion, Surroundings, fault, guardrails, json5, skill, variables, web4, witness};

const PLUGINS: [&str; 3] = ["web4-governance", "witness", "openclaw-witness"];

pub(super) fn convert(
    text: &str,
    surroundings: &Surroundings<'_>,
    out: &mut Conversion,
) -> Result<(), Error> {
    if variables::is_env_file(text) {
        return guardrails::convert(&variables::of_env_file(text)?, surroundings, out);
    }
    let root = Node::parse(&json5::as_yaml(text)).map_err(|mut error| {
        if error.message.contains("duplicate") && !text.contains("\n ") {
            error.message.push_str("; the file seems to have lost its indentation");
        }
        error
    })?;
    let has_any = |keys: &[&str]| keys.iter().any(|key| get(&root, key).is_some());
    if let Some(plugins) = get(&root, "plugins") {
        convert_plugins(plugins, out)
    } else if has_any(&["agents"]) {
        skill::convert(&root, out)
    } else if has_any(web4::KEYS) {
        web4::convert(&root, out)
    } else if has_any(web4::POLICY_KEYS) {
        web4::convert_policy(&root, out)
    } else if has_any(&["match"]) {
        web4::convert_rule(&root, out)
    } else if has_any(witness::KEYS) {
        witness::convert(&root, out)
    } else if let Some(variables) = variables::of_manifest(&root)? {
        guardrails::convert(&variables, surroundings, out)
    } else if root.is_null() {
        Err(fault("the file is empty"))
    } else {
        let all = [&["plugins", "agents"], web4::KEYS, web4::POLICY_KEYS, witness::KEYS].concat();
        let mut keys = root.entries("").into_iter().flatten().map(|(key, _)| key);
        let misspelt = keys.find_map(|key| Some(key.error(misspelling(key.text().ok()?, &all)?)));
        Err(misspelt.unwrap_or_else(|| {
            fault("this configures none of web4-governance, Witness, the agent-governance skill and the Moltbook guardrails")
        }))
    }
}

/// The plugins' documents show `plugins.NAME`; OpenClaw writes `plugins.entries.NAME.config`.
fn convert_plugins(plugins: &Node, out: &mut Conversion) -> Result<(), Error> {
    let mut found = false;
    for list in [plugins].into_iter().chain(get(plugins, "entries")) {
        for (key, entry) in list.entries("plugins")? {
            let name = key.text()?.to_ascii_lowercase();
            if !PLUGINS.contains(&&*name) {
                misspelling(&name, &PLUGINS).map_or(Ok(()), |cause| Err(key.error(cause)))?;
                continue;
            }
            found = true;
            if !get(entry, "enabled").map_or(Ok(true), Node::boolean)? {
                out.note(format!(
                    "The plugin `{name}` was switched off. Its settings are imported all the same."
                ));
            }
            let convert = if name == PLUGINS[0] { web4::convert } else { witness::convert };
            convert(get(entry, "config").unwrap_or(entry), out)?;
        }
    }
    found
        .then_some(())
        .ok_or_else(|| plugins.error("`plugins` has neither `web4-governance` nor `witness`"))
}
