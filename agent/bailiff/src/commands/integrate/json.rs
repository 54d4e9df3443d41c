//! Changes a JSON file that people edit, and keeps its comments and layout.

use anyhow::{Context, Result, anyhow};
use jsonc_parser::ParseOptions;
use jsonc_parser::cst::{CstInputValue, CstNode, CstObject, CstRootNode};
use serde_json::{Map, Value};

const MARK: char = '\u{feff}';

fn open(text: &str) -> Result<(CstRootNode, Map<String, Value>)> {
    let root = CstRootNode::parse(text.trim_start_matches(MARK), &ParseOptions::default());
    let root = root.map_err(|error| anyhow!("it is not JSON: {error}"))?;
    match root.to_serde_value() {
        Some(Value::Object(fields)) => Ok((root, fields)),
        None => Ok((root, Map::new())),
        Some(_) => Err(anyhow!("it is not a JSON object")),
    }
}

pub fn parse(text: &str) -> Result<Value> {
    Ok(open(text)?.1.into())
}

pub fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// Gives the text after `change`; nothing, if only an empty object is left.
pub fn edit(
    text: &str,
    change: impl FnOnce(&mut Map<String, Value>) -> Result<()>,
) -> Result<String> {
    let (root, before) = open(text)?;
    let mut after = before.clone();
    change(&mut after)?;
    if after == before {
        return Ok(text.to_owned());
    }
    update(&root.object_value_or_create().context("it is not a JSON object")?, &before, &after);
    let edited = root.to_string();
    // Duplicate keys, for one, could make an edit land in the wrong place.
    anyhow::ensure!(open(&edited)?.1 == after, "it cannot be edited safely; is a key given twice?");
    let is_bare = edited.chars().all(|c| c.is_whitespace() || c == '{' || c == '}');
    let end = if text.trim().is_empty() && !edited.ends_with('\n') { "\n" } else { "" };
    Ok(if is_bare { String::new() } else { edited + end })
}

fn update(object: &CstObject, before: &Map<String, Value>, after: &Map<String, Value>) {
    before
        .keys()
        .filter(|key| !after.contains_key(*key))
        .filter_map(|key| object.get(key))
        .for_each(|gone| gone.remove());
    for (key, new) in after.iter().filter(|(key, new)| before.get(*key) != Some(new)) {
        let Some(field) = object.get(key) else {
            object.append(key, input(new));
            continue;
        };
        match (before.get(key), new, field.object_value(), field.array_value()) {
            (Some(Value::Object(old)), Value::Object(new), Some(inner), _) => {
                update(&inner, old, new)
            }
            (Some(Value::Array(old)), Value::Array(new), _, Some(list)) => {
                let mut rest = new.iter().peekable();
                let gone = list
                    .elements()
                    .into_iter()
                    .zip(old)
                    .filter(|(_, item)| rest.next_if_eq(item).is_none());
                gone.map(|(node, _)| node).for_each(CstNode::remove);
                rest.for_each(|item| drop(list.append(input(item))));
            }
            _ => field.set_value(input(new)),
        }
    }
}

fn input(value: &Value) -> CstInputValue {
    match value {
        Value::Null => CstInputValue::Null,
        Value::Bool(flag) => CstInputValue::Bool(*flag),
        Value::Number(number) => CstInputValue::Number(number.to_string()),
        Value::String(text) => CstInputValue::String(text.clone()),
        Value::Array(items) => CstInputValue::Array(items.iter().map(input).collect()),
        Value::Object(fields) => CstInputValue::Object(
            fields.iter().map(|(key, value)| (key.clone(), input(value))).collect(),
        ),
    }
}
