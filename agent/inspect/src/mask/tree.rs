//! JSON and YAML.

use serde_json::Value;

use super::MAX_MASKED_BYTES;
use super::values::{Key, Settings, is_harmless};

/// A value in a tree takes a hundred bytes or more, and each level indents all that is below it.
const MAX_VALUES: usize = 100_000;
const MAX_DEPTH: usize = 32;

pub fn mask_json(text: &str, settings: Settings) -> Option<String> {
    let mut tree = is_small(text).then(|| serde_json::from_str(text).ok().filter(has_keys))??;
    mask(&mut tree, Key::top(settings));
    serde_json::to_string_pretty(&tree).ok().map(|json| json + "\n")
}

pub fn mask_yaml(text: &str, settings: Settings) -> Option<String> {
    let options = serde_saphyr::options! {
        budget: serde_saphyr::budget! {
            max_nodes: MAX_VALUES,
            max_depth: MAX_DEPTH,
            max_total_scalar_bytes: MAX_MASKED_BYTES,
            max_recorded_anchor_events: MAX_VALUES,
            max_recorded_anchor_bytes: MAX_MASKED_BYTES,
        },
        alias_limits: serde_saphyr::alias_limits! { max_total_replayed_events: MAX_VALUES },
    };
    let documents: Vec<Value> = serde_saphyr::from_multiple_with_options(text, options).ok()?;
    let written = documents.into_iter().filter(has_keys).map(|mut tree| {
        let mut yaml = String::new();
        mask(&mut tree, Key::top(settings));
        write_yaml(&tree, 0, &mut yaml);
        yaml.trim_start().to_owned()
    });
    Some(written.collect::<Vec<_>>().join("---\n")).filter(|yaml| !yaml.is_empty())
}

/// Whether JSON is within the limits, before any of it is built.
fn is_small(json: &str) -> bool {
    let (mut values, mut depth, mut is_quoted, mut is_escaped) = (0, 0_usize, false, false);
    json.bytes().all(|byte| {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' => is_escaped = true,
            b'"' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            b'[' | b'{' => (values, depth) = (values + 1, depth + 1),
            b']' | b'}' => depth = depth.saturating_sub(1),
            b',' => values += 1,
            _ => {}
        }
        values <= MAX_VALUES && depth <= MAX_DEPTH
    })
}

fn has_keys(tree: &Value) -> bool {
    tree.is_object() || tree.is_array()
}

fn mask(tree: &mut Value, key: Key<'_>) {
    match tree {
        Value::Object(entries) => {
            entries.retain(|name, _| is_harmless(name));
            entries.iter_mut().for_each(|(name, value)| mask(value, key.below(name)));
        }
        Value::Array(items) => items.iter_mut().for_each(|item| mask(item, key)),
        Value::String(text) => *text = key.show(text).into_owned(),
        Value::Number(number) => *tree = key.show(&number.to_string()).parse().unwrap_or(0.into()),
        Value::Bool(_) | Value::Null => {}
    }
}

/// Writes what follows a key's colon or an item's dash.
fn write_yaml(tree: &Value, indent: usize, yaml: &mut String) {
    let entries: Vec<(String, &Value)> = match tree {
        Value::Object(entries) => entries.iter().map(|(k, v)| (scalar(k) + ":", v)).collect(),
        Value::Array(items) => items.iter().map(|item| ("-".to_owned(), item)).collect(),
        _ => Vec::new(),
    };
    if entries.is_empty() {
        let shown = tree.as_str().map_or_else(|| tree.to_string(), scalar);
        return yaml.extend([" ", &shown, "\n"]);
    }
    yaml.push('\n');
    for (lead, value) in entries {
        yaml.extend([" ".repeat(indent), lead]);
        write_yaml(value, indent + 2, yaml);
    }
}

/// In quotes, unless YAML would read it as this text without.
fn scalar(text: &str) -> String {
    let is_word = |byte: u8| byte.is_ascii_alphanumeric() || b"_.-/".contains(&byte);
    let keywords = ["true", "false", "yes", "no", "on", "off", "null", "y", "n"];
    let is_plain = text.starts_with(|first: char| first.is_ascii_alphabetic())
        && text.bytes().all(is_word)
        && !keywords.iter().any(|keyword| keyword.eq_ignore_ascii_case(text));
    if is_plain { text.to_owned() } else { Value::from(text).to_string() }
}
