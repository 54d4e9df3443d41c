//! `audit summary`. Counts come from the index; only sessions, calls and denials are read.

use std::collections::BTreeMap;

use anyhow::Result;
use bailiff_ledger::{Filter, Reader};
use serde_json::{Map, Value, json};

use super::report::{name, section};
use super::{each_json, text};
use bailiff_terminal::{print, table};

const KINDS: [&str; 8] = ["call", "exec", "file", "connect", "guard", "approval", "alert", "gap"];
const DECISIONS: [&str; 4] = ["allow", "warn", "ask", "deny"];
const ROWS_SHOWN: usize = 10;

/// `filter` with one more condition. `None` if it already asks for something else.
fn and(
    filter: &Filter,
    member: fn(&mut Filter) -> &mut Option<String>,
    value: &str,
) -> Option<Filter> {
    let mut narrower = filter.clone();
    member(&mut narrower)
        .replace(value.to_owned())
        .is_none_or(|own| own == value)
        .then_some(narrower)
}

/// Oldest first. One that was imported or ungoverned, or whose start is pruned, is known by its calls.
fn sessions(reader: &Reader, filter: &Filter) -> Result<Vec<Value>> {
    let mut sessions = BTreeMap::new();
    for filter in
        ["session", "call"].iter().filter_map(|kind| and(filter, |filter| &mut filter.kind, kind))
    {
        each_json(reader, &filter, |record| {
            let Some(id) = record["session"].as_str() else { return };
            let (_, session) = sessions.entry(id.to_owned()).or_insert_with(|| {
                let agent = record["agent"].as_str().or(record["r6"]["role"]["agent"].as_str());
                let command = (record["event"] == "start").then_some(&record["target"]);
                let session = json!({ "session": id, "agent": agent, "started": record["time"], "command": command, "calls": 0 });
                (record["seq"].as_u64(), session)
            });
            session["calls"] = (session["calls"].as_u64().unwrap_or(0)
                + u64::from(record["kind"] == "call"))
            .into();
        })?;
    }
    let mut sessions = Vec::from_iter(sessions.into_values());
    sessions.sort_by_key(|(seq, _)| *seq);
    Ok(sessions.into_iter().map(|(_, session)| session).collect())
}

fn gather(reader: &Reader, filter: &Filter) -> Result<Value> {
    let counts = |names: &[&str], member| -> Result<Map<_, _>> {
        let count = |name: &&str| {
            let count = and(filter, member, name).map_or(Ok(0), |filter| reader.count(&filter))?;
            Ok(((*name).to_owned(), count.into()))
        };
        names.iter().map(count).collect()
    };
    let time = |filter: Filter| -> Result<Value> {
        let mut time = Value::Null;
        each_json(reader, &filter, |mut record| time = record["time"].take()).map(|()| time)
    };
    let mut rules = BTreeMap::<_, u64>::new();
    if let Some(filter) = and(filter, |filter| &mut filter.decision, "deny") {
        each_json(reader, &filter, |record| {
            let rule = (record["rule"].as_str().map(str::to_owned), record["enforced"] != false);
            *rules.entry(rule).or_default() += record["count"].as_u64().unwrap_or(1);
        })?;
    }
    let mut rules = Vec::from_iter(rules);
    rules.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
    let denials = rules.iter().map(
        |((rule, enforced), count)| json!({ "rule": rule, "enforced": enforced, "count": count }),
    );
    Ok(json!({
        "records": reader.count(filter)?,
        "first": time(Filter { first: Some(1), ..filter.clone() })?,
        "last": time(Filter { last: Some(1), ..filter.clone() })?,
        "kinds": counts(&KINDS, |filter| &mut filter.kind)?,
        "decisions": counts(&DECISIONS, |filter| &mut filter.decision)?,
        "denials": Value::from_iter(denials),
        "sessions": sessions(reader, filter)?,
        "ledger": reader.extent()?,
        "signer": reader.verifier_key()?,
    }))
}

pub fn summary(filter: &Filter, json: bool) -> Result<()> {
    let summary = gather(&super::reader()?, filter)?;
    if json {
        return Ok(print(summary)?);
    }
    let second = |row: &Value, member| {
        text(row, member).get(..19).map_or("-".into(), |time| format!("{time}Z"))
    };
    let counts = |member: &str| {
        let counts =
            summary[member].as_object().into_iter().flatten().filter(|(_, count)| **count != 0);
        let counts = Vec::from_iter(counts.map(|(name, count)| format!("{count} {name}")));
        if counts.is_empty() { "none".to_owned() } else { counts.join(", ") }
    };
    let [denials, sessions] = ["denials", "sessions"]
        .map(|member| summary[member].as_array().map_or(&[][..], Vec::as_slice));
    let mut rows = vec![
        (
            "records",
            format!(
                "{}, from {} to {}",
                summary["records"],
                second(&summary, "first"),
                second(&summary, "last")
            ),
        ),
        ("sessions", sessions.len().to_string()),
        ("kinds", counts("kinds")),
        ("decisions", counts("decisions")),
        ("signer", format!("{} (`audit verify` checks it)", text(&summary, "signer"))),
    ];
    if summary["ledger"]["first"] != 0 {
        rows.insert(1, ("pruned", format!("those before record {}", summary["ledger"]["first"])));
    }
    table(&Vec::from_iter(rows.into_iter().map(|(label, value)| vec![label.to_owned(), value])))?;
    section(
        &["DENIED BY", "TIMES", "ENFORCED"],
        &denials[..denials.len().min(ROWS_SHOWN)],
        |row| {
            vec![
                name(row, "rule"),
                row["count"].to_string(),
                if row["enforced"] == true { "yes" } else { "no" }.into(),
            ]
        },
    )?;
    section(
        &["LATEST SESSIONS", "AGENT", "STARTED", "CALLS", "COMMAND"],
        &sessions[sessions.len().saturating_sub(ROWS_SHOWN)..],
        |row| {
            vec![
                name(row, "session"),
                name(row, "agent"),
                second(row, "started"),
                row["calls"].to_string(),
                name(row, "command"),
            ]
        },
    )
}
