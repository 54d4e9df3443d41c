//! The `enrol` section.

use bailiff_enforce::MAX_UNIT_BYTES;
use bailiff_policy::Error;
use bailiff_policy::yaml::Node;

use crate::EnrolmentRule;

const PARTS: [&str; 5] = ["program", "user", "unit", "agent", "workspace"];

/// Each rule is a mapping, or the text that `--enrol` takes.
pub fn parse(node: &Node) -> Result<Vec<EnrolmentRule>, Error> {
    node.items().iter().map(rule).collect()
}

fn rule(node: &Node) -> Result<EnrolmentRule, Error> {
    let text = if node.is_mapping() { spell(node)? } else { node.text()?.to_owned() };
    for (key, value) in text.split(',').filter_map(|part| part.trim().split_once('=')) {
        if key == "workspace" && !value.starts_with('/') {
            return Err(node.error(format!("`{value}` is not an absolute path")));
        }
        let suffix = if value.contains('.') { "" } else { ".service" };
        if key == "unit" && value.len() + suffix.len() > MAX_UNIT_BYTES {
            return Err(node.error(format!("a unit's name may be {MAX_UNIT_BYTES} bytes at most")));
        }
    }
    text.parse().map_err(|error| node.error(format!("{error:#}")))
}

fn spell(node: &Node) -> Result<String, Error> {
    let fields = node.fields("a rule of `enrol`", &PARTS)?;
    let mut parts = Vec::new();
    for (key, value) in PARTS.iter().filter_map(|key| Some((key, fields.get(key)?))) {
        match value.text()?.trim() {
            text if text.contains(',') => return Err(value.error("give one name, with no comma")),
            text => parts.push(format!("{key}={text}")),
        }
    }
    Ok(parts.join(","))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Vec<EnrolmentRule>, Error> {
        parse(&Node::parse(text)?)
    }

    #[test]
    fn a_mapping_and_an_options_text_are_one_rule() {
        let rule: EnrolmentRule = "unit=gateway.service,user=root".parse().unwrap();
        for text in [
            "- {user: 0, unit: gateway}",
            "- unit=gateway, user=root",
            "unit: gateway\r\nuser: root",
        ] {
            assert_eq!(read(text).unwrap(), std::slice::from_ref(&rule), "{text}");
        }
    }

    #[test]
    fn faults_are_named() {
        for (text, cause) in [
            ("- {progam: claude}", "did you mean `program`"),
            ("- {user: root}", "other than root"),
            ("- {user: nobody-here}", "no user `nobody-here`"),
            ("- {program: 'claude,codex'}", "no comma"),
            ("- {program: claude, workspace: src}", "not an absolute path"),
            (&format!("- unit={}", "x".repeat(300)), "bytes at most"),
        ] {
            let error = read(text).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
