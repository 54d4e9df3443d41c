//! Codex's `requirements.toml`, changed with its comments and layout kept.

use anyhow::{Context, Result, anyhow, bail};
use serde_json::{Value, json};
use toml_edit::{ArrayOfTables, DocumentMut, Item, Table, value};

use super::Hook;
use super::hooks::{events, is_ours};
use super::installed::Switched;
use bailiff_protocol::Runtime;

fn open(text: &str) -> Result<DocumentMut> {
    text.trim_start_matches('\u{feff}').parse().map_err(|error: toml_edit::TomlError| {
        let line = error.span().map_or(1, |span| {
            text.bytes().take(span.start).filter(|&byte| byte == b'\n').count() + 1
        });
        anyhow!("it is not TOML, on line {line}: {}", error.message().trim())
    })
}

/// The same settings as JSON.
pub fn parse(text: &str) -> Result<Value> {
    fn convert(value: &toml_edit::Value) -> Value {
        match value {
            toml_edit::Value::Array(items) => items.iter().map(convert).collect(),
            toml_edit::Value::InlineTable(fields) => {
                fields.iter().map(|(key, value)| (key, convert(value))).collect()
            }
            plain => plain
                .as_str()
                .map(Into::into)
                .or(plain.as_bool().map(Into::into))
                .unwrap_or(json!(plain.as_integer())),
        }
    }
    Ok(convert(&open(text)?.as_table().clone().into_inline_table().into()))
}

fn table<'a>(parent: &'a mut Table, key: &str) -> Result<&'a mut Table> {
    let item = parent.entry(key).or_insert_with(|| {
        let mut table = Table::new();
        table.set_implicit(true);
        Item::Table(table)
    });
    *item = std::mem::take(item).into_table().map_or_else(|other| other, Item::Table);
    item.as_table_mut().with_context(|| format!("`{key}` is not a table"))
}

fn tables<'a>(parent: &'a mut Table, key: &str) -> Result<&'a mut ArrayOfTables> {
    let item = parent.entry(key).or_insert(Item::None);
    *item = match std::mem::take(item) {
        item if item.is_none() || item.as_array().is_some_and(toml_edit::Array::is_empty) => {
            ArrayOfTables::new().into()
        }
        item => item.into_array_of_tables().map_or_else(|other| other, Item::ArrayOfTables),
    };
    item.as_array_of_tables_mut().with_context(|| format!("`{key}` is not a list of tables"))
}

/// Gives the text with `hook`'s handlers in place of any older ones, or with `None` without them.
pub fn merge(text: &str, hook: Option<&Hook>, switched: &mut Switched) -> Result<String> {
    let mut document = open(text)?;
    let hooks = table(&mut document, "hooks")?;
    for &event in events(Runtime::Codex) {
        let groups = tables(hooks, event)?;
        let mut emptied = Vec::new();
        for (index, group) in
            groups.iter_mut().enumerate().filter(|(_, group)| group.contains_key("hooks"))
        {
            let handlers = tables(group, "hooks")?;
            let before = handlers.len();
            handlers.retain(|handler| !is_ours(handler.get("command").and_then(Item::as_str)));
            emptied.extend((before > 0 && handlers.is_empty()).then_some(index));
        }
        emptied.into_iter().rev().for_each(|index| drop(groups.remove(index)));
        if let Some(hook) = hook {
            let field = |(key, field): (String, Value)| {
                (
                    key,
                    field.as_i64().map_or_else(|| value(field.as_str().unwrap_or_default()), value),
                )
            };
            let mut group = Table::new();
            tables(&mut group, "hooks")?.push(hook.handler(event).into_iter().map(field).collect());
            groups.push(group);
        }
        if groups.is_empty() {
            hooks.remove(event);
        }
    }
    keep_enabled(&mut document, hook.is_some(), switched)?;
    if parse(&document.to_string())? == parse(text)? {
        return Ok(text.to_owned());
    }
    let edited = document.to_string().replace("\r\n", "\n");
    Ok(if text.contains("\r\n") { edited.replace('\n', "\r\n") } else { edited })
}

/// Without this a user's own settings could turn every hook off.
fn keep_enabled(document: &mut DocumentMut, wanted: bool, switched: &mut Switched) -> Result<()> {
    let features = table(document, "features")?;
    let before = features.get("hooks").map(Item::as_bool);
    match (wanted, before, switched.take()) {
        (true, Some(None), _) => bail!("`features.hooks` is not true or false"),
        (true, Some(Some(true)), earlier) => *switched = earlier,
        (true, before, earlier) => {
            *switched = earlier.or(Some(before.flatten().into()));
            features["hooks"] = value(true);
        }
        (false, _, Some(before)) => match before.was {
            Some(before) => features["hooks"] = value(before),
            None => drop(features.remove("hooks")),
        },
        (false, _, None) => {}
    }
    document.retain(|key, item| {
        !matches!(key, "features" | "hooks")
            || item.as_table().is_none_or(|table| !table.is_empty())
    });
    Ok(())
}
